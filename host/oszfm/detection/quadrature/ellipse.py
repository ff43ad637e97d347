"""Heydemann's correction: the ellipse that a pair in quadrature traces, and its map onto a circle."""

import math
from dataclasses import dataclass

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.samples import Samples

CELLS = 24  # across the figure, each way
CROWD = 150  # points that one cell may give; a standstill would otherwise outweigh the motion
SECTORS = 64  # of the circle; the ellipse is fitted to their mean points, which have little noise
PASSES = 3  # each sorts the points into sectors by the ellipse of the one before
LONE = 2e-4  # of the points, on each side, may be spikes


@dataclass(frozen=True)
class Ellipse:
    """`x = x0 + radius * cos(a)` and `y = y0 + gain * radius * sin(a - skew)`."""

    x0: float = 0.0
    y0: float = 0.0
    radius: float = 1.0
    gain: float = 1.0
    skew: float = 0.0  # radians by which y lags more than a quarter of a cycle

    @classmethod
    def from_moments(cls, centre: Floats, covariance: Floats) -> "Ellipse":
        """The one whose points, evenly spread, would have this mean and covariance."""
        (xx, xy), (_, yy) = covariance.tolist()
        skew = -math.asin(min(max(xy / math.sqrt(xx * yy), -0.9999), 0.9999))
        return cls(float(centre[0]), float(centre[1]), math.sqrt(2 * xx), math.sqrt(yy / xx), skew)

    def phasors(self, x: Samples, y: Samples) -> Samples:
        """`exp(1j * a)` for points on the ellipse."""
        phasors = np.empty(len(x), np.complex64)
        phasors.real = (x - self.x0) / self.radius
        phasors.imag = (y - self.y0) / (self.gain * self.radius * math.cos(self.skew))
        phasors.imag += phasors.real * math.tan(self.skew)
        return phasors


def fit_ellipse(x: Floats, y: Floats) -> tuple[Ellipse, float] | None:
    """The best ellipse through these points, and the share of it that they cover."""
    x, y = _thinned(x, y)
    ellipse, covered = _through(x, y), 0.0
    for _ in range(PASSES):
        if ellipse is None:
            break
        phasors = ellipse.phasors(x, y)
        on = np.abs(np.abs(phasors) - 1) < 0.65  # the others are spikes, or the beam was blocked
        sector = (np.angle(phasors[on]) * (SECTORS / math.tau) // 1 % SECTORS).astype(np.intp)
        counts = np.bincount(sector, minlength=SECTORS)
        filled = counts > counts.mean() / 10
        means = (np.bincount(sector, each[on], SECTORS)[filled] / counts[filled] for each in (x, y))
        ellipse = _through(*means)
        gaps = np.diff(np.flatnonzero(np.tile(filled, 2)))
        covered = 1 - (gaps.max(initial=1) - 1) / SECTORS
    return (ellipse, float(covered)) if ellipse else None


def _thinned(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """About as many points from each part of the figure, and none of the lone ones far from it."""
    column, row = _cell(x), _cell(y)
    cell = ((column + 1) * (CELLS + 2) + row + 1).astype(np.intp)
    inside = (np.minimum(column, row) >= 0) & (np.maximum(column, row) < CELLS)
    kept = inside & (np.random.default_rng(0).random(len(x)) * np.bincount(cell)[cell] < CROWD)
    return x[kept], y[kept]


def _cell(values: Floats) -> Floats:
    low, high = np.quantile(values, (LONE, 1 - LONE))
    return np.asarray(np.clip((values - low) / (high - low or 1) * CELLS, -1, CELLS) // 1)


def _through(x: Floats, y: Floats) -> Ellipse | None:
    """Least squares on the conic's equation, after a map that makes the figure about round."""
    if len(x) < 6 or not np.ptp(x) or not np.ptp(y):
        return None
    points = np.stack((x, y))
    mean, covariance = points.mean(axis=1), np.cov(points)
    if covariance[0, 1] ** 2 > (1 - 1e-9) * covariance[0, 0] * covariance[1, 1]:
        return None
    unmap = np.linalg.cholesky(covariance)
    u, v = np.linalg.solve(unmap, points - mean[:, None])
    terms = np.stack((u * u - v * v, 2 * u * v, u, v, np.ones(len(u))), axis=1)
    a, b, *linear, constant = np.linalg.lstsq(terms, -(u * u + v * v))[0]
    if a * a + b * b >= 1:  # a hyperbola
        return None
    inverse = np.linalg.inv([[1 + a, b], [b, 1 - a]])
    centre = -inverse @ linear / 2
    size = -centre @ linear / 2 - constant
    if size <= 0:
        return None
    return Ellipse.from_moments(mean + unmap @ centre, size / 2 * unmap @ inverse @ unmap.T)
