"""The paper's detector: level crossings, interpolated along a straight line between two samples."""

from collections.abc import Iterator
from dataclasses import replace

from oszfm.arrays import Floats
from oszfm.detection import samples
from oszfm.detection.detectors.levels import find_levels
from oszfm.detection.filters import analytic, edge_noise, filtered, lowpass
from oszfm.detection.samples import Band, averaged, read
from oszfm.detection.search.survey import Survey
from oszfm.detection.trigger import Trigger
from oszfm.readers.channels import Waveform
from oszfm.series.uncertainty import WHITE

CHATTER_SNR = 300  # below this, a slow edge lingers in the noise
AVERAGED_PERIOD = 16  # samples that are left when a slow and noisy signal has been averaged
TOO_FAST = 0.3  # cycles per sample; a faster sine is no straight line between samples, and is resampled
RESAMPLING = 4
STOP_DB = 60
SHORTEST_RECORD = 12  # over the transition's width; the filter then takes under a third of the record


class Plain:
    """If the user gave a band, the waveform is first filtered to the survey's."""

    jitter = 0.0

    def __init__(self, waveform: Waveform, survey: Survey) -> None:
        factor, confined = _averaging(survey), survey.confined
        waveform, self.noise = averaged(waveform, factor), WHITE
        self._origin, self._step = (factor - 1) / 2, float(factor)
        noise = survey.noise / factor
        if not survey.two_level and (confined or survey.fastest > TOO_FAST):
            up = RESAMPLING if survey.fastest > TOO_FAST else 1
            self._step /= up
            passband, transition = _passband(survey, self._step, up * waveform.length)
            taps = analytic(passband, transition, STOP_DB)
            waveform = filtered(waveform, taps.real, survey.middle, up)
            survey, noise = replace(survey, middle=0.0), noise * up * float(taps.real @ taps.real)
            envelope = lowpass((passband[1] - passband[0]) / 2, transition, STOP_DB)
            self.noise = edge_noise(envelope, 1 / (survey.frequency * self._step))
        reduced = replace(survey, slowest=survey.slowest * self._step, noise=noise)
        self._waveform, self._levels = waveform, find_levels(waveform, reduced)
        self._longest_rise = 0.75 / reduced.slowest
        self.grid = float(survey.sharp)
        self.interpolation = 0.0 if survey.sharp else self._step
        self.steepness = min(survey.steepness * factor, 1)

    def edges(self) -> Iterator[tuple[Floats, float]]:
        levels, length = self._levels, self._waveform.length
        drifts = len(levels.level) > 1
        trigger = Trigger(
            0.0 if drifts else levels.level[0],
            levels.hysteresis,
            levels.size,
            longest_rise=self._longest_rise,
        )
        for first in range(0, length, samples.CHUNK):
            last = min(first + samples.CHUNK, length)
            chunk = read(self._waveform, first, last)
            edges = trigger.feed(chunk - levels.at(first, last) if drifts else chunk)
            yield self._origin + self._step * edges, last / length
        yield self._origin + self._step * trigger.finish(), 1.0


def _averaging(survey: Survey) -> int:
    """How many samples to take as one. Noise on a slow edge crosses any hysteresis sooner or later."""
    most = int(1 / (AVERAGED_PERIOD * survey.fastest))
    if survey.two_level:  # pulses may be narrow, and their edges are steep
        return max(min(most, int(CHATTER_SNR / 8 / survey.snr)), 1)
    return max(most, 1) if survey.confined or survey.snr < CHATTER_SNR else 1


def _passband(survey: Survey, step: float, length: int) -> tuple[Band, float]:
    """A filter's band and the width of its transitions, for `length` samples that lie `step` apart."""
    low, high = (
        survey.band
        if survey.confined
        else (survey.slowest - min(survey.slowest / 2, 0.5 - survey.fastest), 0.5)
    )
    transition = min(low, high - low, survey.clearance)
    return (low * step, high * step), max(transition * step, SHORTEST_RECORD / length)
