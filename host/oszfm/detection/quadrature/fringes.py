"""A clean pair in quadrature: each phasor gives the phase, which is put on a carrier to make edges."""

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
QUICK = 4  # phasors; motion that needs so short a window curves between them, so it gets a spline
SPLINE = 7  # the degree of one that follows motion up to a third of the phasors' rate within 1%
JUMP = 0.4  # cycles by which one turn may differ from the last; a larger one may have gone either way


@dataclass
class Fringes:
    baseband: Baseband
    scatter: float  # the noise across the ring, in radii rms
    sizes: tuple[float, float]  # in radii; outside these there is no signal
    window: float = math.inf  # that the motion needs, in phasors
    cycles: int = 1  # of the carrier to a phasor

    grid = interpolation = 0.0

    def __post_init__(self) -> None:
        self.jitter = self.scatter / math.tau / 2
        # Edges are interpolated between phasors, so neighbours share some of their noise.
        self.noise = EdgeNoise(tuple(0.25 ** (lag / self.cycles) ** 2 for lag in range(2 * self.cycles)))

    def edges(self) -> Iterator[tuple[Floats, float]]:
        return in_segments(
            self._edges_from, range(0, self.baseband.length, SEGMENT), self.baseband.step / (4 * self.cycles)
        )

    def phase(self, start: int, stop: int) -> tuple[Floats, Samples, Mask]:
        """Of these phasors: the angle in cycles, the size, and whether the angle can be believed."""
        phasors = self.baseband.read(start, min(stop, self.baseband.length))
        size, steps = np.abs(phasors), np.nan_to_num(phasors[1:] * phasors[:-1].conj())
        angle = np.nan_to_num(np.angle(phasors)).astype(np.float64) / math.tau
        turns = np.diff(angle)
        turns -= np.rint(turns)
        if np.abs(turns).max(initial=0) > 0.25:  # noise may carry such a turn past half a cycle
            mean, most = (np.convolve(each, np.ones(AROUND))[AROUND // 2 :] for each in (steps, abs(steps)))
            guide = (np.angle(mean) / math.tau * (np.abs(mean) > 0.8 * most))[: len(steps)]  # if they agree
            turns -= np.rint(turns - guide)
        sound = (size > self.sizes[0]) & (size < self.sizes[1])
        sound[1:-1] &= np.abs(np.diff(turns)) < JUMP
        return np.cumsum(np.append(angle[:1], turns)), size, sound

    def _edges_from(self, start: int) -> Floats:
        first = max(start - AROUND, 0)
        phase, _, sound = self.phase(first, start + SEGMENT + AROUND)
        phase += self.cycles * np.arange(len(phase))
        sound[[0, -1]] &= self.window > QUICK  # a spline swings at its ends
        places = whole_cycles(phase, sound, SPLINE if self.window <= QUICK else 1)
        if self.window <= QUICK and len(phase) > SPLINE:
            from scipy.interpolate import make_interp_spline

            spline = make_interp_spline(np.arange(len(phase)), phase, SPLINE)
            places -= ((spline(places) + 0.5) % 1 - 0.5) / spline(places, 1)  # one step of Newton's
        inside = slice(*np.searchsorted(first + places, (start - 1, start + SEGMENT)))
        return np.asarray(self.baseband.origin + self.baseband.step * (first + places[inside]))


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
