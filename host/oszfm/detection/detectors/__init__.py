"""What a detector is to the code that counts its edges."""

from collections.abc import Iterator
from typing import Protocol

from oszfm.detection.samples import Floats
from oszfm.series.uncertainty import EdgeNoise


class Detector(Protocol):
    """Positions and lengths are in samples of the waveform."""

    name: str
    noise: EdgeNoise
    pauses: bool  # the signal is clean, and comes in bursts
    grid: float  # what the edges are in effect rounded to, or 0
    interpolation: float  # the step across which a sine is taken for a straight line, or 0

    def edges(self) -> Iterator[tuple[Floats, int]]:
        """Batches of rising edges, each with the position that has been reached."""
