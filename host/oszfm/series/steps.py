"""Finds the windows that may hide a whole cycle that the gate miscounted or could not see.

Such a cycle is a step in the edges' phase. A window with the step in its middle half is left with at least
0.038 square cycles of variance about its parabola. Where windows overlap by less than half, the step may fall
between them, and shows as a phase advance that their frequencies do not account for.
"""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

# In square cycles of the input, over the usual variance.
FAINT_STEP = 0.008  # what a step leaves that is too near the window's end to spoil its frequency much
PLAIN_STEP = 0.02  # more than the repairs in a window can leave
HIDDEN_STEP = 0.025  # if noise alone can add this much, a step may pass unseen
COVERAGE = 5  # standard deviations of a window's variance: one false alarm in about 10**5 windows
JUMP = 0.6  # cycles by which the unexplained advance differs from the one before


class StepFinder:
    def __init__(self, n: int, m: int, freedom: float) -> None:
        self._chance = (1 + COVERAGE / 3 * math.sqrt(2 / freedom)) ** 3 - 1  # after Wilson and Hilferty
        self._between = 2 * m > n
        self._depth = math.ceil(n / m)
        self._since_blind = self._depth  # rows
        self._latest = np.full((5, 2), np.nan)  # the two rows before

    def unchecked(self, checked: Mask) -> Mask:
        """The windows of which the gate may have missed a part, given where it was looking at their ends."""
        rows = np.arange(len(checked))
        since = rows - np.maximum.accumulate(np.where(checked, -1 - self._since_blind, rows))
        self._since_blind = min(int(since[-1]), self._depth) if len(since) else self._since_blind
        return np.asarray(since <= self._depth)

    def stands_out(self, variance: Floats, usual: Floats, least: float) -> Mask:
        return np.asarray(variance - usual > np.maximum(self._chance * usual, least))

    def too_noisy(self, usual: Floats) -> Mask:
        return np.asarray(self._chance * usual > HIDDEN_STEP)

    def jumps(self, time: Floats, rate: Floats, phase: Floats, follows: Mask, exposed: Mask) -> Mask:
        """The windows with a step before them. `follows` marks those that are next after the one before.

        Only the `exposed` windows can have one, and those after them.
        """
        if not self._between:
            return np.zeros(len(time), bool)
        joined = np.hstack((self._latest, (time, rate, phase, follows, exposed)))
        self._latest = joined[:, -2:].copy()
        time, rate, phase, adjacent, possible = joined
        unexplained = np.diff(phase) - np.diff(time) * (rate[1:] + rate[:-1]) / 2
        unexplained[adjacent[1:] != 1] = np.nan
        change = unexplained[1:] - np.nan_to_num(unexplained[:-1])
        return np.asarray((np.abs(change) > JUMP) & (possible[2:] + possible[1:-1] > 0))
