"""A clean pair in quadrature: each phasor gives the phase, on a carrier of one cycle to a phasor."""

import math
from collections.abc import Iterator

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.detectors.baseband import Baseband
from oszfm.detection.detectors.phase import in_segments, turned_back, turns, whole_cycles
from oszfm.detection.samples import MAD, Samples
from oszfm.series.uncertainty import EdgeNoise

PACE = 33  # phasors whose mean turn tells which way each of them turned, even at nearly half a cycle
SURE_TURN = 0.35  # cycles from that mean; a larger step may have gone either way
FAINT = 2 * PACE / 100  # the summed turns of a block at a tenth of the radius, which may be mere noise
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
        guide = np.append(0, np.cumsum(_pace(phasors)))
        left, size = turns(turned_back(phasors, guide)), np.abs(phasors)
        sound = (size > self._faintest) & (size < 2) & (np.abs(np.diff(left, append=left[-1])) < SURE_TURN)
        places = first + whole_cycles(guide + left + np.arange(len(left)), sound, 1)
        inside = slice(*np.searchsorted(places, (start - 1, start + SEGMENT)))
        return np.asarray(baseband.origin + baseband.step * places[inside])


def _pace(phasors: Samples) -> Floats:
    """The cycles from each phasor to the next, as the mean of those around has it."""
    steps = np.nan_to_num(phasors[1:] * phasors[:-1].conj())
    sums = np.cumsum(np.pad(steps, (PACE // 2 + 1, PACE // 2)), dtype=np.complex128)
    return np.angle((sums[PACE:] - sums[:-PACE]).astype(np.complex64)).astype(np.float64) / math.tau


def pace_and_scatter(baseband: Baseband) -> tuple[float, float]:
    """The fastest pace anywhere, in cycles to a phasor, and the noise in radii rms."""
    fastest, scatters = 0.0, []
    for start in range(0, baseband.length - 1, SEGMENT):
        phasors = np.nan_to_num(baseband.read(start, min(start + SEGMENT + 1, baseband.length)))
        blocks = np.arange(0, max(len(phasors) - 2 * PACE, 1), 2 * PACE)
        turned = np.add.reduceat(phasors[1:] * phasors[:-1].conj(), blocks)
        fastest = max(fastest, np.abs(np.angle(turned[np.abs(turned) > FAINT])).max(initial=0) / math.tau)
        scatters.append(np.median(np.abs(np.diff(np.abs(phasors[: SEGMENT // 16])))) / MAD / math.sqrt(2))
    return fastest, max(float(np.median(scatters)), 1e-7)  # single precision has no less
