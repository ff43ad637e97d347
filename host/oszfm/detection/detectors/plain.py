"""The paper's detector: level crossings, interpolated along a straight line between two samples."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from oszfm.detection import samples
from oszfm.detection.bursts import has_pauses
from oszfm.detection.detectors.levels import find_levels
from oszfm.detection.samples import Floats, averaged, read
from oszfm.detection.search.survey import Survey
from oszfm.detection.trigger import Trigger
from oszfm.readers.channels import Waveform
from oszfm.series.uncertainty import WHITE

CHATTER_SNR = 300  # below this, a slow edge lingers in the noise
AVERAGED_PERIOD = 16  # samples that are left when a slow and noisy signal has been averaged


class Plain:
    name = "plain"
    noise = WHITE

    def __init__(self, waveform: Waveform, survey: Survey) -> None:
        self._factor = factor = _averaging(survey)
        self._waveform = averaged(waveform, factor)
        self._longest_rise = survey.longest / factor * 0.75
        reduced = replace(survey, longest=survey.longest / factor, noise=survey.noise / factor)
        self._levels = find_levels(self._waveform, reduced)
        self.grid = float(survey.sharp)
        self.interpolation = 0.0 if survey.two_level else float(factor)
        self.sample = np.concatenate([edges for edges, _ in self.edges(*survey.example)])
        self.pauses = has_pauses(self.sample, self.grid)

    def edges(self, start: int = 0, stop: int | None = None) -> Iterator[tuple[Floats, int]]:
        levels, factor = self._levels, self._factor
        length = self._waveform.length if stop is None else stop // factor
        origin, drifts = start // factor, len(levels.level) > 1
        level = 0.0 if drifts else levels.level[0]
        trigger = Trigger(
            level, levels.hysteresis, levels.size, start=origin, longest_rise=self._longest_rise
        )
        for first in range(origin, length, samples.CHUNK):
            last = min(first + samples.CHUNK, length)
            chunk = read(self._waveform, first, last)
            yield (
                self._placed(trigger.feed(chunk - levels.at(first, last) if drifts else chunk)),
                last * factor,
            )
        yield self._placed(trigger.finish()), length * factor

    def _placed(self, edges: Floats) -> Floats:
        """Among the waveform's own samples."""
        return edges if self._factor == 1 else (edges + 0.5) * self._factor - 0.5


def _averaging(survey: Survey) -> int:
    """How many samples to take as one. Noise on a slow edge crosses any hysteresis sooner or later."""
    if survey.snr > CHATTER_SNR:
        return 1
    most = int(survey.shortest / AVERAGED_PERIOD)
    if survey.two_level:  # pulses may be narrow, and their edges are steep
        most = min(most, int(CHATTER_SNR / 8 / survey.snr))
    return max(most, 1)
