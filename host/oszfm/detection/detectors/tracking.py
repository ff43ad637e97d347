"""Crossings of the carrier after a band-pass filter that follows it.

The samples are mixed down along the ridge, averaged into cells of about a period, and low-pass filtered.
The ridge's own phase goes through the same filters before it is added back, so the outcome is the signal's
phase through a fixed linear filter, whatever the ridge's errors. An edge is where that phase is whole.
"""

import math
from collections.abc import Iterator
from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from oszfm.detection.detectors.ridge import follow_ridge, normalised
from oszfm.detection.samples import Floats, Samples
from oszfm.detection.search.survey import Survey
from oszfm.readers.channels import Waveform
from oszfm.series.uncertainty import EdgeNoise

NARROWEST = 3  # the cutoff, in carrier frequencies over N; the window's own response ends at 1.43
WIDEST = 0.2  # carrier frequencies; beyond this, the cells are filter enough
AMPLE_SNR = 1000  # in the passband, or in a frame's bin; there is no gain in going narrower
WORKABLE_SNR = 12  # in the passband; with less, noise slips cycles
FEWEST_FRAME_PERIODS = 16
SHORT_RECORD = 10  # the least cutoff, in cycles per record, or the filter would eat too much of it
CELLS = 4  # that the averaging spans
SEGMENT = 1 << 17  # samples, at least, that are filtered together


def shortest_window(survey: Survey) -> int:
    """The least N whose filter lifts this signal out of its noise."""
    return math.ceil(2 * NARROWEST * WORKABLE_SNR / survey.clarity)


class Tracking:
    """The filter is as wide as the noise allows, and never so narrow that a window of `n` would notice."""

    name = "tracking"
    pauses = False
    interpolation = 0.0

    def __init__(self, waveform: Waveform, survey: Survey, n: int) -> None:
        self._waveform, self._survey = waveform, survey
        self.grid = float(survey.sharp)
        cutoff = max(NARROWEST / n, survey.clarity / (2 * AMPLE_SNR))  # in carrier frequencies
        cutoff = max(cutoff, SHORT_RECORD * survey.period / waveform.length)
        frame = max(min(1.5 * AMPLE_SNR / survey.clarity, NARROWEST / cutoff), FEWEST_FRAME_PERIODS)
        self._ridge = ridge = follow_ridge(waveform, survey, frame)
        seen = ridge.frequency[ridge.present] if ridge.present.any() else np.array([1 / survey.period])
        slowest, typical, fastest = np.quantile(seen, [0.02, 0.5, 0.98])

        self._cell = cell = max(round(1 / min(typical, 1.25 * slowest)), 2)
        self._averaging = _spline(cell)
        cutoff = max(cutoff * typical, NARROWEST / n * fastest) * cell  # in cycles per cell
        self._lowpass = _lowpass(cutoff) if cutoff < WIDEST else np.ones(1)
        self._closest = 0.25 / seen.max()

        # What the averaging makes of a phase that is straight within each cell.
        rising = self._averaging @ (np.arange(cell) / cell)
        smear = np.append(self._averaging.sum(axis=1) - rising, 0) + np.append(0, rising)
        self._phase_filter = np.convolve(smear, self._lowpass)
        self.noise, bandwidth = self._noise_model(cell * typical)
        self._snr = ridge.prominence * 1.5 * cell / (ridge.size * bandwidth)  # in the passband

    def edges(self) -> Iterator[tuple[Floats, int]]:
        cell, reach = self._cell, len(self._phase_filter) // 2
        end = self._waveform.length // cell
        step = max(SEGMENT // cell, 16 * reach)
        newest = -math.inf
        for first in range(0, end, step):
            # A dip in the envelope spoils the cells within reach, and it takes as many again to see it.
            low, high = max(first - 2 * reach - 2, 0), min(first + step + 2 * reach + 2, end)
            edges = self._crossings(low, high) if high - low > 2 * reach else np.empty(0)
            fresh = edges > max(newest + self._closest, (first - 1) * cell)
            edges = edges[fresh & (edges < (first + step) * cell)]
            newest = edges.max(initial=newest)
            yield edges, min(first + step, end) * cell

    def _crossings(self, low: int, high: int) -> Floats:
        """The edges that the cells from `low` to `high` show."""
        cell, ridge, reach = self._cell, self._ridge, len(self._phase_filter) // 2
        frequency = np.interp((np.arange(low, high) + 0.5) * cell, ridge.centre, ridge.frequency)
        guide = np.append(0, np.cumsum(frequency * cell))  # cycles at the cells' bounds
        baseband = self._mix_down(low, high, guide, frequency)
        positions = np.arange(low + reach, high - reach + 1) * cell

        sound = self._sound(positions, np.abs(baseband), (2 * reach + CELLS) // 3)
        turns = np.nan_to_num(np.angle(baseband) / math.tau).astype(np.float64)
        turns[1:] -= np.cumsum(np.rint(np.diff(turns)))
        phase = np.maximum.accumulate(np.convolve(guide, self._phase_filter, "valid") + turns)
        whole = np.arange(math.ceil(phase[0]), math.floor(phase[-1]) + 1, dtype=np.float64)
        place = np.interp(whole, phase, np.arange(len(phase), dtype=np.float64))
        kept = (sound & np.append(sound[1:], True))[place.astype(np.intp)]
        return np.asarray(positions[0] + place[kept] * cell)

    def _mix_down(self, low: int, high: int, guide: Floats, frequency: Floats) -> NDArray[np.complex64]:
        cell = self._cell
        samples = normalised(self._waveform, self._survey, low * cell, high * cell).reshape(-1, cell)
        angle = np.outer((math.tau * frequency).astype(np.float32), np.arange(cell, dtype=np.float32))
        angle += (math.tau * (guide[:-1] - np.floor(guide[:-1]))).astype(np.float32)[:, None]
        real, imaginary = (self._filtered(samples * wave(angle)) for wave in (np.sin, np.cos))
        return np.asarray(2 * real + 2j * imaginary)

    def _filtered(self, cells: Samples) -> Samples:
        spans = sliding_window_view(cells.ravel(), self._averaging.size)[:: self._cell]
        taps = self._averaging.astype(np.float32).ravel()
        means: NDArray[np.float32] = np.vecdot(spans, taps)  # a matrix product would start threads
        return np.convolve(means, self._lowpass.astype(np.float32), "valid")

    def _sound(self, positions: NDArray[np.intp], envelope: Floats, reach: int) -> NDArray[np.bool_]:
        """Where the carrier is there throughout the filter's weightier part."""
        ridge = self._ridge
        frame = np.rint(np.interp(positions, ridge.centre, np.arange(len(ridge.centre)))).astype(np.intp)
        snr = self._snr[frame]
        noise = 5 / np.sqrt(snr + 1e-9)  # as far as it ever moves the envelope
        dip = np.clip(np.minimum(noise, 1 - noise), 0.1, 0.35)
        fine = ridge.present[frame] & (snr > WORKABLE_SNR * 0.7) & (envelope > dip * ridge.amplitude[frame])
        faults = np.cumsum(np.pad(~fine, (reach + 1, reach)))
        return np.asarray(faults[2 * reach + 1 :] == faults[: len(fine)])

    def _noise_model(self, edges_per_cell: float) -> tuple[EdgeNoise, float]:
        """The correlation that the filters give white noise, and their noise bandwidth in cycles per cell."""
        flat = self._averaging.ravel()
        shifts = self._cell * np.abs(np.arange(1 - CELLS, CELLS))
        by_cells = np.array([flat[shift:] @ flat[: len(flat) - shift] for shift in shifts])
        spread = np.convolve(by_cells, np.convolve(self._lowpass, self._lowpass))
        spread = spread[len(spread) // 2 :]
        lags = np.arange(0, len(spread), 1 / edges_per_cell)
        correlations = np.interp(lags, np.arange(len(spread)), spread / spread[0])
        return EdgeNoise(tuple(correlations.tolist())), spread[0] * self._cell


def _spline(cell: int) -> Floats:
    """Running means of a cell, one after another, with a row for each cell that they span.

    They have deep nulls at whole cycles per cell, where the offset and the harmonics land.
    """
    means = reduce(lambda taps, _: _running_mean(taps, cell), range(CELLS), np.ones(1))
    return np.pad(means, (CELLS // 2, CELLS // 2 - 1)).reshape(CELLS, cell)


def _running_mean(taps: Floats, length: int) -> Floats:
    sums = np.cumsum(np.pad(taps, (length, length - 1)))
    return np.asarray((sums[length:] - sums[:-length]) / length)


def _lowpass(cutoff: float) -> Floats:
    """Flat to 0.3% up to half the cutoff."""
    reach = math.ceil(1.5 / cutoff)
    taps = np.sinc(2 * cutoff * np.arange(-reach, reach + 1)) * np.kaiser(2 * reach + 1, 4.6)
    return np.asarray(taps / taps.sum())
