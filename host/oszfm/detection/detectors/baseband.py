"""The band that holds a signal, as phasors at a much lower rate than the waveform's."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.filters import Decimator, analytic, quick_size
from oszfm.detection.samples import Band, Samples, averaged, read
from oszfm.detection.search.lines import HIGHEST
from oszfm.detection.search.survey import REACH, Survey
from oszfm.readers.channels import Waveform

STOP_DB = 72  # what folds onto the signal when the rate is lowered is this much weaker
LONG_RECORD = 250_000  # periods; beyond it, a narrower band saves much of the time
LONG_REACH = 1.15  # that band's, beyond the frequencies seen
PIECE = 1 << 14  # phasors at a time, so that their samples stay in the cache
AMPLE_PERIOD = 64  # samples; a slower signal is first averaged down to about this many


@dataclass(frozen=True)
class Baseband:
    """Phasor `k` belongs to the position `origin + k * step`. Its angle is whole at a rising crossing.

    Frequencies stay those of the waveform, in cycles per sample, however often they wrap at the lower rate.
    """

    length: int
    read: Callable[[int, int], Samples]  # NaN where samples are missing
    origin: float
    step: int
    band: Band
    gain: Callable[[Floats], Floats] = np.ones_like  # at these frequencies


def baseband(waveform: Waveform, survey: Survey, long_windows: bool) -> Baseband:
    """Flat across the frequencies that were seen, and still at half its gain where they might yet go."""
    factor = max(int(1 / (AMPLE_PERIOD * survey.fastest)), 1)
    coarse, slowest, fastest = (
        averaged(waveform, factor),
        survey.slowest * factor,
        min(survey.fastest * factor, HIGHEST),
    )
    thrifty = long_windows and waveform.length * survey.frequency > LONG_RECORD
    reach = LONG_REACH if thrifty else REACH
    low, high = slowest / (reach if thrifty else 2), min(fastest * reach, 0.5)
    transition = 2 * min(slowest - low, high - fastest)
    taps = 1j * analytic((low, high), transition, STOP_DB) * (2 / survey.swing)
    step = max(int(1 / (high - low + transition / 2)), 1)  # nothing folds into the band
    decimator = Decimator(taps.astype(np.complex64), step)

    def read_phasors(start: int, stop: int) -> Samples:
        bounds = pairwise([*range(start, stop, PIECE), stop])
        pieces = (read(coarse, first * step, (last - 1) * step + len(taps)) for first, last in bounds)
        return np.concatenate([decimator(piece, survey.middle) for piece in pieces])

    def gain(frequencies: Floats) -> Floats:
        response = np.abs(np.fft.fft(taps.conj(), size := quick_size(4 * len(taps))))
        return np.asarray(np.interp(frequencies * factor, np.arange(size) / size, response / response.max()))

    return Baseband(
        length=max((coarse.length - len(taps)) // step + 1, 0),
        read=read_phasors,
        origin=(len(taps) // 2 + 0.5) * factor - 0.5,
        step=step * factor,
        band=(survey.slowest / reach, high / factor),
        gain=gain,
    )
