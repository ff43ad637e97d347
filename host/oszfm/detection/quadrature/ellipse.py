"""Heydemann's correction: the ellipse that a pair in quadrature traces, and its map onto a circle."""

import math
from typing import Any, NamedTuple

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.samples import MAD, Indices, Samples

SECTORS = 32  # of the circle, and cells across the figure; each gets about an equal say
THIN = 0.2  # radii rms; no other figure lies as close to an ellipse
ASTRAY = 0.65  # radii off the ring; such a point is a spike, or the signal was away


class Ellipse(NamedTuple):
    """`x = x0 + radius * cos(a)` and `y = y0 + gain * radius * sin(a - skew)`. Each may vary by sample."""

    x0: Any = 0.0
    y0: Any = 0.0
    radius: Any = 1.0
    gain: Any = 1.0
    skew: Any = 0.0  # radians by which y lags more than a quarter of a cycle

    @classmethod
    def from_moments(cls, centre: Floats, covariance: Floats) -> "Ellipse":
        """The one whose points, evenly spread, would have this mean and covariance."""
        (xx, xy), (_, yy) = covariance.tolist()
        skew = -math.asin(min(max(xy / math.sqrt(xx * yy), -0.9999), 0.9999))
        return cls(float(centre[0]), float(centre[1]), math.sqrt(2 * xx), math.sqrt(yy / xx), skew)

    @property
    def ovality(self) -> float:
        """The most power that like noise on both channels has along the ring, over that across."""
        lean = abs(math.sin(self.skew))
        return float(min(max(self.gain, 1 / self.gain), 2) ** 2 * (1 + lean) / (1 - lean))

    def phasors(self, x: Samples, y: Samples) -> Samples:
        """`exp(1j * a)` for points on the ellipse."""
        phasors = np.empty(len(x), np.complex64)
        phasors.real = (x - self.x0) / self.radius
        phasors.imag = (y - self.y0) / (self.gain * self.radius * np.cos(skew := np.float32(self.skew)))
        phasors.imag += phasors.real * np.tan(skew)
        return phasors

    def restored(self, x: Samples, y: Samples, limits: Floats) -> Samples:
        """Likewise; but a point at a channel's lowest or highest is moved on that way, as far as the ring."""
        phasors, (low, high) = self.phasors(x, y), limits
        way = ((x >= high[0]) * 1.0 - (x <= low[0])) * np.exp(1j * self.skew)
        way += ((y >= high[1]) * 1.0 - (y <= low[1])) * 1j * (way == 0)
        ahead = (phasors * way.conj()).real
        more = np.sqrt(ahead**2 + np.maximum(1 - np.abs(phasors) ** 2, 0)) - np.abs(ahead)
        return np.asarray(phasors + more * way, np.complex64)

    def moves(self, angle: Samples) -> Samples:
        """How each parameter moves the ring at these phases: outwards (real) and along it (imaginary)."""
        _, _, radius, gain, skew = self
        back, lag, one = np.exp(-1j * angle), angle - skew, np.ones(len(angle))
        by_x, by_y = back * (1 + 1j * np.tan(skew)), back * 1j / (gain * np.cos(skew))
        moves = by_x / radius, by_y / radius, one / radius, by_y * np.sin(lag), -by_y * gain * np.cos(lag)
        return np.stack(moves, axis=1, dtype=np.complex64)


def width(phasors: Samples) -> float:
    """Of their ring, in radii rms."""
    return float(np.median(np.abs(np.abs(phasors) - 1))) / MAD


def sectors(phasors: Samples) -> Indices:
    return np.asarray((np.angle(phasors) * (SECTORS / math.tau) // 1 % SECTORS).astype(np.intp))


def evenly(x: Floats, y: Floats) -> Indices:
    """About as many points from each part of the figure, lest a standstill outweigh the motion."""
    cell, inside = np.zeros(len(x), np.intp), np.ones(len(x), bool)
    for values in x, y:
        low, high = np.quantile(values, (2e-4, 1 - 2e-4))  # so few may be spikes
        inside &= (values >= low) & (values <= high)
        cell = cell * (SECTORS + 1) + np.digitize(values, np.linspace(low, high, SECTORS))
    most = min(100, 1 + len(x) / 200)
    return np.flatnonzero(inside & (np.random.default_rng(0).random(len(x)) * np.bincount(cell)[cell] < most))


def fit_ellipse(x: Floats, y: Floats) -> Ellipse | None:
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


def is_arc(ellipse: Ellipse, x: Floats, y: Floats) -> bool:
    """Of this ellipse and no other. Points that a cubic fits nearly as well could be part of many."""
    radii = np.abs(ellipse.phasors(x, y))
    if (on := np.abs(radii - 1) < ASTRAY).sum() < 6 or width(radii[on]) > THIN:
        return False
    points, radii = np.stack((x[on] - ellipse.x0, y[on] - ellipse.y0)), radii[on]
    across, along = np.linalg.eigh(np.cov(points))[1].T @ points
    terms = np.vander((along - along.mean()) / along.std(), 4)
    off_cubic = across - terms @ np.linalg.lstsq(terms, across)[0]
    # A ring laid through mere noise halves its mean square, or a little better.
    return bool(np.sum(off_cubic**2) > 4 * np.sum((points * (1 - 1 / radii)) ** 2))
