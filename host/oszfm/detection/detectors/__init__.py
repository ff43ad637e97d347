"""The detectors: from samples to rising edges, by crossings, by a tracking filter, or by a pair's phase.

Positions and lengths are in samples of the waveform. This room may import `search`, and knows no gate.
"""

from collections.abc import Iterator
from typing import Protocol

from oszfm.arrays import Floats
from oszfm.series.uncertainty import EdgeNoise


class Detector(Protocol):
    noise: EdgeNoise
    jitter: float  # periods rms of noise that a filter has made too slow to show from edge to edge
    grid: float  # what the edges are in effect rounded to, or 0
    interpolation: float  # the step across which a sine is taken for a straight line, or 0

    def edges(self) -> Iterator[tuple[Floats, float]]:
        """Batches of rising edges, each with the share of the waveform that is done."""
