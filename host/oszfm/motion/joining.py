"""How many cycles went by unseen: the integral of the frequency across a hole, and how sure that is."""

import math

import numpy as np

from oszfm.motion.rows import Rows

HISTORY = 8  # rows before the hole, half a window apart, that show how the frequency bends
LONGEST_WINDOWS = 16  # in a longer hole the target could have moved and come back unseen
COVERAGE = 4  # standard uncertainties


def cycles_between(before: Rows, after: np.void) -> tuple[float, float]:
    """The cycles from the last row of `before` to `after`, and a bound on the error of that number."""
    time, hz, u_hz = (np.append(before[name], after[name]) for name in ("time_s", "hz", "u_hz"))
    hole_s = time[-1] - time[-2]
    early_s, late_s = before[-1]["window_s"], after["window_s"]
    # Edges are even in phase, not in time, so on a ramp a window reads low.
    ramp = np.diff(hz) / np.maximum(np.diff(time), 1e-300) * (np.diff(time) > 0)
    low_hz = (np.append(ramp[0], ramp) * np.append(before["window_s"], late_s)) ** 2 / (30 * hz)
    hz = hz + low_hz
    # A row's count is its window's mean. On a ramp that is ahead of the centre's, more so in a long window.
    lead = (hz[-1] - hz[-2]) / hole_s * (late_s**2 - early_s**2) / 24 if hole_s > 0 else 0.0
    trapezoid = hole_s * (hz[-2] + hz[-1]) / 2 + lead
    if not 0 < hole_s <= LONGEST_WINDOWS * max(early_s, late_s):
        return trapezoid, math.inf
    noise = COVERAGE * hole_s * math.hypot(u_hz[-2], u_hz[-1]) / 2 + hole_s * low_hz[-2:].mean()
    if len(before) == 1:
        return trapezoid, noise + hole_s * abs(hz[-1] - hz[-2]) / 2

    # A trapezoid overshoots by hole**3 / 12 times the second derivative. Each three rows in a row give one.
    steps = np.diff(time)
    early, late = 1 / steps[:-1], 1 / steps[1:]
    weights = np.stack((early, -early - late, late)) * hole_s**3 / (6 * (steps[:-1] + steps[1:]))
    triples = np.arange(3)[:, None] + np.arange(len(early))
    overshoots = (weights * hz[triples]).sum(axis=0)
    u_overshoots = np.sqrt(((weights * u_hz[triples]) ** 2).sum(axis=0))

    # The frequency may have bent as much in the hole as it did anywhere just before it.
    bending = max(abs(overshoots[-1]), *(np.abs(overshoots) - COVERAGE * u_overshoots))
    return trapezoid - overshoots[-1], noise + 2 * bending
