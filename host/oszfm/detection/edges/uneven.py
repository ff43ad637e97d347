"""Edges that are uneven by their nature: they come in bursts, on a slow clock's grid, or in a pattern."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from oszfm.arrays import Mask
from oszfm.detection.edges import Ticks
from oszfm.detection.samples import ALIKE, FEWEST, Samples, median, quantile, spread

REGULAR = 0.9  # the share of intervals that must be as a hold-off, a grid or a pattern has them
# Hold-offs to try, as shares of the period. With more than the first, any noise would come out regular.
SHARES = 0.8, 0.64, 0.51, 0.41, 0.33, 0.26, 0.2, 0.13, 0.07, 0.03, 0.01
LONGEST_PATTERN = 2048  # edges to a turn; a finer wheel is made well enough to have no joint


def held_off(batches: Iterable[Ticks], hold_off: int) -> Iterator[tuple[Ticks, Mask]]:
    """Without the edges that come less than `hold_off` after one that counted.

    Those that follow no pause are marked as forced: they count only because the hold-off had ended.
    """
    ready = newest = -(1 << 62)
    hold_off = min(hold_off, 1 << 61)  # longer than any record, in int64
    for edges in batches:
        if not hold_off or not len(edges):
            yield edges, np.zeros(len(edges), bool)
            continue
        following = np.searchsorted(edges, edges + hold_off).tolist()
        index, kept = int(np.searchsorted(edges, ready)), []
        while index < len(edges):
            kept.append(index)
            index = following[index]
        gaps = np.append(np.diff(edges, prepend=newest), 0)
        ready, newest = int(edges[kept[-1]]) + hold_off if kept else ready, edges[-1]
        yield edges[kept], gaps[kept] < np.clip(1.5 * gaps[1:][kept], hold_off / 8, hold_off)


def find_hold_off(excerpts: Sequence[Ticks], grid: float) -> int:
    """A hold-off that leaves regular edges, if they come in bursts; or 0.

    Of those that do it best, the middle one leaves room both for a longer bounce and for a faster signal.
    """
    intervals = np.sort(np.concatenate([np.diff(edges) for edges in excerpts]))
    if len(intervals) < FEWEST:
        return 0
    gap = intervals[np.searchsorted(np.cumsum(intervals), intervals.sum() / 2)]  # most time passes in these
    if intervals[len(intervals) // 7] > gap / 4:  # uneven, but not in bursts
        return 0
    for period in gap, 1.6 * gap:  # a contact that also bounces as it opens has two gaps to a period
        trials: list[int] = np.ceil(period * np.array(SHARES)).astype(np.int64).tolist()
        scores = np.array([regularity(excerpts, grid, trial) for trial in trials]).round(2)
        if scores.max() >= REGULAR:
            return trials[int(median(np.flatnonzero(scores == scores.max())))]
    return 0


def regularity(excerpts: Sequence[Ticks], grid: float, hold_off: int = 0) -> float:
    """The share of intervals that are like the next, and not merely the hold-off's own length."""
    intervals = [np.diff(next(held_off([edges], hold_off))[0]) for edges in excerpts]
    alike = np.concatenate(
        [~_unlike(d[:-1], d[1:], grid) & (SHARES[0] * d[1:] > hold_off) for d in intervals]
    )
    return float(alike.mean()) if 2 * len(alike) >= FEWEST else 0.0


def hidden_grid(excerpts: Sequence[Ticks], grid: float) -> float:
    """An interrupt's tick, if intervals are whole numbers of it and change by one at a time; or else 0."""
    intervals = np.concatenate([np.diff(edges) for edges in excerpts]).astype(np.float64)
    changes = np.abs(np.diff(intervals))
    jumps = np.flatnonzero(changes > np.maximum(ALIKE * intervals[1:], 2.5 * grid))
    if len(jumps) < FEWEST:
        return 0.0
    tick = median(changes[jumps])
    shorter = np.minimum(intervals[jumps], intervals[jumps + 1]) / tick
    miss = np.maximum(np.abs(changes[jumps] / tick - 1), np.abs(shorter - np.rint(shorter)))
    sure = shorter[(miss < 2 * ALIKE) & (shorter > 1.5)]  # 1 and 2 ticks are missing edges
    # A bus clock that rests half a period after each word looks the same, but its words are of one length.
    words = np.append(np.diff(jumps[intervals[jumps + 1] > intervals[jumps]]), 0)
    bus = sure.max(initial=0) < 2.5 and FEWEST / 2 < quantile(words, 0.2) == quantile(words, 0.9)
    return 0.0 if bus or len(sure) < REGULAR * len(jumps) else tick * float(np.mean(sure / np.rint(sure)))


def find_pattern(edges: Ticks, grid: float) -> int:
    """The fewest edges after which the intervals that stand out come again, as on a wheel; or 0."""
    intervals = np.diff(edges)
    lags = np.arange(2, min(len(intervals) // 3, LONGEST_PATTERN) + 1)
    odd = np.flatnonzero(_unlike(intervals[1:], intervals[:-1], grid)[: len(intervals) - len(lags) - 2])
    if len(odd) < 4 or not len(lags):
        return 0
    odd = odd[spread(len(odd), 32), None]
    differ = [_unlike(intervals[odd + k + lags], intervals[odd + k], grid) for k in (0, 1)]
    repeats = np.mean(~differ[0] & ~differ[1], axis=0) >= REGULAR
    return int(lags[repeats.argmax()]) if repeats.any() else 0


def evened(batches: Iterable[Ticks], count: int, grid: float) -> Iterator[Ticks]:
    """The running mean of `count` edges, in which their pattern cancels. A break in it leaves a gap."""
    edges = np.empty(0, np.int64)
    for batch in batches:
        edges = np.append(edges[-2 * count :], batch)
        intervals, first = np.diff(edges), np.arange(len(edges) - 2 * count)
        broken = np.append(0, np.cumsum(_unlike(intervals[count:], intervals[:-count], grid)))
        sums, middle = (
            np.append(0, np.cumsum(edges)),
            first + count // 2,
        )  # sums may wrap, but not differences
        means = edges[middle] + (sums[middle + count] - sums[middle] - count * edges[middle]) // count
        yield means[broken[first + count] == broken[first]]


def _unlike(first: Samples, second: Samples, grid: float) -> Mask:
    return np.asarray(np.abs(first - second) > np.maximum(ALIKE * second, 1.1 * grid))
