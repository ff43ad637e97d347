"""The fringes of a vibrating target, or an encoder's lines: they slow down to each turn, and start again.

A short stroke changes pace too fast for the gate's usual test. But the square of its rate is an arch, a
parabola in the count, and noise has no such arches one after another.
"""

import numpy as np

from oszfm.arrays import Floats, Mask
from oszfm.detection.samples import AROUND, Indices, around, ranges, stretches

SURE_RUN = 128  # cycles; noise has a fault every ten or so
LIKELY = 0.03  # the chance that noise made a run, at most, if it is to be believed among others like it
TURN = 1.6  # times the usual interval; the one at a turn has 1.8 or more, if a stroke has ten fringes


def find_strokes(intervals: Floats, faulty: Mask) -> tuple[Mask, Mask]:
    """The intervals that belong to short strokes, and those of them that are no cycles."""
    at = np.flatnonzero(faulty)
    near = around(intervals, at)
    typical = np.sort(near)[:, len(AROUND) // 2]
    turns = at[(intervals[at] > TURN * typical) & (intervals[at] == near[:, np.abs(AROUND) <= 3].max(axis=1))]
    before, after = np.append(0, intervals[:-1]), np.append(intervals[1:], 0)
    breaks = np.zeros(len(intervals), bool)
    # The target turned in the longest interval, or else in the longer one beside it.
    breaks[turns] = breaks[turns + np.where(after[turns] > before[turns], 1, -1)] = True

    starts, stops = stretches(~breaks)
    short = (stops - starts > 4) & (stops - starts <= SURE_RUN)
    starts, stops = starts[short], stops[short]
    arched = _arched(intervals, starts, stops - starts)
    inside = np.zeros(len(intervals), bool)
    if arched.sum() > 1:
        count = np.append(0, np.cumsum(arched * (stops - starts + 2)))
        first, last = np.maximum(starts - SURE_RUN, 0), np.minimum(stops + SURE_RUN, len(intervals))
        among = (
            2 * (count[np.searchsorted(starts, last)] - count[np.searchsorted(stops, first)]) > last - first
        )
        inside[ranges(starts[among] - 2, (stops - starts + 4)[among]).clip(0, len(inside) - 1)] = True
        breaks[at[2 * intervals[at] < typical]] = True  # an extra edge
        breaks |= intervals > TURN * np.maximum(before, after)  # a missing one
    return inside, breaks


def _arched(intervals: Floats, starts: Indices, counts: Indices) -> Mask:
    """Fisher's F test of each stretch, whose arch must also be deep: a quarter of the mean, or more."""
    run, at = np.repeat(np.arange(len(starts)), counts), ranges(starts, counts)

    def means(values: Floats) -> Floats:
        return np.bincount(run, values, len(starts)) / counts

    place, squares = at - (starts + (counts - 1) / 2)[run], (intervals[at] + 1) ** -2.0
    squares = squares / means(squares)[run] - 1
    arch = (counts**2 - 1)[run] / 12 - place**2
    slope, bend = (means(squares * shape) / np.sqrt(means(shape**2)) for shape in (place, arch))
    left = np.maximum(means(squares**2) - slope**2 - bend**2, 0)
    chance = (left / (left + bend**2 + 1e-12)) ** ((counts - 3) / 2)
    return np.asarray((bend * np.sqrt(5) > 0.25) & (chance < LIKELY))
