"""How the errors of single edges carry into a window's period. See docs/notes/uncertainty.md."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from oszfm.arrays import Floats

ROWS = 1024  # at a time, so that the working arrays stay in the cache
PEAK_RESPONSE = 0.436  # the most that the spherical Bessel function j1 reaches
SPAN_HARMONICS = 256  # of the sawtooth; the next is under a thousandth of a tick
INTERPOLATION_RIPPLE = 1 / (2 * math.pi**3)  # samples, times the square of the radians per sample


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
    squares: float  # the expected sum of the squared residuals about the best parabola
    freedom: float  # the degrees of freedom in that sum

    def correlation(self, lag: ArrayLike) -> Floats:
        known = self.period_covariance / self.period_covariance[0]
        return np.asarray(np.interp(np.abs(lag), np.arange(len(known) + 1), np.append(known, 0)))


@lru_cache(maxsize=64)
def window(n: int, noise: EdgeNoise = WHITE) -> Window:
    offset = np.arange(n + 1) - n / 2
    shapes = np.ones(n + 1), offset, offset**2 - np.mean(offset**2)
    mean, slope, bend = (noise.covariance(shape / np.linalg.norm(shape)) for shape in shapes)
    edges_per_freedom = 2 * sum(value**2 for value in noise.correlations) - 1
    return Window(
        period_covariance=slope / (offset @ offset),
        squares=max(n + 1 - mean[0] - slope[0] - bend[0], 1e-9),
        freedom=max((n + 1) / edges_per_freedom - 3, 1),
    )


def student(freedom: Floats) -> Floats:
    """The factor that makes k=2 cover 95% when the variance is itself estimated; within 4% of Student's."""
    return 1 + 1.25 / freedom + 1.4 / freedom**2 + 0.4 / freedom**3 + 2.95 / freedom**4


def rounding_variance(period: Floats, variance: Floats, sweep: Floats, n: int) -> Floats:
    """What rounding the edges to a grid adds to the period's variance, over the white noise it resembles.

    All is in steps of the grid; `variance` is the edges', and `sweep` the period's change across a window.
    The rounding error is a sawtooth in an edge's position. Near a whole ratio one of its harmonics moves
    slowly from edge to edge, and the fit takes it for a slope. Jitter ahead of the rounding blurs it away.
    """
    total, explained = np.zeros((2, len(period)))
    # A row for each window and a column for each harmonic. Single precision is twice as fast.
    harmonic = np.arange(1, math.isqrt(4 * n) + 1, dtype=np.float32)
    windows = np.array((period - np.rint(period), variance, sweep), np.float32)
    sharp = np.flatnonzero(variance < 1)
    for start in range(0, len(sharp), ROWS):
        rows = sharp[start : start + ROWS]
        offset, scatter, change = windows[:, rows, None]
        distance = _from_whole(harmonic * offset)
        # Near its ratio, rounding alone can scatter the edges by more than the usual twelfth.
        rounding = (1 + (distance < 2 / n) * (2 / harmonic**2)) / 12
        blur = np.maximum(scatter - rounding, 0) * (math.tau * harmonic) ** 2
        power = np.exp(-np.minimum(blur, 30)) / (2 * (math.pi * harmonic) ** 2)
        # The period is itself in error, so the true one may be nearer to the ratio.
        response = _response(distance - 1 / n, harmonic * change, n)
        total[rows], explained[rows] = (power * response**2).sum(axis=1), power.sum(axis=1)
    return np.asarray(total - np.minimum(explained, variance * 0.8) * 12 / math.perm(n + 2, 3))


def u_rounding(
    period_s: ArrayLike, span_s: ArrayLike, jitter_s: ArrayLike, tick_s: ArrayLike, depth: ArrayLike = 1.0
) -> Floats:
    """The relative uncertainty that rounding to ticks leaves in a frequency fitted over any span.

    It comes on top of the white noise that rounding resembles, and is slight unless the period is close to a
    whole number of ticks or a simple fraction. `period_s` is the span's mean time from one captured edge to
    the next. The rest are means of those columns of its rows; a `tick_s` of 0 gives 0.
    """
    period_s, span_s, jitter_s, tick_s, depth = (
        np.asarray(each, float)[..., None] for each in (period_s, span_s, jitter_s, tick_s, depth)
    )
    ticks_per_s, edges = 1 / np.where(tick_s > 0, tick_s, np.inf), np.maximum(span_s / period_s, 1)
    harmonic = np.arange(1, SPAN_HARMONICS + 1)
    distance = _from_whole(harmonic * _from_whole(period_s * ticks_per_s))
    # Near its ratio, rounding alone can scatter the edges by more than the usual twelfth.
    rounding = (1 + (distance < 2 / edges) * 2 / harmonic**2) / 12
    blur = np.maximum((jitter_s * ticks_per_s) ** 2 - rounding, 0) * (math.tau * harmonic) ** 2
    # A shallow ripple is smooth, and cannot make a period look whole that is not.
    amplitude = depth / (math.pi * harmonic ** (3 - 2 * depth)) * np.exp(-np.minimum(blur / 2, 30))
    response = _response(distance - 1 / edges, np.zeros(1), edges)
    response = np.where(depth < 1, np.minimum(response, math.tau * distance / (1.01 - depth)), response)
    variance = ((amplitude * response) ** 2 * (harmonic**2 <= 4 * edges)).sum(axis=-1) / 2
    return np.asarray(np.sqrt(variance) * (tick_s / period_s)[..., 0])


def interpolation_depth(period: Floats, steepness: float, n: int) -> Floats:
    """The error of crossings interpolated along straight lines, as a share of that of rounding to samples.

    `period` is in samples. `steepness` is the share of its swing that a square wave crosses in a sample.
    """
    # Near its middle, such an edge bends as a sine of so many radians a sample does. If all edges fall alike
    # among the samples, one sample may halve each, which hides how steep they are.
    seen, hidden = (math.sqrt(8) * math.atanh(min(parts * steepness, 0.999)) / parts for parts in (1, 2))
    radians = np.maximum(math.tau / period, np.where(_from_whole(period) * n < 0.25, hidden, seen))
    return np.asarray(np.minimum(math.pi * INTERPOLATION_RIPPLE * radians**2, 1))


def interpolation_variance(period: Floats, depth: Floats, sweep: Floats, n: int) -> Floats:
    """Like `rounding_variance`, for interpolated crossings. All is in samples."""
    amplitude = depth / math.pi
    total = np.zeros(len(period))
    for harmonic in 1, 2, 3:
        # This ripple is too weak to bias the period much, so an exact ratio can be believed.
        distance = _from_whole(harmonic * period)
        response = np.minimum(math.tau * (distance + sweep / 2), _response(distance, harmonic * sweep, n))
        total += (amplitude / harmonic**3 * response) ** 2 / 2
    return total


def _response(distance: Floats, sweep: Floats, n: int | Floats) -> Floats:
    """A bound on the period error from a unit ripple whose turns from edge to edge are so far from whole."""
    distance = np.maximum(distance - sweep / 2, 1e-12)
    peak = PEAK_RESPONSE / np.sqrt(1 + sweep * n / 2)
    return np.asarray(6 / n * np.minimum(peak, 1 / (math.pi * (n + 2) * distance)))


def _from_whole(values: Floats) -> Floats:
    return np.abs(values - np.rint(values))
