"""Measures a waveform's timing noise from its edges, apart from any fit.

A window's residuals hold whatever motion a parabola misses, and understate noise that has been filtered.
Fourth differences of the means of a few edges are blind to smooth motion, and see noise at the low
frequencies where the fit is open to it.
"""

import numpy as np

from oszfm.detection.edges import Ticks
from oszfm.detection.samples import Floats
from oszfm.series.uncertainty import EdgeNoise

FOURTH_DIFFERENCE = np.array([1.0, -4, 6, -4, 1])
GROUP = 32  # differences that share a median
POOL = np.array([1.0, 2, 2, 2, 1])  # weights of the groups around a window
OUTLIER = 50  # times the median square: a gap or a step, not noise
FEWEST = 48  # differences; with fewer the residuals know better


class Scatter:
    """For windows of up to `n` periods, whose edges have this noise."""

    def __init__(self, n: int, noise: EdgeNoise) -> None:
        alike = sum(noise.correlations) * 2 - 1  # edges that share one error
        self._block = max(min(n // 16, 12), round(1.3 * alike), 1)
        self._gain = noise.covariance(np.repeat(FOURTH_DIFFERENCE, self._block) / self._block)[0]
        self.reach = 3 * GROUP * self._block  # edges on either side of a window that bear on it

    def profile(self, edges: Ticks) -> tuple[Floats, Floats]:
        """The times that part these edges into groups, and an edge's variance in each group, or NaN."""
        if len(edges) // self._block < FEWEST + 4:
            return np.empty(0), np.full(1, np.nan)
        blocks = edges[: len(edges) // self._block * self._block].reshape(-1, self._block)
        means = np.einsum("ij->i", blocks - edges[:1], dtype=np.float64) / self._block
        full = (len(means) - 4) // GROUP * GROUP
        groups = [self._summarise(means[: full + 4], GROUP)]
        if (left := len(means) - 4 - full) >= GROUP // 4:
            groups.append(self._summarise(means[full:], left))
        centre, total, count = np.concatenate(groups, axis=1)

        # A group that is far noisier than another is no guide to it, nor the other way round.
        near = np.arange(len(centre))[:, None] + np.arange(len(POOL))
        total, count = np.pad(total, 2)[near], np.pad(count, 2)[near]
        mean = total / np.maximum(count, 1)
        own = mean[:, 2:3]
        weights = POOL * ((mean <= OUTLIER * own) & (own <= OUTLIER * mean))
        count = (weights * count).sum(axis=1)
        pooled = (weights * total).sum(axis=1) / np.where(count >= FEWEST, count, np.nan)
        return edges[0] + (centre[1:] + centre[:-1]) / 2, pooled / self._gain

    def _summarise(self, means: Floats, size: int) -> Floats:
        """For each group: its time, and the sum and count of the squares that are noise."""
        squares = np.sort((np.diff(means, 4) ** 2).reshape(-1, size), axis=1)
        period = np.diff(means)[: squares.size].reshape(-1, size).min(axis=1, keepdims=True) / self._block
        whole = squares < period**2  # the others span a gap
        typical = np.take_along_axis(squares, whole.sum(axis=1, keepdims=True) // 2, axis=1)
        noise = whole & (squares <= OUTLIER * typical)
        centre = (means[2:-2:size] + means[1 + size :: size]) / 2
        return np.stack((centre, (squares * noise).sum(axis=1), noise.sum(axis=1)))
