"""Finds the windows that may hide a whole cycle that the gate miscounted or could not see.

Such a cycle is a step in the edges' phase. A window with the step in its middle half is left with at least
0.038 square cycles of variance about its parabola. Where windows overlap by less than half, the step may fall
between them, and shows as a phase advance that their frequencies do not account for.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Floats, Mask
from oszfm.series.jitter import SLIGHT

# Variances are in square cycles of the input. These three are over the usual one.
FAINT_STEP = 0.008  # what a step leaves that is too near the window's end to spoil its frequency much
PLAIN_STEP = 0.02  # more than right repairs can leave
HIDDEN_STEP = 0.025  # if noise alone can add this much, a step may pass unseen
COVERAGE = 5  # standard deviations of a window's variance, by which noise can add to it

WHOLE_STEP = 0.035  # this much could be a step, whatever the windows before were like
SCATTERED = 0.055  # repairs that leave this much are no better than chance, which leaves 1/12
SURE_REPAIRS = 0.012  # from about this much jitter the gate miscounts once in 10**6 captured edges
# Rounding to ticks is bounded, so part of its variance does no harm. Where repairs are many they add more.
HARMLESS_ROUNDING = 0.35, 1.2
# A keyed signal's other tone looks like missing or extra edges, and a short window may fit all the same. So
# there a repair is believed only after a quiet stretch, such as a keyed signal does not have.
SHORT_WINDOW = 64  # periods
VERY_SHORT_WINDOW = 8  # up to here not even the start of a record counts as quiet
QUIET = 256  # periods
SNUG = 12  # times the usual variance, which a short window with a right repair exceeds once in 50 at N=3
JUMP = 0.6  # cycles by which the unexplained advance differs from the one before


class Verdict(NamedTuple):
    misrepaired: Mask  # the window holds a step that the gate made
    exposed: Mask  # it could hold a step
    uncounted: Mask  # it seems to, or one could not be told from the noise


class StepFinder:
    def __init__(self, n: int, m: int, freedom: float) -> None:
        self._chance = (1 + COVERAGE / 3 * math.sqrt(2 / freedom)) ** 3 - 1  # after Wilson and Hilferty
        self._between = 2 * m > n
        self._depth = math.ceil(n / m)
        self._checked = self._depth + 1  # rows in a row so far
        self._repaired = 0  # likewise
        self._quiet_rows = math.ceil(QUIET / m) if n < SHORT_WINDOW else 0
        self._quiet = self._quiet_rows if n > VERY_SHORT_WINDOW else 0  # likewise
        self._latest = np.full((5, 2), np.nan)  # the two rows before, as `jumps` takes them

    def undivided(self, own: Floats, usual: Floats, unsteady: Mask, upset: Mask, repaired: Mask) -> Verdict:
        """Only a repair can make a step. One that leaves the edges far from the fit was a wrong guess."""
        upset = upset | repaired & (own > SNUG * usual + SLIGHT**2)
        quiet_rows, self._quiet = _in_a_row(~(unsteady | upset), self._quiet)
        wrong = unsteady | (usual > SURE_REPAIRS) | (quiet_rows < self._quiet_rows)
        return Verdict(repaired & wrong, repaired, np.zeros(len(usual), bool))

    def behind_divider(
        self, own: Floats, usual: Floats, rounding: Floats, repaired: Mask, checked: Mask
    ) -> Verdict:
        """From each window's variance, the usual one, and what rounding to ticks would leave."""
        checked_rows, self._checked = _in_a_row(checked, self._checked)
        repaired_rows, self._repaired = _in_a_row(repaired, self._repaired)
        unchecked = checked_rows <= self._depth  # the gate was blind for some of the window
        excess, chance = own - usual, self._chance * usual
        plain_step = (excess > np.maximum(chance, PLAIN_STEP)) | (own > SCATTERED)
        possible_step = (
            (excess > np.maximum(chance, FAINT_STEP)) | (chance > HIDDEN_STEP) | (own > WHOLE_STEP)
        )
        harmless = np.where(repaired_rows > self._depth, *HARMLESS_ROUNDING[::-1]) * rounding
        unsure = repaired & (usual - harmless > SURE_REPAIRS)
        return Verdict(repaired & plain_step, repaired | unchecked, unchecked & possible_step | unsure)

    def jumps(self, time: Floats, rate: Floats, phase: Floats, follows: Mask, exposed: Mask) -> Mask:
        """The windows with a step just before them. `follows` marks those that have a neighbour there."""
        if not self._between:
            return np.zeros(len(time), bool)
        joined = np.hstack((self._latest, (time, rate, phase, follows, exposed)))
        self._latest = joined[:, -2:].copy()
        time, rate, phase, adjacent, possible = joined
        unexplained = np.diff(phase) - np.diff(time) * (rate[1:] + rate[:-1]) / 2
        unexplained[adjacent[1:] != 1] = np.nan
        change = unexplained[1:] - np.nan_to_num(unexplained[:-1])
        return np.asarray((np.abs(change) > JUMP) & (possible[2:] + possible[1:-1] > 0))


def _in_a_row(marks: Mask, before: int) -> tuple[NDArray[np.int64], int]:
    """How many marked rows in a row end at each, given how many end before the first; and at the last."""
    rows = np.arange(len(marks))
    counts = rows - np.maximum.accumulate(np.where(marks, -1 - before, rows))
    return counts, int(counts[-1]) if len(counts) else before
