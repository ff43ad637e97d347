"""Edges whose uneven spacing repeats, as from a wheel with uneven marks, or a tape with a joint."""

from collections.abc import Iterable, Iterator

import numpy as np

from oszfm.arrays import Mask
from oszfm.detection.edges import Ticks
from oszfm.detection.samples import ALIKE, spread

LONGEST = 2048  # edges to a turn; a finer wheel is made well enough to have no joint


def find_pattern(edges: Ticks, grid: float) -> int:
    """The fewest edges after which the intervals that stand out come again; or 0."""
    intervals = np.diff(edges)
    lags = np.arange(2, min(len(intervals) // 3, LONGEST) + 1)
    if not len(lags):
        return 0
    odd = np.flatnonzero(_unlike(intervals[1:], intervals[:-1], grid)[: len(intervals) - lags[-1] - 1])
    if len(odd) < 4:
        return 0
    odd = odd[spread(len(odd), 32), None]
    differ = [_unlike(intervals[odd + k + lags], intervals[odd + k], grid) for k in (0, 1)]
    repeats = np.mean(differ[0] | differ[1], axis=0) < ALIKE
    return int(lags[repeats.argmax()]) if repeats.any() else 0


def evened(batches: Iterable[Ticks], count: int, grid: float) -> Iterator[Ticks]:
    """The running mean of `count` edges, in which their pattern cancels. A break in it leaves a gap."""
    edges = np.empty(0, np.int64)
    for batch in batches:
        edges = np.append(edges[-2 * count :], batch)
        if len(edges) <= 2 * count:
            continue
        intervals, first = np.diff(edges), np.arange(len(edges) - 2 * count)
        broken = np.append(0, np.cumsum(_unlike(intervals[count:], intervals[:-count], grid)))
        sums = np.append(0, np.cumsum(edges))  # these may wrap, but not their differences
        middle = first + count // 2
        means = edges[middle] + (sums[middle + count] - sums[middle] - count * edges[middle]) // count
        yield means[broken[first + count] == broken[first]]


def _unlike(first: Ticks, second: Ticks, grid: float) -> Mask:
    return np.greater(np.abs(first - second), np.maximum(ALIKE * second, 1.1 * grid))
