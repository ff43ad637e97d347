"""A fixed frequency in place of a reference channel: given, or taken from the record's start."""

import math

import numpy as np

from oszfm.arrays import Floats
from oszfm.motion.rows import COUNTED, Rows, blank, unpaired

REST_S = 1.0  # how much of the record is looked at for a rest frequency that was not given
# Motion has begun where the beat is off its first value by both of these:
DEPARTURE_U = 6  # standard uncertainties, which noise alone reaches once in 5e8 rows
DEPARTURE_SHARE = 0.02  # of all that it will be off, so that a real beat's wander does not count
FEWEST_ROWS = 4
# A vibration's turning point is also steady for a while, but there the drift is over 0.05 of what follows.
MAX_DRIFT = 0.04


class Rest:
    """If no frequency is given, rows are held until `REST_S` of them have come."""

    def __init__(self, rest_hz: float | None) -> None:
        self.rest_hz = rest_hz
        self.at_rest_s: float | None = None  # the length of the still start that gave `rest_hz`
        self._start_s: float | None = None  # of the first row with a frequency
        self._held: list[Rows] = []

    def push(self, beat: Rows, final: bool) -> Rows:
        known = np.flatnonzero(np.isfinite(beat["hz"]))
        if len(known) and self._start_s is None:
            self._start_s = float(beat["time_s"][known[0]])
        if self._start_s is None:
            return unpaired(beat)
        if self.rest_hz is None:
            self._held += [beat] if len(beat) else []
            if self._held[-1]["time_s"][-1] <= self._start_s + REST_S and not final:
                return unpaired(blank(0, COUNTED))
            beat, self._held = np.concatenate(self._held), []
            early = beat[(beat["time_s"] <= self._start_s + REST_S) & np.isfinite(beat["hz"])]
            if still := _still_rows(early):
                early = early[:still]
                self.at_rest_s = float(np.ptp(early["time_s"]))
            self.rest_hz = _counted_hz(early) if still else _mean_hz(early)
        rows = unpaired(beat)
        rows["reference_hz"], rows["reference_u_hz"] = self.rest_hz, 0
        rows["reference_cycles"] = self.rest_hz * (beat["time_s"] - self._start_s)
        rows["reference_hz"][np.isnan(beat["hz"])] = np.nan
        return rows


def _still_rows(rows: Rows) -> int:
    """How many rows come before the motion begins; 0 if the record does not start still and then move."""
    time_s, hz = rows["time_s"], rows["hz"]
    u_hz = _median(rows["u_hz"][: 4 * FEWEST_ROWS])
    offset = np.abs(hz - _median(hz[:FEWEST_ROWS]))
    moving = int(np.argmax(offset > max(DEPARTURE_U * math.sqrt(2) * u_hz, DEPARTURE_SHARE * offset.max())))
    if moving < FEWEST_ROWS:
        return 0

    still = hz[: max(4 * moving // 5, FEWEST_ROWS)]  # the last fifth may hold the motion's first stirring
    parts = np.array_split(still, min(len(still) // 2, 4))
    windows = max((time_s[len(parts[0])] - time_s[0]) / rows["window_s"][0], 1)
    drift_hz = np.ptp([part.mean() for part in parts]) + u_hz * math.sqrt(2 / windows)
    if drift_hz > MAX_DRIFT * offset[time_s <= 2 * time_s[moving] - time_s[0]].max():
        return 0
    away = (hz[: moving + 1] - _median(still)) * np.sign(hz[moving] - hz[0]) > u_hz
    return max(moving - int(np.argmin(away[::-1])), FEWEST_ROWS)


def _counted_hz(rows: Rows) -> float:
    """The slope of the phase, which is far surer than the mean of the rows' frequencies."""
    if rows["segment"][0] != rows["segment"][-1]:
        return _mean_hz(rows)
    time_s = rows["time_s"] - rows["time_s"].mean()
    return float(time_s @ (rows["cycles"] - rows["cycles"].mean()) / (time_s @ time_s))


def _mean_hz(rows: Rows) -> float:
    """Over time, straight across any hole."""
    if len(rows) == 1:
        return float(rows["hz"][0])
    return float(np.trapezoid(rows["hz"], rows["time_s"]) / np.ptp(rows["time_s"]))


def _median(values: Floats) -> float:
    """NumPy's own imports `numpy.ma`, which takes 10 ms."""
    return float(np.sort(values)[[(len(values) - 1) // 2, len(values) // 2]].mean())
