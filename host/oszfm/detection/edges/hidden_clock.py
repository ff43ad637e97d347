"""Edges that a slow clock has placed, such as steps on an interrupt, though a fast one recorded them."""

from collections.abc import Sequence

import numpy as np

from oszfm.detection.edges import Ticks

FEWEST_JUMPS = 12
COARSE = 0.1  # of a period; a finer clock troubles neither the gate nor the fit
SHORTEST_WORD = 7  # clocks
SLACK = 0.15  # of its tick, for the interrupt's latency


def hidden_grid(excerpts: Sequence[Ticks], grid: float) -> float:
    """That clock's tick, if intervals are whole numbers of it and change by one at a time; or else `grid`."""
    intervals = np.concatenate([np.diff(edges) for edges in excerpts]).astype(np.float64)
    changes = np.abs(np.diff(intervals))
    jumps = np.flatnonzero(changes > np.maximum(COARSE * intervals[1:], 2.5 * grid))
    if len(jumps) < FEWEST_JUMPS:
        return grid
    tick = float(np.median(changes[jumps]))
    shorter = np.minimum(intervals[jumps], intervals[jumps + 1]) / tick
    by_one = np.abs(changes[jumps] / tick - 1) < 2 * SLACK
    whole = (np.abs(shorter - np.rint(shorter)) < 2 * SLACK) & (shorter > 1.5)  # 1 and 2 are missing edges
    if np.mean(by_one & whole) < 0.9:
        return grid

    # A bus clock that rests half a period after each word looks the same, but its words are of one length.
    words = np.diff(jumps[intervals[jumps + 1] > intervals[jumps]])
    if (
        np.rint(shorter[by_one]).max() == 2
        and np.mean((words == np.median(words)) & (words >= SHORTEST_WORD)) > 0.8
    ):
        return grid
    sure = shorter[by_one & whole]
    return tick * float(np.mean(sure / np.rint(sure)))
