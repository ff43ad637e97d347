"""Edge times in seconds as exact counts of the coarsest unit that holds them."""

from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from oszfm.errors import OszfmError
from oszfm.readers.channels import EdgeList
from oszfm.readers.storage.columns import Column, joined
from oszfm.readers.timebase.grid import find_step, in_steps

FLOAT_DIGITS = 2**46
"""Beyond this many of its last digit, a float is too coarse to find a clock's grid in."""
_FLOAT_SLACK = 3
"""Units in the last place by which arithmetic on floats may have moved an interval."""
_FEWEST_TO_REPAIR = 8
_MOST_STRAYS = 10_000
"""Nor may they be over one in a hundred."""


def float_edges(name: str, times: Column, scale: Fraction = Fraction(1)) -> EdgeList:
    """Convert numbers without NaN, in units of `scale` seconds."""
    if not times.length:
        return EdgeList(name, 0, times.map(lambda none: none.astype(np.int64)).read, scale)
    if times.at(0).dtype.kind in "iu" and abs(int(times.at(times.length - 1))) > FLOAT_DIGITS:
        return exact_edges(name, times.map(lambda t: t.astype(np.int64)), scale, Fraction(0))
    times, remarks = _in_order(name, times)
    ends = np.array([times.at(0), times.at(times.length - 1)])
    if not np.isfinite(ends).all():
        raise OszfmError(f"channel {name} has an infinite edge time; remove it")
    if ends.dtype.kind != "f" or ends.dtype.itemsize > 8:
        ends = ends.astype(np.float64)
    last_place = max(float(np.spacing(np.abs(ends).max())), 2.0**-100)
    first = round(float(ends[0]) / last_place)
    counts = times.map(lambda t: np.rint(t.astype(np.float64) / last_place).astype(np.int64) - first)
    unit_s, start_s = Fraction(last_place) * scale, Fraction(float(ends[0])) * scale
    edges = EdgeList(name, counts.length, counts.read, unit_s, start_s, remarks)
    return _without_rounding(_coarsen(edges, _FLOAT_SLACK))


def exact_edges(
    name: str, counts: Column, unit_s: Fraction, start_s: Fraction, lines: Column | None = None
) -> EdgeList:
    """Convert counts of a unit that may be finer than the clock that made them. `lines` locates each."""
    counts, remarks = _in_order(name, counts, lines)
    first = int(counts.at(0)) if counts.length else 0
    read = counts.map(lambda c: c - first).read
    return _without_rounding(EdgeList(name, counts.length, read, unit_s, start_s + first * unit_s, remarks))


def check_span(counts: float, unit_s: Fraction) -> None:
    if counts >= 2**63:
        raise OszfmError(
            f"the times span over {float(2**63 * unit_s / 86400):.0f} days, the limit with so many decimals; "
            "split the file"
        )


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
    return replace(edges, read=counts.map(lambda c: in_steps(c, step)).read, unit_s=tick_s, start_s=start_s)


def _in_order(name: str, times: Column, lines: Column | None = None) -> tuple[Column, tuple[str, ...]]:
    """Leave out each lone stamp that is out of order. The gate then bridges its edge and flags the window."""

    def place(index: int) -> str:
        return f"in line {lines.at(index)}" if lines else f"at edge {index + 1}"

    most = min(max(times.length // 100, 1), _MOST_STRAYS) if times.length >= _FEWEST_TO_REPAIR else 0
    strays: list[int] = []
    for start, chunk in times.chunks(overlap=1):
        for at in (start + np.flatnonzero(chunk[1:] < chunk[:-1])).tolist():
            stray = _stray(times, at)
            if stray is None or len(strays) == most or (strays and stray <= strays[-1] + 2):
                values = "" if lines else f" ({times.at(at + 1)} after {times.at(at)})"
                raise OszfmError(
                    f"the times of channel {name} go backwards {place(at + 1)}{values}; "
                    "sort or split the list, or leave out --edges if these are samples"
                )
            strays.append(stray)
    if not strays:
        return times, ()
    remark = f"{len(strays)} stamp(s) out of order were left out of channel {name}, first {place(strays[0])}"
    return joined([times.cut(a + 1, b) for a, b in pairwise([-1, *strays, times.length])]), (remark,)


def _stray(times: Column, at: int) -> int | None:
    """Of two stamps in the wrong order, return the one without which the list rises and keeps its rhythm."""
    first = max(at - _FEWEST_TO_REPAIR, 0)
    near = times.read(first, at + 2 + _FEWEST_TO_REPAIR).astype(np.float64)
    at -= first
    step = np.median(np.diff(near))
    beat = near - step * np.arange(len(near))
    offbeat = np.abs(beat - np.median(beat))
    around = np.arange(max(at - 1, 0), min(at + 3, len(near)))
    cures = [k for k in (at, at + 1) if np.all(np.diff(near[around[around != k]]) >= 0)]
    return first + max(cures, key=offbeat.__getitem__) if cures else None
