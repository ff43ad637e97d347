"""Edge times in seconds as exact counts of the coarsest unit that holds them."""

from fractions import Fraction

import numpy as np

from oszfm.errors import OszfmError
from oszfm.readers.channels import EdgeList
from oszfm.readers.columns import Column
from oszfm.readers.grid import find_step, in_steps

_FLOAT_SLACK = 3
"""Units in the last place by which arithmetic on floats may have moved an interval."""


def float_edges(name: str, times: Column, scale: Fraction = Fraction(1)) -> EdgeList:
    """Convert floats without NaN, in units of `scale` seconds."""
    _check_order(name, times)
    if not times.length:
        return EdgeList(name, 0, times.map(lambda none: none.astype(np.int64)).read, scale)
    ends = np.array([times.at(0), times.at(times.length - 1)])
    if not np.isfinite(ends).all():
        raise OszfmError(f"channel {name} has an infinite edge time; remove it")
    if ends.dtype.kind != "f" or ends.dtype.itemsize > 8:
        ends = ends.astype(np.float64)
    last_place = max(float(np.spacing(np.abs(ends).max())), 2.0**-100)
    first = round(float(ends[0]) / last_place)
    counts = times.map(lambda t: np.rint(t.astype(np.float64) / last_place).astype(np.int64) - first)
    unit_s, start_s = Fraction(last_place) * scale, Fraction(float(ends[0])) * scale
    step = find_step(counts, unit_s, _FLOAT_SLACK)
    if step is None:
        return EdgeList(name, counts.length, counts.read, unit_s, start_s)
    ticks, tick_s = counts.map(lambda c: in_steps(c, step)), unit_s * step
    start_s = _on_tick(start_s, tick_s, _FLOAT_SLACK * unit_s)
    if str(1 / tick_s).rstrip("0") == "1":  # a power of ten may be only the last printed digit
        return exact_edges(name, ticks, tick_s, start_s)
    return EdgeList(name, ticks.length, ticks.read, tick_s, start_s)


def exact_edges(name: str, counts: Column, unit_s: Fraction, start_s: Fraction) -> EdgeList:
    """Convert counts from 0 of a decimal unit, to which a coarser clock's ticks may have been rounded."""
    step = find_step(counts, unit_s, slack=0) or find_step(counts, unit_s, slack=1)
    if step is None:
        return EdgeList(name, counts.length, counts.read, unit_s, start_s)
    ticks = counts.map(lambda c: in_steps(c, step))
    return EdgeList(name, ticks.length, ticks.read, unit_s * step, _on_tick(start_s, unit_s * step, unit_s))


def _on_tick(time_s: Fraction, tick_s: Fraction, within_s: Fraction) -> Fraction:
    nearest_s = round(time_s / tick_s) * tick_s
    return nearest_s if abs(nearest_s - time_s) <= within_s else time_s


def _check_order(name: str, times: Column) -> None:
    for start, chunk in times.chunks(overlap=1):
        backwards = np.flatnonzero(chunk[1:] < chunk[:-1])
        if len(backwards):
            at = backwards[0]
            raise OszfmError(
                f"the times of channel {name} go backwards at edge {start + at + 2} ({chunk[at + 1]} after "
                f"{chunk[at]}); sort or split the list, or leave out --edges if these are samples"
            )
