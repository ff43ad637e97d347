"""Telling that an interferometer's target moved too fast for its beat to be followed."""

import numpy as np

from oszfm.series import Series

LOWEST_SPLIT_HZ = 50e3  # a signal that was never this fast is no beat, and may well run down to a stop
NEAR_STEPS = 24  # rows to go until zero, by the slope; the gate lets go with about 8 left
OVERDUE_S = 0.5  # longer than any window and the wait for its frame


class Overspeed:
    """A beat that passes through zero comes back mirrored, so it shows only as a hole where it was heading.

    Three rows in a row must fall towards a zero that is near, and the count be lost until after it.
    """

    def __init__(self) -> None:
        self.beat = False  # the signal can be one
        self.passes = 0  # through zero
        self.zero_s: float | None = None  # when the last was
        self._rows = np.empty((3, 0))  # the time, frequency and run of the last three rows with a frequency

    def push(self, series: Series, now_s: float) -> None:
        """`now_s` is the board's time."""
        known = np.isfinite(series.frequency_hz)
        rows = np.hstack((self._rows, [series.time_s[known], series.frequency_hz[known], series.run[known]]))
        (time_s, hz, run), self._rows = rows, rows[:, -3:].copy()
        self.beat |= bool(hz.max(initial=0) > LOWEST_SPLIT_HZ)
        if not self.beat or len(hz) < 3:
            return
        falls = -np.diff(hz)
        steep = NEAR_STEPS * falls > hz[1:]
        last = 2 + np.flatnonzero(steep[:-1] & steep[1:])
        zero_s = time_s[last] + hz[last] * (time_s[last] - time_s[last - 1]) / falls[last - 1]
        broken = np.diff(run, append=-1)[last] != 0
        passed = zero_s[broken & (np.append(time_s, now_s - OVERDUE_S)[last + 1] > zero_s)]
        if len(passed) and passed[-1] != self.zero_s:  # or else no row has come since
            self.passes += int(np.sum(passed != self.zero_s))
            self.zero_s = float(passed[-1])
