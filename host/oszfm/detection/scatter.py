"""Measures a waveform's timing noise from its edges, apart from any fit.

A window's residuals hold whatever motion a parabola misses, and understate noise that has been filtered.
Fourth differences of the means of a few edges are blind to smooth motion, and see noise at the low
frequencies where the fit is open to it.
"""

import numpy as np

from oszfm.detection.samples import Floats
from oszfm.uncertainty import EdgeNoise

FOURTH_DIFFERENCE = np.array([1.0, -4, 6, -4, 1])
GROUP = 32  # differences that share a median
POOL = np.array([1.0, 2, 2, 2, 1])  # weights of the groups around a window
OUTLIER = 50  # times the median square: a gap or a step, not noise
FEWEST = 48  # differences; with fewer the residuals know better


class Scatter:
    """Takes edges in batches. All is in the unit of their times."""

    def __init__(self, n: int, noise: EdgeNoise) -> None:
        alike = sum(noise.correlations) * 2 - 1  # edges that share one error
        self._block = max(min(n // 16, 12), round(1.3 * alike), 1)
        self._gain = noise.covariance(np.repeat(FOURTH_DIFFERENCE, self._block) / self._block)[0]
        self._waiting = np.empty(0)  # edges of a block that is not yet full
        self._means = np.empty(0)  # of the blocks that have yet to make a group
        self._groups = [np.empty((4, 0))]

    def feed(self, edges: Floats) -> None:
        edges = np.concatenate((self._waiting, edges))
        full = len(edges) // self._block * self._block
        self._waiting = edges[full:]
        means = np.einsum("ij->i", edges[:full].reshape(-1, self._block)) / self._block
        means = np.concatenate((self._means, means))
        full = max(len(means) - 4, 0) // GROUP * GROUP
        self._means = means[full:]
        if full:
            self._groups.append(_summarise(means[: full + 4], GROUP))

    def around(self, times: Floats) -> tuple[Floats, Floats]:
        """An edge's variance at these times, or NaN; and the median's view of it, which outliers sway too."""
        rest = [_summarise(self._means, len(self._means) - 4)] if len(self._means) >= 4 + GROUP // 4 else []
        centre, median, total, count = np.concatenate(self._groups + rest, axis=1)
        if count.sum() < FEWEST:
            return np.full(len(times), np.nan), np.full(len(times), np.nan)

        # A group that is far noisier than both neighbours' neighbours is no guide to them, nor they to it.
        near = np.clip(np.arange(len(centre))[:, None] + np.arange(-2, 3), 0, len(centre) - 1)
        ratio = (median[near] + 1e-300) / (median[:, None] + 1e-300)
        weights = POOL * ((ratio < OUTLIER) & (ratio > 1 / OUTLIER))
        pooled = (weights * total[near]).sum(axis=1) / (weights * count[near]).sum(axis=1)
        group = np.searchsorted((centre[1:] + centre[:-1]) / 2, times)
        return pooled[group] / self._gain, median[group] / 0.455 / self._gain


def _summarise(means: Floats, size: int) -> Floats:
    """For each group of differences: its time, the median square, and the sum and count of the others."""
    squares = (np.diff(means, 4) ** 2).reshape(-1, size)
    median = np.sort(squares, axis=1)[:, size // 2]
    usual = squares <= OUTLIER * median[:, None]
    centre = (means[2:-2:size] + means[1 + size :: size]) / 2
    return np.stack((centre, median, (squares * usual).sum(axis=1), usual.sum(axis=1)))
