"""Filters of finite length and linear phase. Frequencies are in cycles per sample."""

import math
from functools import lru_cache

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.samples import Band, Samples
from oszfm.series.uncertainty import EdgeNoise

ONE_THREAD = 1 << 18  # multiplications in a matrix product; for more, BLAS starts threads of its own


@lru_cache(maxsize=16)
def lowpass(cutoff: float, transition: float, stop_db: float) -> Floats:
    """Kaiser's design: half the gain at `cutoff`, amid a transition this wide."""
    reach = math.ceil((stop_db - 8) / (28.7 * transition))
    taps = np.sinc(2 * cutoff * np.arange(-reach, reach + 1)) * np.kaiser(
        2 * reach + 1, 0.1102 * (stop_db - 8.7)
    )
    return np.asarray(taps / taps.sum())


def analytic(band: Band, transition: float, stop_db: float) -> Samples:
    """Taps that turn a cosine in this band into a phasor of the same amplitude."""
    taps = lowpass((band[1] - band[0]) / 2, transition, stop_db)
    return np.asarray(2 * taps * np.exp(-1j * math.pi * sum(band) * (np.arange(len(taps)) - len(taps) // 2)))


def edge_noise(taps: Floats, period: float) -> EdgeNoise:
    """The correlation that these taps give white noise, at edges `period` samples apart."""
    size = 1 << (2 * len(taps)).bit_length()
    spread = np.fft.irfft(np.abs(np.fft.rfft(taps, size)) ** 2)[: len(taps)]
    lags = np.arange(0, len(taps), period)
    return EdgeNoise(tuple(np.interp(lags, np.arange(len(taps)), spread / spread[0]).tolist()))


def quick_size(least: float) -> int:
    """The next even length with only small factors, which the FFT is quick at."""
    unit = 2 << max(int(least).bit_length() - 5, 0)
    return next(unit * count for count in (8, 9, 10, 12, 15, 16) if unit * count >= least)


class Decimator:
    """Gives `values[k * step :][: len(taps)] @ taps` for each k that has room, or NaN where one is missing.

    A group of outputs at a time is a matrix product, which is several times faster than a convolution.
    """

    def __init__(self, taps: Samples, step: int) -> None:
        self.length, self.step = len(taps), step
        self._group = group = min(max(len(taps) // step // 2, 8), 256)
        self._matrix = np.zeros(((group - 1) * step + len(taps), group), taps.dtype)
        for column in range(group):
            self._matrix[column * step :, column][: len(taps)] = taps

    def __call__(self, values: Samples, middle: float = 0.0) -> Samples:
        """`middle` is first taken off, in the values' own precision."""
        filtered = self._product(values, middle)
        if np.isnan(filtered.sum()):
            missing = np.isnan(values)
            filtered = self._product(np.where(missing, middle, values), middle)
            before = np.append(0, np.cumsum(missing))
            filtered[(before[self.length :] > before[: -self.length])[:: self.step]] = np.nan
        return filtered

    def _product(self, given: Samples, middle: float) -> Samples:
        count = (len(given) - self.length) // self.step + 1
        if count <= 0:
            return np.empty(0, self._matrix.dtype)
        kind = self._matrix.dtype if given.dtype.kind == "c" else self._matrix.real.dtype
        matrix, stride = self._matrix.view(kind), self._group * self.step
        rows = -(-count // self._group)
        together = min(max(ONE_THREAD // (stride * matrix[0].nbytes // 4), 1), rows)
        rows = -(-rows // together) * together
        values = np.empty(rows * stride + len(matrix) + stride, kind)
        np.subtract(
            given, middle, values[: len(given)], dtype=np.result_type(given, kind), casting="same_kind"
        )
        values[len(given) :] = 0

        def share(first: int) -> Samples:
            """Of these rows of the matrix. Spans that overlap would have to be copied."""
            part, spans = matrix[first : first + stride], values[first : first + rows * stride]
            return np.asarray(spans.reshape(-1, together, stride)[..., : len(part)] @ part)

        product = share(0)
        for first in range(stride, len(matrix), stride):
            product += share(first)
        return product.view(self._matrix.dtype).ravel()[:count]
