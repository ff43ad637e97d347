"""The time that has a frequency."""

import math

import numpy as np

from oszfm.motion import Measurement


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
