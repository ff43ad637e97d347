"""Judges each window's jitter by that of the windows before it, and pools them where one knows too little."""

import math

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Floats
from oszfm.series.uncertainty import student

WILD = 1 / 8  # periods rms: unsteady, whatever the earlier windows were like
SLIGHT = 1e-3  # periods rms: never unsteady
SLIGHT_STEP = 2e-5  # nor is this much for each period of the window; a step of 0.11% leaves as much
ENOUGH_FREEDOM = 150  # earlier windows lend their residuals until there are this many
FRESH = 0.7  # the share of a window's degrees of freedom that the one half a window before lacks


class JitterHistory:
    """Variances are those of single edges, in square periods. Each has `freedom` degrees of freedom."""

    def __init__(self, n: int, m: int, freedom: float) -> None:
        self._freedom = freedom
        self._slight = max(SLIGHT, SLIGHT_STEP * n)
        spacing = math.ceil(n / (2 * m))  # rows to half a window
        self._lags = spacing * np.arange(16 if freedom > 8 else 48)
        self._latest = np.full(self._lags[-1], np.nan)

    @property
    def rows(self) -> int:
        """How many `prime` can use."""
        return int(self._lags[-1] + self._lags[1])

    def prime(self, variance: Floats) -> None:
        """Let the windows after the first stand in for those before it."""
        later = variance[self._lags[1] : self.rows]
        self._latest[len(self._latest) - len(later) :] = later[::-1]

    def judge(self, variance: Floats, resolution: Floats) -> tuple[NDArray[np.bool_], Floats, Floats]:
        """Which windows are unsteady; a pooled variance for each that makes k=2 cover 95%; and the usual one.

        Jitter below `resolution`, in periods, may come and go with the signal's phase, and means nothing.
        """
        joined = np.concatenate((self._latest, variance))
        recent = joined[np.arange(len(self._latest), len(joined))[:, None] - self._lags]
        self._latest = joined[len(variance) :].copy()
        count = np.isfinite(recent).sum(axis=1)
        typical = np.sort(recent, axis=1)[np.arange(len(recent)), count // 2]
        limit = self._limit(typical, count, resolution)
        return variance > limit, self._pooled(recent, limit), typical

    def _limit(self, typical: Floats, count: NDArray[np.int64], resolution: Floats) -> Floats:
        """The most that noise like the earlier windows' could leave. A median of a few is a poor guide."""
        chance = 9 + 75 / self._freedom * (1 + 24 / np.maximum(count, 1)) ** 2
        limit = np.maximum(chance * typical, np.maximum(self._slight, resolution) ** 2)
        return np.minimum(np.where(count > 4, limit, np.inf), WILD**2 * (1 + 8 / self._freedom))

    def _pooled(self, recent: Floats, limit: Floats) -> Floats:
        recent = recent[:, : math.ceil(ENOUGH_FREEDOM / self._freedom)]
        usable = recent <= limit[:, None]
        usable[:, 0] = np.isfinite(recent[:, 0])
        count = np.where(usable.any(axis=1), usable.sum(axis=1), np.nan)
        mean: Floats = np.where(usable, recent, 0).sum(axis=1) / count
        return mean * student(self._freedom * (1 + FRESH * (count - 1))) ** 2
