"""Edge times in seconds as exact counts of the coarsest unit that holds them."""

from fractions import Fraction

import numpy as np

from oszfm.errors import OszfmError
from oszfm.readers.channels import EdgeList
from oszfm.readers.storage.columns import Column
from oszfm.readers.timebase.grid import find_step, in_steps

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
    edges = EdgeList(name, counts.length, counts.read, unit_s, start_s)
    return _without_rounding(_coarsen(edges, _FLOAT_SLACK))


def exact_edges(name: str, counts: Column, unit_s: Fraction, start_s: Fraction) -> EdgeList:
    """Convert counts from 0 of a unit that may be finer than the clock that made them."""
    return _without_rounding(EdgeList(name, counts.length, counts.read, unit_s, start_s))


def _without_rounding(edges: EdgeList) -> EdgeList:
    """A unit that is a power of ten or two may be only the last digit kept of a coarser clock's ticks."""
    edges = _coarsen(edges, slack=0)
    per_second = 1 / edges.unit_s
    is_digit = str(per_second).rstrip("0") == "1" or per_second.numerator.bit_count() == 1
    return _coarsen(edges, slack=1) if is_digit else edges


def _coarsen(edges: EdgeList, slack: int) -> EdgeList:
    counts = Column(edges.length, edges.read)
    step = find_step(counts, edges.unit_s, slack)
    if step is None:
        return edges
    tick_s = edges.unit_s * step
    on_tick_s = round(edges.start_s / tick_s) * tick_s
    start_s = on_tick_s if abs(on_tick_s - edges.start_s) <= slack * edges.unit_s else edges.start_s
    return EdgeList(edges.name, edges.length, counts.map(lambda c: in_steps(c, step)).read, tick_s, start_s)


def _check_order(name: str, times: Column) -> None:
    for start, chunk in times.chunks(overlap=1):
        backwards = np.flatnonzero(chunk[1:] < chunk[:-1])
        if len(backwards):
            at = backwards[0]
            raise OszfmError(
                f"the times of channel {name} go backwards at edge {start + at + 2} ({chunk[at + 1]} after "
                f"{chunk[at]}); sort or split the list, or leave out --edges if these are samples"
            )
