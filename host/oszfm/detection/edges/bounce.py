"""Edges that come in bursts, as from a contact that bounces or a tick that rings: the first counts."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from oszfm.arrays import Mask
from oszfm.detection.edges import Ticks
from oszfm.detection.samples import ALIKE

REGULAR = 0.9  # the share of intervals alike that a hold-off must bring about
# Of the period, to try. With more than the first, any noise would come out regular.
SHARES = 0.8, 0.64, 0.51, 0.41, 0.33, 0.26, 0.2, 0.13, 0.07, 0.03, 0.01
FEWEST_BURSTS = 8


def held_off(batches: Iterable[Ticks], hold_off: int) -> Iterator[tuple[Ticks, Mask]]:
    """Without the edges that come less than `hold_off` after one that counted.

    Those that follow no pause are marked as forced: they count only because the hold-off had ended.
    """
    ready = newest = -(1 << 62)
    hold_off = min(hold_off, 1 << 61)  # longer than any record, in int64
    for edges in batches:
        following = np.searchsorted(edges, edges + hold_off).tolist()
        index, kept = int(np.searchsorted(edges, ready)), []
        while index < len(edges):
            kept.append(index)
            index = following[index]
        if kept:
            ready = int(edges[kept[-1]]) + hold_off
        gaps = np.append(np.diff(edges, prepend=newest), 0)
        newest = edges[-1] if len(edges) else newest
        yield edges[kept], gaps[kept] < np.clip(1.5 * gaps[1:][kept], hold_off / 8, hold_off)


def each_held_off(excerpts: Sequence[Ticks], hold_off: int) -> list[Ticks]:
    return [next(held_off([edges], hold_off))[0] if hold_off else edges for edges in excerpts]


def find_hold_off(excerpts: Sequence[Ticks], grid: float) -> int:
    """A hold-off that leaves regular edges, if they come in bursts; or 0.

    Of those that do it best, the middle one leaves room both for a longer bounce and for a faster signal.
    """
    intervals = np.sort(np.concatenate([np.diff(edges) for edges in excerpts]))
    if len(intervals) < 2 * FEWEST_BURSTS:
        return 0
    gap = intervals[np.searchsorted(np.cumsum(intervals), intervals.sum() / 2)]  # most time passes in these
    if intervals[len(intervals) // 7] > gap / 4:  # uneven, but not in bursts
        return 0
    for period in gap, 1.6 * gap:  # a contact that also bounces as it opens has two gaps to a period
        trials: list[int] = np.ceil(period * np.array(SHARES)).astype(np.int64).tolist()
        scores = np.array([regularity(each_held_off(excerpts, trial), grid, trial) for trial in trials])
        if scores.max() >= REGULAR:
            best = np.flatnonzero(scores.round(2) == scores.round(2).max())
            return trials[int(best[len(best) // 2])]
    return 0


def regularity(excerpts: Sequence[Ticks], grid: float, hold_off: int = 0) -> float:
    """The share of intervals that are like the next, and not merely the hold-off's own length."""
    alike = []
    for intervals in map(np.diff, excerpts):
        close = np.abs(np.diff(intervals)) <= np.maximum(ALIKE * intervals[1:], 1.1 * grid)
        alike.append(close & (SHARES[0] * intervals[1:] > hold_off))
    joined = np.concatenate(alike)
    return float(joined.mean()) if len(joined) >= FEWEST_BURSTS - 2 else 0.0
