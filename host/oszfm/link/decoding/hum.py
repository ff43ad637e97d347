"""The uncertainty that hum on the ADC's input adds.

The detector's level is the mean of the block of samples before, so it lags behind hum, and every crossing is
early or late by the difference. Within a short window that is a smooth change of phase, which leaves no
residual and reads as a change of frequency. But the board tells how far the level has moved.
"""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from oszfm.series import Series
from oszfm_kernel.detector import MIN_BLOCK

MAINS_HZ = 60  # the worse of the two
DELAY_S = (
    0.02  # a report this much older than a row has always come before it, however the frames are batched
)
NOTABLE = 0.1  # of the amplitude


class Hum:
    def __init__(self, wander: float) -> None:
        self.worst = wander
        self._reports = deque([(-math.inf, wander)], maxlen=1000)

    def report(self, time_s: float, wander: float) -> None:
        """`wander` is the level's span in the status period that ended then, over the signal's amplitude."""
        self.worst = max(self.worst, wander)
        if wander != self._reports[-1][1]:
            self._reports.append((time_s, wander))

    def widen(self, series: Series, rate_hz: float) -> Series:
        """Add the rms error of frequency that a sine of mains with that span causes."""
        times_s, wanders = np.array(self._reports).T
        latest = np.searchsorted(times_s, series.time_s - DELAY_S, "right") - 1
        for _ in range(latest.max(initial=0)):
            self._reports.popleft()
        lag_s = MIN_BLOCK / rate_hz + 1 / series.frequency_hz
        radians = wanders[np.maximum(latest, 0)] / 2 * np.minimum(2 * np.pi * MAINS_HZ * lag_s, 1)
        half_window = np.pi * MAINS_HZ * series.n / series.frequency_hz  # in radians of the mains
        error_hz = radians * MAINS_HZ * np.minimum(3 / half_window**2, 1) / math.sqrt(2)
        return replace(series, u_frequency_hz=np.hypot(series.u_frequency_hz, error_hz))

    def notes(self) -> list[str]:
        if self.worst < NOTABLE:
            return []
        return [
            f"channel 1: hum, drift or noise moved the level by {self.worst:.0%} of the amplitude; the"
            " uncertainty allows for that, and a filter would lower it"
        ]
