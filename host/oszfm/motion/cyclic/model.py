"""What a cyclic error adds to the phase and the frequency of each window.

Its six terms are in cycles: the cosine and the sine of one, two and three times the true phase.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Floats
from oszfm.motion.measurement import WINDOW
from oszfm.motion.rows import Rows
from oszfm.series.uncertainty import EdgeNoise

HARMONICS = np.arange(1, 4)
SLICES = 4  # of a window, in each of which the speed is taken for steady
ROUNDS = 3  # to find the true phase, on which the error depends; each needs one more row on either side

# A row's Doppler shift. `reach_s` is the time that its edges stand for, and `edge_s` that of each.
SHIFT = np.dtype(
    [(name, "f8") for name in ("time_s", "phase", "hz", "chirp", "reach_s", "edge_s", "density")]
)
Shifts = NDArray[np.void]


class Shapes(NamedTuple):
    """What each term adds, with a row for each window and a column for each term."""

    phase: Floats
    hz: Floats


def shifts(rows: Rows) -> Shifts:
    result = np.zeros(len(rows), SHIFT)
    result["time_s"], result["phase"] = rows["time_s"], rows["reference_cycles"] - rows["cycles"]
    result["hz"] = rows["reference_hz"] - rows["hz"]
    beat, reference = rows["window"].view(WINDOW), rows["reference_window"].view(WINDOW)
    result["edge_s"] = beat["length_s"] / np.maximum(beat["n"], 1)
    result["reach_s"] = beat["length_s"] + result["edge_s"]
    for windows in beat, reference:
        result["density"] += windows["u_cycles"] ** 2 * windows["reach_s"]
    return result


def chirps(time_s: Floats, hz: Floats) -> Floats:
    """From the rows on both sides, or the one that is known."""
    slopes = np.concatenate(([np.nan], np.diff(hz) / np.diff(time_s), [np.nan]))
    before, after = slopes[:-1], slopes[1:]
    return np.nan_to_num(
        np.where(np.isnan(before), after, np.where(np.isnan(after), before, (before + after) / 2))
    )


def solve(measured: Shifts, terms: Floats, noise: EdgeNoise) -> Shapes:
    """The shapes at the true motion, if these are the terms."""
    true = measured.copy()
    for rounds_left in reversed(range(ROUNDS if terms.any() else 1)):
        true["chirp"] = chirps(true["time_s"], true["hz"])
        shapes = _shapes(true, noise)
        if rounds_left:  # Newton's step
            slopes = 2 * np.pi * np.stack((terms[1::2] * HARMONICS, -terms[::2] * HARMONICS), axis=1).ravel()
            miss = measured["phase"] - true["phase"] - weighed(shapes.phase, terms)
            step = miss / np.maximum(1 + weighed(shapes.phase, slopes), 0.5)
            true["phase"] += step
            true["hz"] = measured["hz"] - weighed(shapes.hz, terms) - step * weighed(shapes.hz, slopes)
    return shapes


def weighed(shapes: Floats, terms: Floats) -> Floats:
    """A matrix product whose rounding does not depend on the number of rows."""
    return np.asarray(sum(shape * term for shape, term in zip(shapes.T, terms, strict=True)))


def _shapes(true: Shifts, noise: EdgeNoise) -> Shapes:
    """The mean and the slope of each term over the window. Single precision is three times as fast."""
    reach_s = true["reach_s"]
    start, swept, bent = np.array((true["phase"] % 1, true["hz"] * reach_s, true["chirp"] * reach_s**2), "f4")
    turns = (2 * np.pi * HARMONICS[:, None]).astype("f4")
    mean, moment = np.zeros((2, 2, len(HARMONICS), len(true)), "f4")
    for middle in ((np.arange(SLICES) + 0.5) / SLICES - 0.5).tolist():
        angle = turns * (start + swept * middle + bent / 2 * (middle**2 + (SLICES**-2 - 1) / 12))
        half = turns * (swept + bent * middle) / (2 * SLICES)
        slight = np.abs(half) < 0.03
        safe = np.where(slight, 1, half)
        level = np.where(slight, 1 - half**2 / 6, np.sin(safe) / safe)
        tilt = np.where(slight, half / 3, (level - np.cos(safe)) / safe) / (2 * SLICES)
        cos, sin = np.cos(angle), np.sin(angle)
        mean += level * np.array((cos, sin))
        moment += middle * level * np.array((cos, sin)) + tilt * np.array((-sin, cos))
    gain = _filter_gain(noise, HARMONICS[:, None] * true["hz"] * true["edge_s"]) / SLICES
    per_second = 12 / np.where(reach_s > 0, reach_s, np.inf)
    return Shapes(
        *(each.transpose(2, 1, 0).reshape(len(true), 6) for each in (gain * mean, gain * moment * per_second))
    )


def _filter_gain(noise: EdgeNoise, cycles_per_edge: Floats) -> Floats:
    """Of a filter ahead of the detector, which the edges' correlation gives away."""
    if len(noise.correlations) == 1:
        return np.ones(cycles_per_edge.shape)
    return np.asarray(np.interp(np.abs(cycles_per_edge), *_response(noise)))


@lru_cache(maxsize=8)
def _response(noise: EdgeNoise) -> tuple[Floats, Floats]:
    size = 32 * len(noise.correlations)
    power = np.maximum(2 * np.fft.rfft(noise.correlations, size).real - 1, 0)
    return np.arange(len(power)) / size, np.sqrt(power / power[0])
