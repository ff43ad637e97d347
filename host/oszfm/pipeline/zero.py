"""Where an axis's displacement counts from, and why its count was lost."""

import math
from dataclasses import replace

import numpy as np

from oszfm.flags import Flag
from oszfm.motion import Measurement

NO_BEAT, NO_REFERENCE, TOO_FAST = "no beat", "no reference", "too fast"
ESTIMATES_LOST, BOARD_AWAY = "estimates lost", "board was away"
TOLD_WITHIN_S = 0.5  # a board reports its inputs every 0.1 s, so a fault may be told after its rows


class Zero:
    """At first the pipeline's own origin. Windows go through `watch`, and then they or their gates `apply`.

    `lost` is why no sure count ties the axis to its zero any more. It stays until `move_to`.
    """

    def __init__(self) -> None:
        self.lost: str | None = None
        self.offset_m = 0.0
        self._segment: int | None = None  # of the zero
        self._newest: int | None = None  # the segment of the newest displacement
        self.suspect: str | None = None  # the fault that came since the last clean windows
        self._lost_s = math.nan

    def watch(self, windows: Measurement, fault: str | None, now_s: float) -> Measurement:
        """The windows, `uncounted` only where the count itself breaks. `fault` is what the board tells."""
        if windows.displacement_m is None or windows.may_have_slipped is None:
            return windows
        known = np.flatnonzero(np.isfinite(windows.displacement_m))
        breaks = windows.may_have_slipped.copy()
        if fault and self.suspect != TOO_FAST:
            self.suspect = fault
        self.suspect = self.suspect or _cause(Flag(int(np.bitwise_or.reduce(windows.flags))))
        if len(known):
            segments = windows.segment[known]
            if self._newest is None:
                self._newest = int(segments[0])
                self._segment = self._newest if self._segment is None else self._segment
            breaks[known] |= np.diff(segments, prepend=self._newest) != 0
            self._newest = int(segments[-1])
            if self._newest != self._segment and not self.lost:
                self.lost, self._lost_s = self.suspect or NO_REFERENCE, now_s  # else the beat had a hole
            if known[-1] == len(windows) - 1 and not (fault or breaks[-1]):
                self.suspect = None
        if fault == TOO_FAST and now_s - self._lost_s < TOLD_WITHIN_S:
            self.lost = TOO_FAST
        flags = windows.flags & ~np.uint16(Flag.UNCOUNTED) | breaks * np.uint16(Flag.UNCOUNTED)
        return replace(windows, flags=flags)

    def apply(self, rows: Measurement) -> Measurement:
        """The rows counted from the zero, and `uncounted` where no sure count ties them to it."""
        if rows.displacement_m is None:
            return rows
        untied = np.isfinite(rows.displacement_m) & (rows.segment != self._segment)
        flags = rows.flags | untied * np.uint16(Flag.UNCOUNTED)
        return replace(rows, displacement_m=rows.displacement_m - self.offset_m, flags=flags)

    def move_to(self, row: Measurement) -> bool:
        """Make this row, as it was before `apply`, the zero. False if the count has broken in or after it."""
        assert row.displacement_m is not None
        broken = row.flags[0] & Flag.UNCOUNTED or row.segment[0] != self._newest
        if broken or not math.isfinite(offset_m := float(row.displacement_m[0])):
            return False
        self.offset_m, self._segment, self.lost, self._lost_s = offset_m, self._newest, None, math.nan
        return True

    def start_over(self) -> None:
        """A new run follows, whose count has nothing to do with this one's."""
        if self._segment is not None:
            self.lost, self._lost_s = self.lost or BOARD_AWAY, math.nan
            self._segment, self._newest = -1, None


def _cause(flags: Flag) -> str | None:
    if Flag.LOST in flags:
        return ESTIMATES_LOST
    if Flag.NO_REFERENCE in flags:
        return NO_REFERENCE
    return NO_BEAT if flags & (Flag.GAP | Flag.UNSETTLED) else None
