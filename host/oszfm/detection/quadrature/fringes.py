"""A clean pair in quadrature: each phasor gives the phase, on a carrier of one cycle to a phasor."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from oszfm.arrays import Floats, Mask
from oszfm.detection.detectors.baseband import Baseband
from oszfm.detection.detectors.phase import in_segments, whole_cycles
from oszfm.detection.samples import MAD, Samples
from oszfm.series.uncertainty import EdgeNoise

AROUND = 33  # phasors whose mean turn tells which way each of them turned, even at nearly half a cycle
SEGMENT = 1 << 16  # phasors


@dataclass
class Fringes:
    baseband: Baseband
    scatter: float  # the noise across the ring, in radii rms
    largest: float = 2.0  # radii; beyond this, as near the centre, there is no signal

    noise = EdgeNoise((1.0, 0.25))  # edges are interpolated between phasors, so two share some of their noise
    grid = interpolation = 0.0

    def __post_init__(self) -> None:
        self.jitter = self.scatter / math.tau / 2

    def edges(self) -> Iterator[tuple[Floats, float]]:
        return in_segments(self._edges_from, range(0, self.baseband.length, SEGMENT), self.baseband.step / 4)

    def phase(self, start: int, stop: int) -> tuple[Floats, Samples, Mask]:
        """Of these phasors: the angle in cycles, the size, and whether the angle can be believed."""
        phasors = self.baseband.read(start, min(stop, self.baseband.length))
        size, steps = np.abs(phasors), np.nan_to_num(phasors[1:] * phasors[:-1].conj())
        angle = np.nan_to_num(np.angle(phasors)).astype(np.float64) / math.tau
        turns = np.diff(angle)
        turns -= np.rint(turns)
        if np.abs(turns).max(initial=0) > 0.25:
            mean = _sums(steps)
            guide = np.angle(mean) / math.tau * (np.abs(mean) > 0.8 * _sums(np.abs(steps)))
            turns -= np.rint(turns - guide)
        sound = (size > min(max(5 * self.scatter, 0.1), 0.3)) & (size < self.largest)
        sound[1:-1] &= np.abs(np.diff(turns)) < 0.4  # a larger jump may have gone either way
        return np.cumsum(np.append(angle[:1], turns)), size, sound

    def _edges_from(self, start: int) -> Floats:
        first = max(start - AROUND, 0)
        phase, _, sound = self.phase(first, start + SEGMENT + AROUND)
        places = first + whole_cycles(phase + np.arange(len(phase)), sound, 1)
        inside = slice(*np.searchsorted(places, (start - 1, start + SEGMENT)))
        return np.asarray(self.baseband.origin + self.baseband.step * places[inside])


def _sums(values: Samples) -> Samples:
    sums = np.cumsum(np.pad(values, (AROUND // 2 + 1, AROUND // 2)), dtype=np.result_type(values, np.float64))
    return np.asarray(sums[AROUND:] - sums[:-AROUND])


def speed_and_scatter(baseband: Baseband) -> tuple[float, float]:
    """The fastest that the fringes pass anywhere, in cycles to a phasor, and the noise in radii rms."""
    fastest, scatters = 0.0, []
    for start in range(0, baseband.length - 1, SEGMENT):
        phasors = np.nan_to_num(baseband.read(start, min(start + SEGMENT + 1, baseband.length)))
        blocks = np.arange(0, max(len(phasors) - 2 * AROUND, 1), 2 * AROUND)
        turned = np.add.reduceat(phasors[1:] * phasors[:-1].conj(), blocks)
        turned = turned[np.abs(turned) > 2 * AROUND / 100]  # at a tenth of the radius it may be mere noise
        fastest = max(fastest, np.abs(np.angle(turned)).max(initial=0) / math.tau)
        scatters.append(np.median(np.abs(np.diff(np.abs(phasors)))[:: 1 + len(phasors) // 4096]))
    return fastest, max(float(np.median(scatters)) / MAD / math.sqrt(2), 1e-7)  # single precision has no less
