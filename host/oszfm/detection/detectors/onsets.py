"""A trigger at one level for the whole record, as pulses and ticks need it."""

from collections.abc import Iterator

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection import samples
from oszfm.detection.trigger import Trigger
from oszfm.readers.channels import Waveform
from oszfm.series.uncertainty import WHITE


class Onsets:
    noise, jitter, grid, interpolation = WHITE, 0.0, 0.0, 0.0

    def __init__(self, waveform: Waveform, level: float, hysteresis: float) -> None:
        self._waveform, self._trigger = waveform, Trigger(level, np.array([hysteresis]))

    def edges(self) -> Iterator[tuple[Floats, float]]:
        length = self._waveform.length
        for first in range(0, length, samples.CHUNK):
            last = min(first + samples.CHUNK, length)
            yield self._trigger.feed(samples.read(self._waveform, first, last)), last / length
        yield self._trigger.finish(), 1.0
