"""The time from each edge of one channel to its partner on another, as an interval counter gives it."""

import math

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Floats
from oszfm.timing.stamps import Stamps
from oszfm.timing.statistics import Statistics

# In periods:
EARLIEST = -0.1  # a partner that comes this little early is early, not most of a period late
REACH = 0.25  # how far an interval may stray from the first ones
OPENING = 32  # edges of each channel that fix the period and the interval to expect
PAIRED = 0.8  # the share of each channel's edges that must pair off, if they are to be of one frequency
MAX_HELD = 1 << 20  # edges that wait for the other channel


class Interval:
    def __init__(self) -> None:
        self._intervals = Statistics()
        self._held: list[list[Floats]] = [[], []]
        self._origin_s = self._period_s = self._expected_s = math.nan
        self._edges = [0, 0]  # that could have had a partner
        self._hopeless = False

    def push(self, start: Stamps, stop: Stamps) -> None:
        for held, stamps in zip(self._held, (start, stop), strict=True):
            self._hopeless |= len(stamps) > 0 and stamps.divider > 1  # which hides the whole periods
            if len(stamps) and not self._hopeless:
                self._origin_s = stamps.start_s if math.isnan(self._origin_s) else self._origin_s
                held.append(stamps.since(self._origin_s))
        counts = [sum(map(len, held)) for held in self._held]
        if min(counts) >= OPENING:
            self._pair(final=False)
        elif max(counts) > MAX_HELD:
            self._hopeless, self._held = True, [[], []]

    def result(self, seconds: float = 0.0) -> dict[str, float] | None:
        """None unless the channels are of one frequency, and the pairs stand for half of these `seconds`."""
        if all(self._held):
            self._pair(final=True)
        pairs = self._intervals
        if self._hopeless or pairs.count < max(2, PAIRED * max(self._edges), seconds / 2 / self._period_s):
            return None
        return {"mean_s": pairs.mean, "std_s": pairs.deviation, "pairs": pairs.count}

    def _pair(self, final: bool) -> None:
        starts, stops = map(np.concatenate, self._held)
        if math.isnan(self._period_s) and not self._open(starts, stops):
            return
        due, reach_s = starts + self._expected_s, REACH * self._period_s
        until_s = min(due[-1], stops[-1]) + (reach_s if final else -2 * reach_s)
        ready = int(np.searchsorted(due, until_s))
        partner = nearest(stops, due[:ready])
        mutual = nearest(due, stops[partner]) == np.arange(ready)
        paired = mutual & (np.abs(stops[partner] - due[:ready]) < reach_s)
        self._intervals.push((stops[partner] - starts[:ready])[paired])

        used = max(int(np.searchsorted(stops, until_s - reach_s)), partner[paired].max(initial=-1) + 1)
        self._edges = [self._edges[0] + ready, self._edges[1] + used]
        self._held = [[rest] if len(rest) else [] for rest in (starts[ready:], stops[used:])]

    def _open(self, starts: Floats, stops: Floats) -> bool:
        """Find the period and the interval, where both channels have begun."""
        first, second = (
            ours[ours > theirs[0] - np.ptp(ours[:2])][:OPENING]
            for ours, theirs in ((starts, stops), (stops, starts))
        )
        if min(len(first), len(second)) < 2 or not (period_s := float(np.median(np.diff(first)))):
            return False
        turns = np.exp(2j * np.pi * (second[nearest(second, first)] - first) / period_s)
        self._period_s = period_s
        self._expected_s = period_s * ((np.angle(turns.sum()) / (2 * np.pi) - EARLIEST) % 1 + EARLIEST)
        return True


def nearest(rising: Floats, values: Floats) -> NDArray[np.intp]:
    """For each value, the index of the closest in `rising`."""
    return np.searchsorted((rising[1:] + rising[:-1]) / 2, values)
