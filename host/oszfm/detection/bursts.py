"""Help for the gate with clean signals that pause, such as the clock of a serial bus.

The gate takes a pause of a period or two for lost edges, and spends the next burst on repairs. It also
believes no burst of fewer than eight periods, since a board cannot look ahead. A file has neither excuse.
"""

import numpy as np
from numpy.typing import NDArray

from oszfm.detection.samples import Floats
from oszfm.flags import Flag
from oszfm.series import REPAIRED, Fits
from oszfm.twin import Twin
from oszfm_kernel.gate import MAX_SLOTS

STEADY = 0.02  # of a period: how much a clean signal's intervals differ
PAUSE = 1.2  # periods, at least


def has_pauses(edges: Floats, grid: float) -> bool:
    """Whether these edges are regular but for pauses. `grid` is what they were rounded to."""
    intervals = np.diff(edges)
    if len(intervals) < 8:
        return False
    steady = np.abs(np.diff(intervals)) <= STEADY * intervals[1:] + grid
    return bool(steady.mean() > 0.5 and len(_pauses(intervals, grid)) > max(1, len(intervals) / 1000))


def has_silences(edges: Floats) -> bool:
    """Whether time and again there are no edges, for much of the time in all."""
    intervals = np.diff(edges)
    silences = intervals[intervals > 3 * np.median(intervals)] if len(intervals) else intervals
    return bool(len(silences) > 2 and silences.sum() > intervals.sum() / 5)


def _pauses(intervals: Floats, grid: float) -> NDArray[np.intp]:
    """The long intervals, after two steady ones, that are not just a few missing edges."""
    early, period, interval = intervals[:-2], np.maximum(intervals[1:-1], 1e-9), intervals[2:]
    slack = 2 * STEADY * period + grid
    slots = np.rint(interval / period)
    missing = (slots <= MAX_SLOTS) & (
        np.abs(interval - slots * period) <= np.minimum(slots * slack, period / 4)
    )
    long = interval > PAUSE * period + grid
    return 2 + np.flatnonzero((np.abs(period - early) <= slack) & long & ~missing)


class BurstTwin(Twin):
    """Starts afresh after each pause."""

    def __init__(self, n: int, m: int, grid: float) -> None:
        super().__init__(n, m)
        self._grid = grid
        self._latest = np.empty(0, np.int64)

    def _breaks(self, times: NDArray[np.int64]) -> NDArray[np.intp]:
        joined = np.concatenate((self._latest, times))
        starts = _pauses(np.diff(joined).astype(np.float64), self._grid) + 1 - len(self._latest)
        self._latest = joined[-3:]
        return np.union1d(super()._breaks(times), starts)

    def vouch(self, fits: Fits) -> None:
        """Lift the gate's doubt from the windows that are whole and regular."""
        n = self.settings.n
        regular = fits["squares"] <= (n - 2) * (STEADY * fits["period"] + self._grid / 2) ** 2
        fits["flags"][regular & (fits["flags"] & REPAIRED == 0) & (n > 2)] &= ~np.uint16(Flag.UNSETTLED)
