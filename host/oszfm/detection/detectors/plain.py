"""The paper's detector: level crossings, interpolated along a straight line between two samples."""

from collections.abc import Iterator

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection import samples
from oszfm.detection.samples import OUTLIER, Samples, about, averaged, blocks, median, read
from oszfm.detection.search.overview import LONGEST_BLOCK
from oszfm.detection.search.survey import SHARP, Survey
from oszfm.detection.trigger import HYSTERESIS, Trigger
from oszfm.readers.channels import Waveform
from oszfm.series.uncertainty import WHITE

CHATTER_SNR = 300  # below this, a slow edge lingers in the noise, and samples are averaged
AVERAGED_PERIOD = 16  # samples that are left then
BLOCK_PERIODS = 5  # at least, in the blocks that the level and the hysteresis are set for
SLIGHT_DRIFT = 1e-3  # of the amplitude; the level does not follow less


class Onsets:
    """A trigger at one level for the whole record, as pulses and ticks need it."""

    noise, jitter, grid, interpolation, steepness = WHITE, 0.0, 0.0, 0.0, 0.0

    def __init__(self, waveform: Waveform, level: float, hysteresis: float) -> None:
        self._waveform, self._trigger, self._step = waveform, Trigger(level, np.array([hysteresis])), 1

    def edges(self) -> Iterator[tuple[Floats, float]]:
        length, step = self._waveform.length, self._step
        for first in range(0, length, samples.CHUNK):
            last = min(first + samples.CHUNK, length)
            yield step * self._trigger.feed(self._read(first, last)) + (step - 1) / 2, last / length
        yield step * self._trigger.finish() + (step - 1) / 2, 1.0

    def _read(self, first: int, last: int) -> Samples:
        return read(self._waveform, first, last)


class Plain(Onsets):
    """Its level and its hysteresis follow the signal from block to block."""

    def __init__(self, waveform: Waveform, survey: Survey) -> None:
        step = max(int(1 / (AVERAGED_PERIOD * survey.fastest)), 1) if survey.snr < CHATTER_SNR else 1
        if survey.two_level:  # pulses may be narrow, and their edges are steep
            step = max(min(step, int(CHATTER_SNR / 8 / survey.snr)), 1)
        self._waveform, self._step, period = averaged(waveform, step), step, 1 / (survey.slowest * step)
        length = self._waveform.length
        wanted = max(BLOCK_PERIODS * period, min(length / 1024, LONGEST_BLOCK))
        self._size = length // max(int(length / wanted), 1)
        self._level, hysteresis = _levels(self._waveform, survey, self._size, survey.noise / step)
        level = 0.0 if len(self._level) > 1 else self._level[0]
        self._trigger = Trigger(level, hysteresis, self._size, longest_rise=0.75 * period)
        self.grid, self.steepness = float(survey.steepness > SHARP), min(survey.steepness * step, 1)
        self.interpolation = 0.0 if self.grid else step

    def _read(self, first: int, last: int) -> Samples:
        if len(self._level) == 1:
            return read(self._waveform, first, last)
        near = slice(first // self._size, last // self._size + 5)
        centres = (np.arange(-2, len(self._level) + 2)[near] + 0.5) * self._size - 0.5
        level = np.pad(self._level, 2, "reflect", reflect_type="odd")[near]
        return read(self._waveform, first, last) - np.interp(np.arange(first, last), centres, level)


def _levels(waveform: Waveform, survey: Survey, size: int, noise: float) -> tuple[Floats, Floats]:
    """The level at each block's centre, or one for all; and the hysteresis of each and of the remainder."""
    taper = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 4  # keeps part periods out of the mean
    parts = [_describe(rows, taper / taper.sum(), survey.middle) for rows in blocks(waveform, size)]
    low, high, mean, variance = np.concatenate(parts, axis=1)
    half_range = (high - low) / 2
    loud = half_range > survey.swing / 8  # less is an idle line's noise

    # The mean is the quietest level, but pulses pull it from the middle of the edges, and so do turns.
    lopsided = np.abs(mean - low - half_range) > 0.3 * half_range
    if survey.two_level or survey.reverses or 2 * lopsided[loud].sum() > loud.sum():
        level, amplitude, active, usable = low + half_range, half_range, loud, loud
    else:
        level, amplitude, active = mean, np.sqrt(2 * variance), (variance > 1.5 * noise) & (half_range > 0)
        usable = active & ~lopsided  # not a blow
    trusted = np.flatnonzero(usable if 4 * usable.sum() > active.sum() else active)
    smooth = _smoothest(level[trusted], amplitude[trusted] + 1e-300) if len(trusted) else np.zeros(1)
    # A block in which a burst begins or ends takes after its neighbours.
    around = np.pad(np.nan_to_num(amplitude), 1, "edge")
    largest = np.minimum(np.maximum.reduce([around[:-2], around[1:-1], around[2:]]), half_range)
    hysteresis = np.pad(np.where(active, HYSTERESIS * largest, np.inf), (0, 1), "edge")
    return (np.interp(np.arange(len(level)), trusted, smooth) if len(smooth) > 1 else smooth), hysteresis


def _describe(rows: Samples, taper: Floats, middle: float) -> Floats:
    """Each row's extremes, mean and variance. A missing sample counts as one in the middle of its range."""
    low, high, values = np.fmin.reduce(rows, axis=1), np.fmax.reduce(rows, axis=1), about(rows, middle)
    if np.isnan(values.sum()):
        values = np.where(np.isnan(values), ((low + high) / 2 - middle)[:, None], values)
    flat = np.full(rows.shape[1], 1 / rows.shape[1], values.dtype)
    variance = np.vecdot(values, values) / rows.shape[1] - np.vecdot(values, flat).astype(np.float64) ** 2
    mean = np.vecdot(values, taper.astype(values.dtype)).astype(np.float64)
    return np.stack((low, high, mean + middle, np.maximum(variance, 0)))


def _smoothest(level: Floats, amplitude: Floats) -> Floats:
    """Follow only what stands out from the blocks' own scatter: noise in the level is noise in the edges."""
    squares = (np.diff(level, 3) / amplitude[1:-2]) ** 2 / 20 if len(level) > 3 else np.zeros(1)
    scatter = np.sqrt(squares[squares <= OUTLIER * median(squares)].mean())
    allowed = np.hypot(scatter * (1.05 + 1 / np.sqrt(len(level))), SLIGHT_DRIFT)
    smooth, reach = np.array([median(level)]), 1024
    while np.mean(((level - smooth) / amplitude) ** 2) > allowed**2:
        reach = min(reach // 4 if reach > 4 else reach // 2, len(level) - 1)
        kernel = np.hanning(2 * reach + 3)[1:-1]
        smooth = np.convolve(
            np.pad(level, reach, "reflect", reflect_type="odd"), kernel / kernel.sum(), "valid"
        )
    return smooth
