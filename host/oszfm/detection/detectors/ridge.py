"""The carrier's frequency and strength from moment to moment, from the peaks of short spectra."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from oszfm.detection.detectors.baseband import Baseband
from oszfm.detection.samples import Band, Floats, Indices, Samples
from oszfm.detection.search.lines import FLANK, HANN_BINS, between_bins, mean_of_noise, taper

PRESENT = 12  # a peak over the noise in one bin; noise reaches it in one bin of 10**5
FAINTEST = 1e-5  # of the surveyed amplitude; below it lies rounding
DIP = 4  # frames; in a longer one the carrier is found absent
FEWEST_BINS = 16
FEWEST_BESIDE = 3  # bins on one side of a peak that can tell the noise


@dataclass(frozen=True)
class Ridge:
    """A value for each frame. Lengths are in phasors."""

    centre: Floats
    frequency: Floats  # cycles per phasor; interpolated where the carrier is absent
    amplitude: Floats  # with dips filled in, though not a decay or a rise
    carrier_to_noise: (
        Floats  # the mean of three frames, as a bandwidth in cycles per phasor; 0 where it is absent
    )


class RidgeFinder:
    """Frames have about `length` samples, and may `overlap` by half. Peaks count in the `allowed` band."""

    def __init__(self, baseband: Baseband, length: float, overlap: bool, allowed: Band) -> None:
        self.size = size = _quick_size(max(min(length / baseband.step, baseband.length / 2), FEWEST_BINS))
        self.hop = size // 2 if overlap else size
        low, high = (edge * baseband.step * size for edge in baseband.band)
        self._bins = np.arange(math.floor(low), math.ceil(high) + 1)  # these wrap around the spectrum
        frequencies = self._bins / (size * baseband.step)
        self._flatten = (1 / baseband.gain(frequencies) ** 2).astype(np.float32)[:, None]
        nearest = np.clip(np.abs(frequencies), *allowed)
        self._barred = np.abs(np.abs(frequencies) - nearest) > 0.5 / (size * baseband.step)

    def __call__(self, phasors: Samples) -> Ridge | None:
        size = self.size
        if len(phasors) < size:
            return None
        frames = sliding_window_view(phasors, size)[:: self.hop] * taper(size)
        spectra = np.fft.fft(frames, norm="forward")  # this norm stays in single precision
        power = (np.abs(spectra) ** 2).T[self._bins % size] * self._flatten  # a column for each frame
        level = np.log(np.fmax(power, 1e-30))

        inner = level[1:-1]
        candidates = np.where(
            (inner >= level[:-2]) & (inner >= level[2:]), inner, -np.inf
        )  # a slope is no peak
        candidates[self._barred[1:-1]] = -np.inf
        peak, index = candidates.argmax(axis=0), np.arange(len(frames))
        trio = level[peak + np.arange(3)[:, None], index]
        level[self._barred] = np.minimum(
            level[self._barred], level.mean(axis=0)
        )  # another signal is no noise
        noise = _noise_beside(level, peak + 1)
        over_noise = np.exp(np.minimum(candidates[peak, index] - noise, 50))
        amplitude = np.sqrt(np.exp(trio).sum(axis=0) / HANN_BINS / self._flatten[peak + 1, 0])
        found = (over_noise > PRESENT) & (amplitude > FAINTEST)
        if not found.any():
            return None

        line = self._bins[peak + 1] + between_bins(*trio)
        present = sum(_beside(found.view(np.int8))) >= 2
        peaks = sliding_window_view(np.pad(amplitude * found, DIP, "edge"), DIP + 1).T.copy().max(axis=0)
        return Ridge(
            centre=np.asarray(index * self.hop + size / 2, np.float64),
            frequency=(line if found.all() else np.interp(index, index[found], line[found])) / size,
            amplitude=np.minimum(peaks[:-DIP], peaks[DIP:]),
            carrier_to_noise=present
            * np.minimum(sum(_beside(over_noise)) / 3, 2 * over_noise)
            * (HANN_BINS / size),
        )


def _noise_beside(level: Samples, peak: Indices) -> Samples:
    """As in the search: from the bins below each column's peak or those above, whichever are greater."""
    offset = np.arange(len(level), dtype=np.float32)[:, None] - peak.astype(np.float32)
    flanks = (np.abs(offset) > 1) & (np.abs(offset) <= FLANK + 1)
    sides = (
        (flanks & (offset < 0), np.minimum(peak - 1, FLANK)),
        (flanks & (offset > 0), np.minimum(len(level) - 2 - peak, FLANK)),
    )
    means = [
        np.where(count >= FEWEST_BESIDE, (level * side).sum(axis=0) / np.maximum(count, 1), -np.inf)
        for side, count in sides
    ]
    return mean_of_noise(np.maximum(*means))


def _quick_size(least: float) -> int:
    """The next even length with only small factors."""
    unit = 2 << max(int(least).bit_length() - 5, 0)
    return next(unit * count for count in (8, 9, 10, 12, 15, 16) if unit * count >= least)


def _beside(values: Samples) -> list[Samples]:
    """Each value's neighbour before, itself, and its neighbour after."""
    return [np.append(values[:1], values[:-1]), values, np.append(values[1:], values[-1:])]
