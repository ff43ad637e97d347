"""How the errors of single edges carry into a window's period and centre."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class EdgeNoise:
    """The timing errors of edges `k` apart have correlation `correlations[k]`, and none beyond."""

    correlations: tuple[float, ...] = (1.0,)

    def covariance(self, weights: Floats) -> Floats:
        """Of a weighted sum of edges of unit jitter with the same sum 0, 1, 2, ... edges later."""
        reach = len(weights) + len(self.correlations) - 1
        size = 1 << (2 * reach).bit_length()
        spectrum = 2 * np.fft.rfft(self.correlations, size).real - 1
        return np.fft.irfft(np.abs(np.fft.rfft(weights, size)) ** 2 * spectrum, size)[:reach]


WHITE = EdgeNoise()


@dataclass(frozen=True)
class Window:
    """What edges of unit jitter do to a fit."""

    period_covariance: Floats  # with the windows 0, 1, 2, ... edges later
    centre_variance: float

    def correlation(self, lag: ArrayLike) -> Floats:
        known = self.period_covariance / self.period_covariance[0]
        return np.asarray(np.interp(np.abs(lag), np.arange(len(known) + 1), np.append(known, 0)))


@lru_cache(maxsize=64)
def window(n: int, noise: EdgeNoise = WHITE) -> Window:
    offset = np.arange(n + 1) - n / 2
    return Window(
        period_covariance=noise.covariance(offset / (offset @ offset)),
        centre_variance=noise.covariance(np.full(n + 1, 1 / (n + 1)))[0],
    )
