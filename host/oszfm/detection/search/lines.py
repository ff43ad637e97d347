"""Sees signals as lines in short spectra, by one test with a constant false-alarm rate.

A bin's noise is the geometric mean of the bins below it or of those above it, whichever is greater, so
neither a slope nor a shelf passes for a line. A line must stand out in three frames in a row, which no
click does. Noise of any smooth spectrum then gives less than one line in 10**7 bins.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Floats, Mask
from oszfm.detection.samples import Band, Indices, Samples

# `density` is the noise's power in unit bandwidth beside the line, and `height` the line's logarithm over
# its threshold. A frame near an end of the record is not `centred` on its moment. Lines that were seen by
# their crossings have no height, and say if they are `two_level`.
LINE = np.dtype(
    [("moment", "i8"), ("frame", "i8")]
    + [(name, "f8") for name in ("frequency", "power", "density", "height")]
    + [(name, "?") for name in ("centred", "crossed", "two_level")]
)
Lines = NDArray[np.void]

THRESHOLD = 9  # times the noise, where many bins tell the noise
LOWEST_BIN = 6  # below it there are too few
FLANK = 32  # bins on either side that tell the noise, at most
DRIFT = 2  # bins that a line may move from one frame to the next
BIN_ERROR = 0.3  # bins, at most, in a line's frequency
HIGHEST = 0.49  # cycles per sample; a faster tone cannot be parted from its image
ROUNDING = 1e-13  # of the strongest bin; below it lies the arithmetic's own noise
HANN_BINS = 1.5  # the taper's noise bandwidth


@lru_cache(maxsize=32)
def taper(size: int) -> NDArray[np.float32]:
    """Hann's, scaled so that a mean-normalised transform gives a phasor's amplitude."""
    return (2 * np.hanning(size + 1)[:-1]).astype(np.float32)


def mean_of_noise(log_power: Samples) -> Samples:
    """The logarithm of the noise's mean power, from the mean of the logarithms of its bins."""
    return log_power + np.float32(np.euler_gamma)


def between_bins(before: Samples, top: Samples, after: Samples) -> Samples:
    """Where a peak lies from its highest bin, given logarithms of power."""
    return np.asarray(np.clip((after - before) / np.maximum(2 * (2 * top - before - after), 1e-6), -1, 1))


def find_lines(stretches: Samples) -> Lines:
    """In each row, which holds three frames that overlap by half. `moment` numbers the rows."""
    size = stretches.shape[1] // 4 * 2
    frames = np.stack([stretches[:, k * size // 2 :][:, :size] for k in range(3)])
    frames -= frames.mean(axis=2, keepdims=True)
    spectra = np.fft.rfft(frames * taper(size), norm="forward")
    power = 2 * (spectra.real**2 + spectra.imag**2)
    power += ROUNDING * power.max(axis=(0, 2), keepdims=True) + 1e-36
    level = np.log(power)

    flanks, threshold = _flanks(size // 2 + 1)
    sums = np.cumsum(level, axis=2)
    below, above = (
        mean_of_noise((sums[..., stop] - sums[..., start]) / width) for start, stop, width in flanks
    )
    height = level - np.maximum(below, above) - threshold
    peaks = (
        (height[1, :, 1:-1] > 0)
        & (level[1, :, 1:-1] > level[1, :, :-2])
        & (level[1, :, 1:-1] >= level[1, :, 2:])
    )
    row, peak = np.nonzero(peaks)
    peak += 1
    near = np.minimum(peak[:, None] + np.arange(-DRIFT, DRIFT + 1), size // 2)
    least = height[:, row[:, None], near].max(axis=2).min(axis=0)

    lines = np.zeros(len(row), LINE)
    trio = row[:, None], peak[:, None] + np.arange(-1, 2)
    lines["moment"], lines["frame"], lines["height"] = row, size, least
    lines["frequency"] = (peak + between_bins(*level[1][trio].T)) / size
    lines["power"] = power[1][trio].sum(axis=1) / HANN_BINS
    noise = (below[:, row, peak] + above[:, row, peak]) / 2
    lines["density"] = np.exp(np.sort(noise, axis=0)[1]) * size / HANN_BINS
    return lines.compress((least > 0) & (lines["frequency"] < HIGHEST))


def within(lines: Lines, band: Band) -> Mask:
    return np.asarray((lines["frequency"] >= band[0]) & (lines["frequency"] <= band[1]))


def same_frequency(lines: Lines, line: np.void, bins: float = DRIFT) -> Mask:
    """Which lines are within so many bins of this one, in the shorter of their frames."""
    return np.asarray(
        np.abs(lines["frequency"] - line["frequency"]) < bins / np.minimum(lines["frame"], line["frame"])
    )


@lru_cache(maxsize=32)
def _flanks(count: int) -> tuple[list[tuple[Indices, Indices, Samples]], Samples]:
    """For each bin: the bounds and count of those below it and above it, and its threshold's logarithm."""
    index = np.maximum(np.arange(count), LOWEST_BIN)
    guard, width = 3 + index // 64, np.clip(index // 2, 3, FLANK)  # a frequency that changes spreads its line
    below = np.maximum(index - guard - width, 0), index - guard
    room = index + guard + 3 <= count
    above = (
        np.where(room, index + guard - 1, below[0]),
        np.where(room, np.minimum(index + guard - 1 + width, count - 1), below[1]),
    )
    threshold: Floats = math.log(THRESHOLD) + 5 / width  # the fewer the bins, the less sure their mean
    threshold[:LOWEST_BIN] = np.inf
    flanks = [(start, stop, (stop - start).astype(np.float32)) for start, stop in (below, above)]
    return flanks, threshold.astype(np.float32)
