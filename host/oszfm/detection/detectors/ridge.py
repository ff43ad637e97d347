"""The carrier's frequency and strength through the record, from the peaks of short spectra."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from oszfm.detection.samples import Floats, Samples, about, read
from oszfm.detection.search.survey import Survey
from oszfm.readers.channels import Waveform

REACH = 1.7  # how far beyond the surveyed frequencies the carrier may go; less than an octave
PRESENT = 15  # a peak over the noise in one bin
FAINTEST = 1e-5  # of the surveyed amplitude; below it lies rounding
SAMPLES = 1 << 18  # in the frames that are transformed together


@dataclass(frozen=True)
class Ridge:
    """A value for each frame. Frames overlap by half."""

    size: int  # of a frame, in samples
    centre: Floats  # in samples
    frequency: Floats  # cycles per sample; interpolated where the carrier is absent
    present: NDArray[np.bool_]
    amplitude: Floats  # the greatest in the frames around, as a share of the surveyed one
    prominence: Floats  # likewise, of the peak over the noise in one bin


def normalised(waveform: Waveform, survey: Survey, start: int, stop: int) -> Samples:
    """These samples about their middle, at an amplitude near 1."""
    values = about(read(waveform, start, stop), survey.middle)
    values *= 2 / survey.swing
    return values.astype(np.float32, copy=False)


def follow_ridge(waveform: Waveform, survey: Survey, periods: float) -> Ridge:
    """Look at frames of about this many periods."""
    size = min(_quick_size(periods * survey.period), waveform.length)
    hop = size // 2
    count = (waveform.length - size) // hop + 1
    reach = REACH if survey.overtone == 1 else 1.4
    lowest = max(math.floor(size / survey.longest / reach), 1)
    highest = min(math.ceil(size / survey.shortest * reach), size // 2)
    taper = np.hanning(size + 1)[:-1].astype(np.float32) * 4

    parts, step = [], max(SAMPLES // size, 1)
    for first in range(0, count, step):
        stop = (min(first + step, count) - 1) * hop + size
        values = normalised(waveform, survey, first * hop, stop)
        values[np.isnan(values)] = 0
        frames = sliding_window_view(values, size)[::hop] * taper
        bins = np.fft.rfft(frames, norm="forward")[:, lowest : highest + 1]  # this norm stays in float32
        parts.append(_peaks(bins.real**2 + bins.imag**2 + 1e-30))
    line, amplitude, prominence = np.concatenate(parts, axis=1)

    found = (prominence > PRESENT) & (amplitude > FAINTEST)
    index = np.arange(count)
    frequency = np.interp(index, index[found], lowest + line[found]) / size if found.any() else line * 0
    present = _around(found, 1).sum(axis=1) >= 2
    return Ridge(
        size=size,
        centre=np.asarray(index * hop + size / 2, np.float64),
        frequency=frequency,
        present=present & found.any(),
        amplitude=_around(amplitude, 2).max(axis=1),
        prominence=_around(prominence, 2).max(axis=1),
    )


def _quick_size(least: float) -> int:
    """The next length with only small factors."""
    unit = 1 << max(int(least).bit_length() - 4, 0)
    return next(unit * count for count in (8, 9, 10, 12, 15, 16) if unit * count >= least)


def _peaks(power: Samples) -> Floats:
    """Each row's peak: its fractional bin, its amplitude, and its height over the row's noise."""
    peak = power[:, 1:-1].argmax(axis=1) + 1
    near = np.take_along_axis(power, peak[:, None] + np.arange(-1, 2), axis=1)
    before, top, after = np.log(near.T)
    offset = (after - before) / np.maximum(2 * (2 * top - before - after), 1e-9)
    rank = power.shape[1] // 3  # low enough to miss the line itself, however few the bins
    floor = np.partition(power, rank, axis=1)[:, rank] / -math.log(1 - (rank + 1) / (power.shape[1] + 1))
    prominence = np.where(top >= np.maximum(before, after), near[:, 1] / floor, 0)  # a slope is no peak
    return np.stack((peak + np.clip(offset, -1, 1), np.sqrt(near.sum(axis=1) / 1.5), prominence))


def _around(values: Samples, reach: int) -> Samples:
    return sliding_window_view(np.pad(values, reach, "edge"), 2 * reach + 1)
