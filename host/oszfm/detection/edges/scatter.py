"""Measures a waveform's timing noise from its edges, apart from any fit.

A window's residuals hold whatever motion a parabola misses, and understate noise that has been filtered.
Fourth differences of the means of a few edges are blind to smooth motion, and see noise at the low
frequencies where the fit is open to it.
"""

import numpy as np

from oszfm.detection.samples import Floats
from oszfm.series.uncertainty import EdgeNoise

FOURTH_DIFFERENCE = np.array([1.0, -4, 6, -4, 1])
GROUP = 32  # differences that share a median
POOL = np.array([1.0, 2, 2, 2, 1])  # weights of the groups around a window
OUTLIER = 50  # times the median square: a gap or a step, not noise
MEDIAN_SQUARE = 0.455  # of a standard normal variable
FEWEST = 48  # differences; with fewer the residuals know better


class Scatter:
    """Takes edges in batches. All is in the unit of their times."""

    def __init__(self, n: int, noise: EdgeNoise) -> None:
        alike = sum(noise.correlations) * 2 - 1  # edges that share one error
        self._block = max(min(n // 16, 12), round(1.3 * alike), 1)
        self.reach = GROUP * self._block / 2  # edges: how far a quiet group's median can hide noise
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
            self._groups.append(self._summarise(means[: full + 4], GROUP))

    def around(self, times: Floats) -> tuple[Floats, Floats]:
        """An edge's variance at these times, or NaN; and a rough one that leaves no outlier out."""
        left = len(self._means) - 4
        rest = [self._summarise(self._means, left)] if left >= GROUP // 4 else []
        centre, rough, total, count = np.concatenate(self._groups + rest, axis=1)
        if count.sum() < FEWEST:
            return np.full(len(times), np.nan), np.full(len(times), np.nan)

        # A group that is far noisier than another is no guide to it, nor the other way round.
        near = np.arange(len(centre))[:, None] + np.arange(len(POOL))
        total, count = np.pad(total, 2)[near], np.pad(count, 2)[near]
        mean = total / np.maximum(count, 1)
        own = mean[:, 2:3]
        weights = POOL * ((mean <= OUTLIER * own) & (own <= OUTLIER * mean))
        count = (weights * count).sum(axis=1)
        pooled = (weights * total).sum(axis=1) / np.where(count >= FEWEST, count, np.nan)
        group = np.searchsorted((centre[1:] + centre[:-1]) / 2, times)
        return pooled[group] / self._gain, rough[group] / MEDIAN_SQUARE / self._gain

    def _summarise(self, means: Floats, size: int) -> Floats:
        """For each group: its time, the median square, and the sum and count of those that are noise."""
        squares = np.sort((np.diff(means, 4) ** 2).reshape(-1, size), axis=1)
        period = np.diff(means)[: squares.size].reshape(-1, size).min(axis=1, keepdims=True) / self._block
        whole = squares < period**2  # the others span a missing edge, or a gap
        typical = np.take_along_axis(squares, whole.sum(axis=1, keepdims=True) // 2, axis=1)
        noise = whole & (squares <= OUTLIER * typical)
        centre = (means[2:-2:size] + means[1 + size :: size]) / 2
        return np.stack((centre, squares[:, size // 2], (squares * noise).sum(axis=1), noise.sum(axis=1)))
