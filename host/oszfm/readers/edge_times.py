"""Edge times in seconds as exact counts of the coarsest unit that holds them."""

from fractions import Fraction

import numpy as np

from oszfm.errors import OszfmError
from oszfm.readers.channels import EdgeList
from oszfm.readers.columns import Column
from oszfm.readers.grid import find_step, in_steps

FLOAT_SLACK = 3
"""Units in the last place by which arithmetic on floats may have moved an interval."""


def float_edges(name: str, times: Column, scale: Fraction = Fraction(1)) -> EdgeList:
    """Convert floats without NaN, in units of `scale` seconds."""
    check_order(name, times)
    if not times.length:
        return EdgeList(name, 0, times.map(lambda none: none.astype(np.int64)).read, scale)
    ends = np.array([times.at(0), times.at(times.length - 1)])
    if not np.isfinite(ends).all():
        raise OszfmError(f"channel {name} has an infinite edge time; remove it")
    if ends.dtype.kind != "f" or ends.dtype.itemsize > 8:
        ends = ends.astype(np.float64)
    last_place = float(np.spacing(np.abs(ends).max()))
    first = round(float(ends[0]) / last_place)
    counts = times.map(lambda t: np.rint(t.astype(np.float64) / last_place).astype(np.int64) - first)
    return coarsest_edges(
        name, counts, Fraction(last_place) * scale, Fraction(float(ends[0])) * scale, FLOAT_SLACK
    )


def coarsest_edges(name: str, counts: Column, unit_s: Fraction, start_s: Fraction, slack: int) -> EdgeList:
    """Express counts from 0 in ticks of the clock that made them, if they show one."""
    step = find_step(counts, unit_s, slack)
    if step is None:
        return EdgeList(name, counts.length, counts.read, unit_s, start_s)
    ticks, tick_s = counts.map(lambda c: in_steps(c, step)), unit_s * step
    on_tick_s = round(start_s / tick_s) * tick_s
    if abs(on_tick_s - start_s) <= slack * unit_s:
        start_s = on_tick_s
    if tick_s.numerator == 1 and str(tick_s.denominator).rstrip("0") == "1":
        # A power of ten may be only the last printed digit of a coarser clock's ticks.
        return coarsest_edges(name, ticks, tick_s, start_s, slack=1)
    return EdgeList(name, ticks.length, ticks.read, tick_s, start_s)


def check_order(name: str, times: Column) -> None:
    for start, chunk in times.chunks(overlap=1):
        backwards = np.flatnonzero(chunk[1:] < chunk[:-1])
        if len(backwards):
            at = backwards[0]
            raise OszfmError(
                f"the times of channel {name} go backwards at edge {start + at + 2} ({chunk[at + 1]} after "
                f"{chunk[at]}); sort or split the list, or leave out --edges if these are samples"
            )
