"""What a whole record adds up to: its cycles over its time, and the time that has a frequency."""

import math

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Floats
from oszfm.flags import Flag
from oszfm.motion import Measurement

SURE = 4  # standard uncertainties by which two frequencies must differ to show a chirp
END_ROWS = 16  # at least, from which an end's uncertainty is judged; the very first rows know little of it


class CyclesOverTime:
    """The frequency as a counter gives it, over all stretches within which the count is sure.

    Only the two ends of a stretch matter. Each is the mean phase of a window, so it is surer than an edge.
    """

    def __init__(self) -> None:
        self._closed = np.zeros(4)  # cycles, seconds, the variance of the cycles, and stretches
        self._holdovers = self._holes = 0
        self._marks = np.zeros((1, 2), int)  # the last row's stretch, and the holes before it
        self._head = self._tail = np.empty((0, 6))  # the open stretch's first and last rows

    def push(self, rows: Measurement) -> None:
        held_over = rows.flags & Flag.HOLDOVER.value != 0
        stretch = rows.segment + self._holdovers + np.cumsum(held_over)
        self._holdovers += int(held_over.sum())
        hole = rows.flags & (Flag.RESTARTED | Flag.GAP).value != 0
        holes = self._holes + np.cumsum(hole)
        self._holes += int(hole.sum())
        length_s, u_cycles = (
            np.full(len(rows), np.nan) if rows.windows is None else rows.windows[name]
            for name in ("length_s", "u_cycles")
        )
        slipped = (
            rows.flags & Flag.UNCOUNTED.value if rows.may_have_slipped is None else rows.may_have_slipped
        )
        u_cycles = np.where(slipped, np.hypot(u_cycles, 1), u_cycles)  # by a whole cycle
        columns = rows.time_s, rows.cycles, rows.frequency_hz, rows.u_frequency_hz, length_s, u_cycles
        known = np.isfinite(rows.cycles + rows.frequency_hz) & ~held_over
        if not known.any():
            return
        table, marks = np.column_stack(columns)[known], np.column_stack((stretch, holes))[known]
        breaks, after_hole = np.diff(marks, axis=0, prepend=self._marks).T != 0
        if after_hole.any():
            before = np.concatenate((self._tail[-1:] if len(self._tail) else table[:1], table[:-1]))
            breaks |= after_hole & _stepped(before, table)
        self._marks = marks[-1:]
        for index, part in enumerate(np.split(table, np.flatnonzero(breaks))):
            if index:
                self._closed += self._open()
                self._head = self._tail = part[:0]
            if not len(part):
                continue
            self._head = _leading(np.concatenate((self._head, part)))
            self._tail = _leading(np.concatenate((self._tail, part))[::-1])[::-1]

    def result(self, u_time_s: float = 0.0, u_rate: float = 0.0) -> tuple[float, float]:
        """The frequency and its standard uncertainty, or NaN.

        The time base gets a stretch's length wrong by `u_time_s`, or by the share `u_rate` if that is less.
        """
        cycles, seconds, variance, stretches = map(float, self._closed + self._open())
        if not seconds:
            return math.nan, math.nan
        time_base = min(u_rate, u_time_s * math.sqrt(stretches) / seconds)
        return cycles / seconds, math.hypot(math.sqrt(variance), cycles * time_base) / seconds

    def _open(self) -> Floats:
        if not len(self._head):
            return np.zeros(4)
        first_s, _, hz, u_hz, length_s, _ = self._head[0]
        seconds = self._tail[-1, 0] - first_s
        if not seconds:  # one window, which is all there is to go by
            return (
                np.array([hz * length_s, length_s, (u_hz * length_s) ** 2, 1])
                if length_s > 0
                else np.zeros(4)
            )
        (first, u_first), (last, u_last) = _phase(self._head), _phase(self._tail[::-1])
        apart = min(seconds / length_s, 1)  # the edges that both windows hold cancel
        return np.array([last - first, seconds, apart * (u_first**2 + u_last**2), 1])


def _stepped(before: Floats, after: Floats) -> NDArray[np.bool_]:
    """Whether the phase has jumped between these rows, as from one burst or acquisition to the next."""
    seconds, cycles, change_hz = (after - before)[:, :3].T
    miss = cycles - (before[:, 2] + change_hz / 2) * seconds
    u_cycles = np.hypot(np.maximum(before[:, 3], after[:, 3]) * seconds, np.hypot(before[:, 5], after[:, 5]))
    return np.asarray(np.abs(miss) > SURE * u_cycles + np.abs(change_hz) * seconds / 2)


def _window_away(rows: Floats) -> int:
    """The place of the first row that shares no edge with row 0, or else of the last."""
    return min(
        int(np.searchsorted(np.abs(rows[:, 0] - rows[0, 0]), np.nan_to_num(rows[0, 4]))), len(rows) - 1
    )


def _leading(rows: Floats) -> Floats:
    return rows[: max(_window_away(rows) + 1, END_ROWS)].copy()


def _phase(rows: Floats) -> tuple[float, float]:
    """The cycles at the first row's time, and their uncertainty. A chirp bends a window's mean off them."""
    (time_s, cycles, hz, u_hz, length_s, u_cycles), other = rows[0], rows[_window_away(rows)]
    rounding = hz * np.spacing(time_s)  # which shows on an axis that starts in 1970
    u_cycles = math.hypot(max(u_cycles, np.median(rows[:, 5])), rounding)
    if other[0] == time_s or abs(other[2] - hz) < SURE * math.hypot(u_hz, other[3]):
        return cycles, u_cycles
    bend = (other[2] - hz) / (other[0] - time_s) * length_s**2 / 24
    return cycles - bend, math.hypot(u_cycles, bend / 2)  # that chirp is from half a window away


class Coverage:
    """The time that lies in a window with a frequency, or between two that follow each other."""

    def __init__(self) -> None:
        self.first_s = self.last_s = math.nan  # where the first such window starts, and the last ends
        self.longest_window_s = 0.0
        self._holes_s = 0.0
        self._broken = False  # a row without a frequency has come since the last with one

    def push(self, rows: Measurement) -> None:
        known = np.isfinite(rows.frequency_hz)
        unknown = np.cumsum(~known) + self._broken
        if not known.any():
            self._broken |= len(rows) > 0
            return
        half_s = np.zeros(known.sum()) if rows.windows is None else rows.windows["length_s"][known] / 2
        starts, ends = rows.time_s[known] - half_s, rows.time_s[known] + half_s
        holes = (starts - np.append(self.last_s, ends[:-1]))[np.diff(unknown[known], prepend=0) > 0]
        self._holes_s += float(holes[holes > 0].sum())
        self.first_s, self.last_s = float(np.fmin(self.first_s, starts[0])), float(ends[-1])
        self.longest_window_s = max(self.longest_window_s, 2 * float(half_s.max()))
        self._broken = not known[-1]

    def share(self, span_s: tuple[float, float] | None) -> float:
        """Of the record's span; without one, of the time from the first window to the last."""
        if math.isnan(self.first_s):
            return 0.0
        start_s, end_s = span_s or (self.first_s, self.last_s)
        covered_s = min(self.last_s, end_s) - max(self.first_s, start_s) - self._holes_s
        return max(covered_s / (end_s - start_s), 0.0) if end_s > start_s else 1.0
