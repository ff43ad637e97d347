"""Measures a waveform's timing noise from its edges, apart from any fit.

A window's residuals hold whatever motion a parabola misses, and understate noise that has been filtered.
Fourth differences of the means of a few edges are blind to smooth motion, and see noise at the low
frequencies where the fit is open to it.
"""

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.edges import Ticks
from oszfm.detection.samples import MAD, OUTLIER
from oszfm.series.uncertainty import EdgeNoise

FOURTH_DIFFERENCE = np.array([1.0, -4, 6, -4, 1])
GROUP = 32  # differences that share a median
POOL = np.array([1.0, 2, 2, 2, 1])  # weights of the groups around a window
CLOSE = np.arange(-5, 6)  # differences whose median shows a fade; a step spoils fewer than half
FADE = 6  # times the pool's variance; noise alone reaches it in a few blocks of a thousand
FEWEST = 48  # differences; with fewer the residuals know better


class Scatter:
    """For windows of up to `n` periods, whose edges have this noise."""

    def __init__(self, n: int, noise: EdgeNoise) -> None:
        alike = sum(noise.correlations) * 2 - 1  # edges that share one error
        self._block = max(min(n // 16, 12), round(1.3 * alike), 1)
        self._gain = noise.covariance(np.repeat(FOURTH_DIFFERENCE, self._block) / self._block)[0]
        self.reach = 3 * GROUP * self._block  # edges on either side of a window that bear on it

    def profile(self, edges: Ticks) -> tuple[Floats, Floats]:
        """The times that part these edges into blocks, and an edge's variance in each block, or NaN."""
        if len(edges) // self._block < FEWEST + 4:
            return np.empty(0), np.full(1, np.nan)
        blocks = edges[: len(edges) // self._block * self._block].reshape(-1, self._block)
        steps = np.diff(np.einsum("ij->i", blocks)) / self._block  # the sums may wrap, but not these
        means, squares = blocks[0].mean() + np.append(0, np.cumsum(steps)), np.diff(steps, 3) ** 2
        periods = np.minimum(steps[1:-2], steps[2:-1]) / self._block
        squares[squares > periods**2] = np.nan  # these span a gap
        return (means[2:-3] + means[3:-2]) / 2, _with_fades(squares, _pooled(squares)) / self._gain


def _pooled(squares: Floats) -> Floats:
    """For each square, the mean of those that are noise in the groups around it."""
    groups = np.sort(np.append(squares, np.full(-len(squares) % GROUP, np.nan)).reshape(-1, GROUP))
    typical = np.take_along_axis(groups, np.isfinite(groups).sum(axis=1, keepdims=True) // 2, axis=1)
    noise = groups <= OUTLIER * typical
    near = np.arange(len(groups))[:, None] + np.arange(len(POOL))
    total, count = (np.pad(each.sum(axis=1), 2)[near] for each in (np.where(noise, groups, 0), noise))

    # A group that is far noisier than another is no guide to it, nor the other way round.
    mean = total / np.maximum(count, 1)
    own = mean[:, 2:3]
    weights = POOL * ((mean <= OUTLIER * own) & (own <= OUTLIER * mean))
    count = (weights * count).sum(axis=1)
    pooled = (weights * total).sum(axis=1) / np.where(count >= FEWEST, count, np.nan)
    return np.repeat(pooled, GROUP)[: len(squares)]


def _with_fades(squares: Floats, pooled: Floats) -> Floats:
    """A signal may fade faster than the pool can follow. Then the few squares close by know better."""
    large = np.convolve(squares > FADE * MAD**2 * pooled, np.ones(len(CLOSE)), "same")
    at = np.flatnonzero(large > 2)
    close = np.sort(squares.take(at[:, None] + CLOSE, mode="clip"))
    local = close[np.arange(len(at)), np.isfinite(close).sum(axis=1) // 2] / MAD**2
    pooled[at] = np.where(local > FADE * pooled[at], local, pooled[at])
    return pooled
