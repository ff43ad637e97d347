"""One channel's cycle count, carried across losses of signal."""

import math

import numpy as np
from numpy.typing import NDArray

from oszfm.flags import Flag
from oszfm.motion.joining import HISTORY, LONGEST_WINDOWS, cycles_between
from oszfm.motion.rows import COUNTED, Rows, blank, end_to_end
from oszfm.series import REPAIRED, Series

MAX_DOUBT = 0.5  # cycles; with more, a second whole number would fit as well
MAX_MISS = 0.3  # cycles between the prediction and the nearest whole number


class CycleCounter:
    """Gives all rows one count, opens a new segment where that count is a guess, and adds the gap rows."""

    def __init__(self) -> None:
        self._last: Series | None = None  # the newest row, as it came
        self._newest = np.zeros(1, COUNTED)  # and as it went
        self._history = blank(0, COUNTED)  # the newest rows that have a count
        self._broken = False  # the gate's count has been in doubt since the last of them
        self._waited = 0.0  # windows in doubt before the first that was not
        self._loose = False  # a count has been given out, if only a doubtful one
        self._run = 0  # of that row
        self._offset = 0  # whole cycles from the gate's count to ours

    def push(self, series: Series) -> Rows:
        if series.settings is not None:
            return np.concatenate([self.push(piece) for piece in series.pieces()])
        if not len(series):
            return blank(0, COUNTED)
        last = series[:1] if self._last is None else self._last
        self._last = series[-1:]
        restarted = np.diff(series.run, prepend=last.run) != 0
        steps = np.rint(np.diff(series.cycle, prepend=last.cycle) / (series.m * series.divider))
        slipped = (series.flags & REPAIRED > 0) & (series.flags & Flag.LOST.value == 0) & (series.divider > 1)
        missing = np.where(restarted | slipped, 0, np.maximum(steps - 1, 0)).astype(np.int64)
        lost = np.where(series.flags & Flag.LOST.value, np.maximum(missing, 1), 0)

        rows = np.zeros(len(series), COUNTED)
        rows["time_s"], rows["flags"] = series.time_s, series.flags
        rows["hz"], rows["u_hz"] = series.frequency_hz, series.u_frequency_hz
        rows["window_s"] = math.sqrt(series.n * (series.n + 2)) * series.divider / series.frequency_hz
        rows["lost"] = self._newest["lost"] + np.cumsum(lost)
        self._count(rows, series, restarted)
        before, self._newest = self._newest, rows[-1:].copy()
        return _with_gap_rows(before, rows, np.flatnonzero(restarted | (missing > 0)))

    def _count(self, rows: Rows, series: Series, restarted: NDArray[np.bool_]) -> None:
        """Fill in `cycles` and `segment`."""
        unknown = np.isnan(series.frequency_hz)
        doubtful = unknown | (series.flags & Flag.UNCOUNTED.value > 0)  # may have gained or lost a cycle
        rows["cycles"] = np.where(unknown | self._too_early(series, doubtful), np.nan, series.cycle)
        doubts = self._broken + np.cumsum(restarted | doubtful)
        trusted = np.flatnonzero(~doubtful)

        spacing = math.ceil(series.n / (2 * series.m))  # rows to half a window
        known = end_to_end(self._history, rows.take(trusted))
        runs = np.append(self._run, series.run[trusted])
        shifts, segments = np.zeros((2, len(rows)), np.int64)
        for index in np.flatnonzero(np.diff(doubts[trusted], prepend=0)):
            if at := len(self._history) + index:
                before = known[at - 1 :: -spacing][:HISTORY][::-1]
                same_run = runs[index] == runs[index + 1]
                shifts[trusted[index]], segments[trusted[index]] = _join(before, known[at], same_run)
            else:
                segments[trusted[index]] = self._loose or np.isfinite(rows["cycles"][: trusted[0]]).any()
        self._loose |= bool(np.isfinite(rows["cycles"]).any())

        rows["cycles"] += self._offset + np.cumsum(shifts)
        rows["segment"] = self._newest["segment"] + np.cumsum(segments)
        self._offset += int(shifts.sum())
        self._history, self._run = known[-HISTORY * spacing :].copy(), int(runs[-1])
        self._broken = bool(doubts[-1] > (doubts[trusted[-1]] if len(trusted) else 0))

    def _too_early(self, series: Series, doubtful: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """A doubtful row makes a poor origin, so the first few wait for a better one."""
        leading = np.logical_and.accumulate(doubtful) & (len(self._history) == 0)
        waited = self._waited + np.cumsum(leading * series.m) / series.n
        self._waited = float(waited[-1])
        return np.asarray(leading & (waited <= LONGEST_WINDOWS + 1e-9))


def _join(before: Rows, after: np.void, same_run: bool) -> tuple[int, bool]:
    """The whole cycles to add to the gate's count from `after` on, and whether that is only a guess."""
    advance, doubt = cycles_between(before, after)
    if same_run and doubt > 2 * MAX_DOUBT:  # the gate's own count is the better guess
        return 0, True
    shift = float(before[-1]["cycles"] + advance - after["cycles"])
    return round(shift), not (doubt < MAX_DOUBT and abs(shift - round(shift)) < MAX_MISS)


def _with_gap_rows(before: Rows, rows: Rows, at: NDArray[np.intp]) -> Rows:
    """Put one ahead of each row in `at`. `before` is the row ahead of all."""
    if not len(at):
        return rows
    previous = np.concatenate((before, rows))[at]
    gaps = blank(len(at), COUNTED)
    gaps["time_s"] = (previous["time_s"] + rows["time_s"][at]) / 2
    gaps["flags"], gaps["segment"], gaps["lost"] = Flag.GAP.value, previous["segment"], previous["lost"]
    return np.insert(rows, at, gaps)
