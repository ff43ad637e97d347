"""Where the plain detector sets its level and hysteresis, block by block."""

from dataclasses import dataclass

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.samples import Samples, about, blocks, median
from oszfm.detection.search.survey import Survey
from oszfm.detection.trigger import HYSTERESIS
from oszfm.readers.channels import Waveform

BLOCK_PERIODS = 5  # at least
LONGEST_BLOCK = 2048  # samples, unless the periods need more
SQUELCH = 1.5  # times the noise's variance; a quieter block has no edges
FAINT = 0.25  # of a two-level signal's swing; less is the idle line's noise
GRADUAL = 0.4  # of one block's amplitude that is left in the next, unless the signal starts or stops
SLIGHT_DRIFT = 1e-3  # of the amplitude
OUTLIER = 30  # times the median square: a step of the level, not its noise


@dataclass(frozen=True)
class Levels:
    size: int  # samples to a block
    level: Floats  # at each block's centre; one value if it does not drift
    hysteresis: Floats  # for each block, and for the remainder after the last

    def at(self, start: int, stop: int) -> Floats:
        """The drifting level at each of these samples."""
        centres = (np.arange(-2, len(self.level) + 2) + 0.5) * self.size - 0.5
        level = np.pad(self.level, 2, "reflect", reflect_type="odd")
        near = slice(start // self.size, stop // self.size + 5)
        return np.interp(np.arange(start, stop, dtype=np.float64), centres[near], level[near])


def find_levels(waveform: Waveform, survey: Survey) -> Levels:
    wanted = max(BLOCK_PERIODS / survey.slowest, min(waveform.length / 1024, LONGEST_BLOCK))
    size = waveform.length // max(int(waveform.length / wanted), 1)
    taper = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 4  # keeps part periods out of the mean
    parts = [_describe(rows, taper / taper.sum(), survey) for rows in blocks(waveform, size)]
    low, high, mean, variance = np.concatenate(parts, axis=1)
    half_range = (high - low) / 2
    active = (variance > SQUELCH * survey.noise) & (half_range > 0)
    loud = half_range > FAINT * survey.swing / 2

    # The mean is the quietest level, but pulses pull it from the middle of the edges, and so do turns.
    lopsided = np.abs(mean - low - half_range) > 0.3 * half_range
    if survey.two_level or survey.reverses or 2 * lopsided[loud].sum() > loud.sum():
        level, amplitude, active = low + half_range, half_range, loud
        usable = active
    else:
        level, amplitude = mean, np.minimum(np.sqrt(2 * variance), half_range)
        usable = active & ~lopsided  # not a blow
    if not active.any():
        return Levels(size, np.array([survey.middle]), np.full(len(level) + 1, np.inf))

    # A block in which a burst begins or ends takes after its neighbours; one of a decay does not.
    around = np.pad(np.nan_to_num(amplitude), 1, "edge")
    largest = np.maximum.reduce([around[:-2], around[1:-1], around[2:]])
    whole = usable & (np.minimum(around[:-2], around[2:]) > GRADUAL * amplitude)
    largest = np.where(amplitude > GRADUAL * largest, np.minimum(largest, half_range), largest)
    trusted = np.flatnonzero(next(each for each in (whole, usable, active) if 4 * each.sum() > active.sum()))
    smooth = _smoothest(level[trusted], amplitude[trusted] + 1e-300)
    if len(smooth) > 1:
        smooth = np.interp(np.arange(len(level)), trusted, smooth)
    hysteresis = np.where(active, HYSTERESIS * largest, np.inf)
    return Levels(size, smooth, np.append(hysteresis, hysteresis[-1]))


def _describe(rows: Samples, taper: Floats, survey: Survey) -> Floats:
    """Each row's extremes, mean and variance."""
    low, high = np.fmin.reduce(rows, axis=1), np.fmax.reduce(rows, axis=1)
    values, size = about(rows, survey.middle), rows.shape[1]
    mean = np.vecdot(values, taper.astype(values.dtype)).astype(np.float64)
    plain_mean = np.vecdot(values, np.ones(size, values.dtype)).astype(np.float64) / size
    variance = np.vecdot(values, values) / size - plain_mean**2
    holed = np.flatnonzero(np.isnan(mean) & (np.isfinite(high)))
    if len(holed):
        weights = np.where(np.isnan(values[holed]), 0, taper)
        mean[holed] = np.nansum(values[holed] * weights, axis=1) / weights.sum(axis=1)
        variance[holed] = np.nanvar(values[holed], axis=1)
    return np.stack((low, high, mean + survey.middle, np.maximum(variance, 0)))


def _smoothest(level: Floats, amplitude: Floats) -> Floats:
    """Follow only what stands out from the blocks' own scatter: noise in the level is noise in the edges."""
    squares = (np.diff(level, 3) / amplitude[1:-2]) ** 2 / 20 if len(level) > 3 else np.zeros(1)
    scatter = np.sqrt(squares[squares <= OUTLIER * median(squares)].mean())
    allowed = np.hypot(scatter * (1.05 + 1 / np.sqrt(len(level))), SLIGHT_DRIFT)

    def suits(smooth: Floats) -> bool:
        return bool(np.sqrt(np.mean(((level - smooth) / amplitude) ** 2)) <= allowed)

    if suits(steady := np.array([median(level)])):
        return np.asarray(steady)
    for reach in 256, 64, 16, 4, 2:
        if reach < len(level):
            kernel = np.hanning(2 * reach + 3)[1:-1]
            padded = np.pad(level, reach, "reflect", reflect_type="odd")
            if suits(smooth := np.convolve(padded, kernel / kernel.sum(), "valid")):
                return smooth
    return level
