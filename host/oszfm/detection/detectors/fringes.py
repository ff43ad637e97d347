"""A clean pair in quadrature: each phasor gives the phase, on a carrier of one cycle to a phasor."""

import math
from collections.abc import Iterator

import numpy as np

from oszfm.detection.detectors.baseband import Baseband
from oszfm.detection.detectors.phase import in_segments, turned_back, turns, whole_cycles
from oszfm.detection.samples import Floats, Samples
from oszfm.series.uncertainty import EdgeNoise

PACE = 33  # phasors whose mean turn tells which way each of them turned, even at nearly half a cycle
SURE_TURN = 0.35  # cycles from that mean; a larger step may have gone either way
SEGMENT = 1 << 16  # phasors


class Fringes:
    """`scatter` is the noise across the circle, in radii rms."""

    noise = EdgeNoise((1.0, 0.25))  # edges are interpolated between phasors, so two share some of their noise
    grid = interpolation = 0.0

    def __init__(self, baseband: Baseband, scatter: float) -> None:
        self._baseband, self.jitter = baseband, scatter / math.tau / 2
        self._faintest = min(max(5 * scatter, 0.1), 0.3)

    def edges(self) -> Iterator[tuple[Floats, float]]:
        return in_segments(
            self._edges_from, range(0, self._baseband.length, SEGMENT), self._baseband.step / 4
        )

    def _edges_from(self, start: int) -> Floats:
        baseband = self._baseband
        first = max(start - PACE, 0)
        phasors = baseband.read(first, min(start + SEGMENT + PACE, baseband.length))
        guide = np.append(0, np.cumsum(pace(phasors)))
        left, size = turns(turned_back(phasors, guide)), np.abs(phasors)
        sound = (size > self._faintest) & (size < 2) & (np.abs(np.diff(left, append=left[-1])) < SURE_TURN)
        places = first + whole_cycles(guide + left + np.arange(len(left)), sound, 1)
        inside = slice(*np.searchsorted(places, (start - 1, start + SEGMENT)))
        return np.asarray(baseband.origin + baseband.step * places[inside])


def pace(phasors: Samples) -> Floats:
    """The cycles from each phasor to the next, as the mean of those around has it."""
    steps = np.nan_to_num(phasors[1:] * phasors[:-1].conj())
    sums = np.cumsum(np.pad(steps, (PACE // 2 + 1, PACE // 2)), dtype=np.complex128)
    return np.angle((sums[PACE:] - sums[:-PACE]).astype(np.complex64)).astype(np.float64) / math.tau
