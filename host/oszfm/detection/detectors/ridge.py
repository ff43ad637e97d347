"""The carrier's frequency and strength from moment to moment, from the peaks of short spectra."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from oszfm.arrays import Floats
from oszfm.detection.detectors.baseband import Baseband
from oszfm.detection.filters import quick_size
from oszfm.detection.samples import Band, Indices, Samples
from oszfm.detection.search.lines import FLANK, HANN_BINS, between_bins, mean_of_noise, taper

PRESENT = 12  # a peak over the noise in one bin; noise reaches it in one bin of 10**5
DIP = 4  # frames; in a longer one the carrier is found absent
FEWEST_BINS = 16
FEWEST_BESIDE = 3  # bins on one side of a peak that can tell the noise


@dataclass(frozen=True)
class Ridge:
    """A value for each frame. Lengths are in phasors."""

    frequency: Floats  # cycles per phasor; interpolated where the carrier is absent
    amplitude: Floats  # with dips filled in, though not a decay or a rise
    carrier_to_noise: Floats  # as a bandwidth in cycles per phasor; 0 where the carrier is absent


class RidgeFinder:
    """Frames have about `length` samples and start `spacing` of that apart. Peaks count if `allowed`."""

    def __init__(self, baseband: Baseband, length: float, spacing: float, allowed: Band) -> None:
        self.size = size = quick_size(max(min(length / baseband.step, baseband.length / 2), FEWEST_BINS))
        self.hop = int(size * spacing)
        low, high = (edge * baseband.step * size for edge in baseband.band)
        self._bins = np.arange(math.floor(low), math.ceil(high) + 1)  # these wrap around the spectrum
        frequencies = self._bins / (size * baseband.step)
        self._flatten = (1 / baseband.gain(frequencies) ** 2).astype(np.float32)[:, None]
        nearest = np.clip(np.abs(frequencies), *allowed)
        self._barred = np.abs(np.abs(frequencies) - nearest) > 0.5 / (size * baseband.step)

    def __call__(self, phasors: Samples) -> Ridge | None:
        """None if the carrier is nowhere among these."""
        if len(phasors) < self.size:
            return None
        line, amplitude, over_noise = self._peaks(phasors)
        found, index = over_noise > PRESENT, np.arange(len(line))
        if not found.any():
            return None
        present = _with_neighbours(found.view(np.int8)) >= 2
        steady_over_noise = np.minimum(_with_neighbours(over_noise) / 3, 2 * over_noise)
        spans = np.arange(-DIP, len(line)) + np.arange(DIP + 1)[:, None]
        greatest = (amplitude * found).take(spans, mode="clip").max(axis=0)
        return Ridge(
            frequency=(line if found.all() else np.interp(index, index[found], line[found])) / self.size,
            amplitude=np.minimum(greatest[:-DIP], greatest[DIP:]),  # up to each frame, and from it on
            carrier_to_noise=present * steady_over_noise * (HANN_BINS / self.size),
        )

    def phase(self, ridge: Ridge, count: int) -> Floats:
        """In cycles at each phasor, for a frequency that goes straight from frame to frame."""
        frequency = np.pad(ridge.frequency, (1, 3), "edge")
        start = np.append(0, np.cumsum(frequency[1:-1] + frequency[:-2]) * (self.hop / 2))
        steps = np.arange(self.hop, dtype=np.float64)
        terms = np.stack((start, frequency[:-1], np.diff(frequency) / (2 * self.hop)), axis=1)
        phase: Floats = (terms @ steps ** np.arange(3)[:, None]).ravel()
        return phase[self.hop - self.size // 2 :][:count]

    def _peaks(self, phasors: Samples) -> tuple[Floats, Samples, Samples]:
        """Each frame's peak: its fractional bin, its amplitude, and its power over the noise in a bin."""
        frames = sliding_window_view(phasors, self.size)[:: self.hop]
        spectra = np.fft.fft(frames * taper(self.size), norm="forward")  # this norm stays in single precision
        power = (np.abs(spectra) ** 2).T[self._bins % self.size] * self._flatten  # a column for each frame
        level = np.log(np.fmax(power, 1e-30))

        inner = level[1:-1]
        is_peak = (inner >= level[:-2]) & (inner >= level[2:]) & ~self._barred[1:-1, None]
        candidates = np.where(is_peak, inner, -np.inf)
        peak, columns = candidates.argmax(axis=0) + 1, np.arange(len(frames))
        trio = level[peak + np.arange(-1, 2)[:, None], columns]
        # Another signal in the barred bins is no noise.
        level[self._barred] = np.minimum(level[self._barred], level.mean(axis=0))
        height = candidates[peak - 1, columns] - _noise_beside(level, peak)
        amplitude = np.sqrt(np.exp(trio).sum(axis=0) / HANN_BINS / self._flatten[peak, 0])
        return self._bins[peak] + between_bins(*trio), amplitude, np.exp(np.minimum(height, 50))


def _noise_beside(level: Samples, peak: Indices) -> Samples:
    """As in the search: from the bins below each column's peak or those above, whichever are greater."""
    offset = np.arange(len(level), dtype=np.float32)[:, None] - peak.astype(np.float32)
    means = []
    for distance, room in (-offset, peak - 1), (offset, len(level) - 2 - peak):
        total = (level * ((distance > 1) & (distance <= FLANK + 1))).sum(axis=0)
        means.append(np.where(room >= FEWEST_BESIDE, total / np.clip(room, 1, FLANK), -np.inf))
    return mean_of_noise(np.maximum(*means))


def _with_neighbours(values: Samples) -> Samples:
    """The sum of each value and the two beside it."""
    return np.asarray(np.append(values[:1], values[:-1]) + values + np.append(values[1:], values[-1:]))
