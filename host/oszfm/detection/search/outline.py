"""Probes a waveform at one time scale after another, from its own samples up to the whole record."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from oszfm.detection.samples import Floats, averaged, read
from oszfm.detection.search.crossings import Sighting, probe
from oszfm.readers.channels import Waveform

EXCERPT = 4096  # samples, after averaging
LONG_EXCERPT = 1 << 16  # for a line that the short ones cannot lift out of the noise
EXCERPTS = 12  # at each scale
ZOOM = 8  # from one scale to the next
BLOCK = 2048  # samples whose range shows where something happens
AMPLE_CYCLES = 24  # in an excerpt; with fewer, a coarser scale may know better


@dataclass(frozen=True)
class Scale:
    factor: int  # samples to a mean
    size: int  # means to an excerpt
    tried: int  # excerpts
    starts: list[int]  # of those with a sighting, in samples
    sightings: list[Sighting]

    def typical(self, name: str, quantile: float = 0.5) -> float:
        values = sorted(getattr(sighting, name) for sighting in self.sightings)
        return float(values[round(quantile * (len(values) - 1))])

    @property
    def period(self) -> float:
        return self.typical("period") * self.factor

    @property
    def merit(self) -> float:
        """Strong beats weak, and much beats little. Fast beats slow, lest drift win; fine beats coarse."""
        share = len(self.sightings) / self.tried * min(self.typical("cycles") / AMPLE_CYCLES, 1)
        return float(self.typical("swing") ** 2 * share / self.period**0.7 / self.factor**0.15)


def search(waveform: Waveform, lows: Floats, highs: Floats) -> list[Scale]:
    """The scales that show a signal, up to the first where it fills much of the blocks' range."""
    ranges, full_range = np.nan_to_num(highs - lows), np.nanmax(highs) - np.nanmin(lows)
    scales: list[Scale] = []
    for factor, size in _magnifications(waveform.length):
        if size == LONG_EXCERPT and scales:
            break
        scale = _look(waveform, factor, size, ranges)
        if scale.sightings:
            scales.append(scale)
            if scale.typical("swing") > full_range / 3 and scale.typical("cycles") > AMPLE_CYCLES:
                break
    return scales


def _magnifications(length: int) -> Iterator[tuple[int, int]]:
    """Samples to average, and means to an excerpt, until one excerpt holds the whole record."""
    factor = 1
    while 2 * EXCERPT * factor < length:
        yield factor, EXCERPT
        factor *= ZOOM
    if factor > 1 and length < 16 * EXCERPT:
        yield 1, length  # short enough to be seen whole and in full detail
    factor = min(factor, math.ceil(length / (2 * EXCERPT)))
    yield factor, length // factor
    if length >= 16 * EXCERPT:
        yield 1, LONG_EXCERPT


def _look(waveform: Waveform, factor: int, size: int, ranges: Floats) -> Scale:
    """Probe evenly, but move to where the samples vary twice as much: a burst may be there."""
    coarse = averaged(waveform, factor)
    count = min(EXCERPTS, math.ceil(coarse.length / size))
    starts, sightings = [], []
    for number, start in enumerate(np.linspace(0, coarse.length - size, count).astype(int).tolist()):
        first, last = (len(ranges) * edge // count for edge in (number, number + 1))
        places = [start]
        if count > 1 and ranges[first:last].max() > 2 * ranges[(start + size // 2) * factor // BLOCK]:
            busy = first + int((ranges[first:last] > 0.8 * ranges[first:last].max()).argmax())
            places.insert(0, min(busy * BLOCK // factor, coarse.length - size))
        for place in places:
            if sighting := probe(read(coarse, place, place + size).astype(np.float64)):
                starts.append(place * factor)
                sightings.append(sighting)
                break
    return Scale(factor, size, count, starts, sightings)
