"""Cuts a record's time into slices, each of one window or one hole, and each within one gate."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Floats, Integers
from oszfm.flags import Flag
from oszfm.motion import Measurement

SLOW = 1.05  # gates; a longer step is a row by itself. Not 1, which 1 Hz in a gate of 1 s would straddle
LONGEST_HOLE = 10_000  # gates that get a row each; of a longer hole, the rest is left out but for the last
OWN_ROW = math.nan  # as a gate's number: it equals no other


@dataclass(frozen=True)
class Slices:
    row: NDArray[np.intp]  # of the batch; -1 for a hole
    gate: Floats  # its number, or `OWN_ROW`
    middle_s: Floats  # from the row's own time
    length_s: Floats  # 0 for a hole
    stretch: Integers  # slices of one stretch lie on one line
    flags: NDArray[np.uint16]


class Slicer:
    """A window stands for the time by which the windows advance, so that the slices leave no dead time."""

    def __init__(self, gate_s: float) -> None:
        self._gate_s = gate_s
        self.end_s = math.nan  # of the slices so far
        self.step_s = 0.0  # of the newest windows
        self._hole = 0  # the flags of the rows without a frequency since then
        self._stretch, self._marks = 0, np.zeros((1, 4), np.int64)  # the last row's segment and settings

    def push(self, rows: Measurement, silent_until_s: float = -math.inf) -> Slices:
        """If the rows end before `silent_until_s`, the time up to it is a hole."""
        assert rows.windows is not None
        usable = np.isfinite(rows.frequency_hz + rows.cycles) & ~(rows.time_s <= self.end_s)
        known = np.flatnonzero(usable)
        missing = np.where(np.isnan(rows.frequency_hz), rows.flags | Flag.GAP.value, 0)
        holes = np.bitwise_or.reduceat(
            np.append(missing, 0), np.append(0, known + 1)
        )  # ahead of each, and last
        holes[0] |= self._hole
        self._hole = int(holes[-1])

        steps_s = 1.0 * rows.windows["m"] * rows.windows["divider"] / (rows.frequency_hz + rows.carrier_hz)
        self.step_s = float(np.fmax.reduce(steps_s, initial=0)) or self.step_s
        time_s, step_s = rows.time_s[known], steps_s[known]
        ends = np.fmax.accumulate(np.append(self.end_s, time_s + step_s / 2))
        starts = np.where(
            (holes[:-1] > 0) | np.isnan(ends[:-1]), np.fmax(time_s - step_s / 2, ends[:-1]), ends[:-1]
        )
        self.end_s = float(ends[-1])
        if silent_until_s > self.end_s:
            self._hole = holes[-1] = self._hole | Flag.GAP.value
            self.end_s = silent_until_s

        # Holes and rows take turns, from a hole to a hole; most holes are empty.
        bounds = np.append(np.column_stack((ends, np.append(starts, self.end_s))).ravel(), self.end_s)
        row = np.column_stack((np.full(len(ends), -1), np.append(known, -1))).ravel()
        flags = np.column_stack((holes, np.append(rows.flags[known], 0))).ravel().astype(np.uint16)
        slow = np.column_stack(
            (np.zeros(len(ends), bool), np.append(step_s, 0) > SLOW * self._gate_s)
        ).ravel()
        stretch = np.repeat(np.append(self._stretches(rows, known), self._stretch), 2)
        cell, gate, start_s, stop_s = self._cut(bounds[:-1], bounds[1:], slow)
        row = row[cell]
        middle_s = np.where(slow[cell], 0, (start_s + stop_s) / 2 - np.append(rows.time_s, 0)[row])
        return Slices(row, gate, middle_s, np.where(row < 0, 0, stop_s - start_s), stretch[cell], flags[cell])

    def _stretches(self, rows: Measurement, known: NDArray[np.intp]) -> Integers:
        """A signal that returns may have another phase, but one whose range changed is the same signal."""
        assert rows.windows is not None
        columns = rows.segment, rows.windows["n"], rows.windows["m"], rows.windows["divider"]
        marks = np.vstack((self._marks, np.column_stack(columns)[known]))
        changed = np.diff(marks, axis=0) != 0
        returned = (rows.flags[known] & Flag.RESTARTED.value > 0) & ~changed[:, 1:].any(axis=1)
        stretch = self._stretch + np.cumsum(changed[:, 0] | returned)
        self._stretch, self._marks = int(stretch.max(initial=self._stretch)), marks[-1:]
        return np.asarray(stretch)

    def _cut(
        self, start_s: Floats, stop_s: Floats, whole: NDArray[np.bool_]
    ) -> tuple[NDArray[np.intp], Floats, Floats, Floats]:
        """The cells cut at the gates' ends. Gives each part's cell, gate, start and stop."""
        first, last = np.floor(start_s / self._gate_s), np.ceil(stop_s / self._gate_s) - 1
        counts = np.where(whole, 1, np.clip(last - first + 1, 1, LONGEST_HOLE))
        counts = np.where(stop_s > start_s, counts, 0).astype(np.intp)
        cell = np.repeat(np.arange(len(counts)), counts)
        place = np.arange(len(cell)) - np.repeat(np.cumsum(counts) - counts, counts)
        gate = np.where(
            whole[cell], OWN_ROW, np.where(place == LONGEST_HOLE - 1, last[cell], first[cell] + place)
        )
        return (
            cell,
            gate,
            np.fmax(start_s[cell], gate * self._gate_s),
            np.fmin(stop_s[cell], (gate + 1) * self._gate_s),
        )
