"""The time base of a frequency standard on channel 2, such as a 10 MHz oscillator."""

import math
from bisect import bisect
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Floats
from oszfm.flags import Flag
from oszfm.motion import Measurement, MotionStream, Optics
from oszfm.series import Series
from oszfm.series.uncertainty import u_rounding
from oszfm.timing.pps import DRIFT, UNKNOWN_RATE
from oszfm.units import quantity

FARTHEST = 4 * UNKNOWN_RATE  # from its stated frequency that a crystal can make a standard look
SETTLE_S = 0.25  # of the standard, from which its rate is first taken
REACH_S = 0.05  # beyond its first and last window that still count as disciplined, as channels start apart
HELD_S = 10.0  # the rate that is held over is the mean of so much
PATIENT_WINDOWS = 4  # of the standard, that the other channels wait on top of the lag allowed
KNOTS = 1 << 18  # at least, that are kept for rows yet to come

# From a knot on, the correction grows by `gain` a second. `u_rate` applies in holdover.
KNOT = np.dtype([(name, "f8") for name in ("board_s", "correction_s", "gain", "u_rate", "holdover")])
NOISE = ("length_s", "divider", "jitter_s", "tick_s", "depth", "noise_cycles", "u_cycles", "reach_s")


class FrequencyStandard:
    """True time is the standard's count over its stated frequency, with a knot at each of its windows.

    Where it is absent or far off, the last rate is held. It counts as absent once it lags by `max_lag_s`.
    """

    def __init__(self, hz: float, max_lag_s: float = math.inf) -> None:
        self.hz, self._max_lag_s = hz, max_lag_s
        self.known_s = -math.inf  # nothing that is yet to come changes the time base before this
        self.fault: str | None = None  # what is wrong now
        self._counter = MotionStream(Optics())
        self._store, self._count = np.empty(2 * KNOTS, KNOT), 1
        self._store[0] = -1e18, 0, 0, UNKNOWN_RATE, 1  # at first, the board's time as it is
        self._opening: list[Measurement] = []  # rows that wait for `SETTLE_S`
        self._last: Measurement | None = None  # the newest row that has a knot
        self._broken = False  # an unusable row has come since
        self._noise = dict.fromkeys(NOISE, 0.0)  # means over the recent windows
        self._rows = 0
        self._step_s = 0.0  # of the rows that are corrected
        self._linked = np.zeros(2)  # the board's seconds with the standard, and their corrections
        self._first_s = self._began_s = math.nan
        self._far_hz: float | None = None

    def push(self, series: Series, now_s: float) -> None:
        rows = self._counter.push(series)
        self._began_s = float(np.fmin(self._began_s, now_s if math.isfinite(now_s) else math.nan))
        far = np.abs(rows.frequency_hz - self.hz) > FARTHEST * self.hz + 5 * rows.u_frequency_hz
        if far.any():
            self._far_hz = float(np.median(rows.frequency_hz[far]))
        usable = np.isfinite(rows.cycles) & ~far & (rows.flags & Flag.UNCOUNTED.value == 0)
        rows.cycles[~usable | (rows.time_s <= self.known_s)] = math.nan
        overdue_s = now_s - self._max_lag_s - PATIENT_WINDOWS * max(self._noise["length_s"], 2 / self.hz)
        self._take(rows, settled=False)
        if overdue := overdue_s > max(self.known_s, self._began_s):
            self._take(rows[:0], settled=True)
        if overdue and overdue_s > self.known_s:
            self.known_s = overdue_s
            self.fault = absence(self.hz, self._far_hz if far.any() or not self._last else None)
        elif usable.any():
            self.fault = None

    def finish(self) -> None:
        self._take(self._counter.finish(), settled=True)
        if self._last and self.known_s <= self._last.time_s[0]:
            last, reach_s = self._knots[-1:].copy(), self._reach_s(self._last.time_s[0] - self._first_s)
            self._knots["holdover"][-1] = 0
            last["board_s"] += reach_s
            last["correction_s"] += reach_s * last["gain"]
            self._append(last)
        self.known_s = math.inf

    def at(self, board_s: Floats) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """What to add to these times, the relative uncertainty of the rate, and whether it is held over.

        Several rows of times are the start, middle and end of windows, whose rate is then the one meant.
        """
        correction_s, u_held, holdover = self._at(board_s)
        window_s = self._noise["length_s"] or math.inf
        span_s = np.maximum(np.ptp(board_s, axis=0) if board_s.ndim > 1 else 0, window_s)
        if board_s.ndim > 1 and board_s.shape[1] > 1:
            self._step_s = float(np.median(np.diff(board_s[1])))
        u_ends = math.sqrt(2) * self._noise["u_cycles"] / self.hz / span_s
        return correction_s, np.hypot(u_held, u_ends), holdover

    def u_over(self, time_s: Floats, span_s: Floats) -> Floats:
        """Its relative u in lines over these spans around these true times: rounding, and the rest."""
        board_s = time_s - self._at(time_s)[0]
        points_s = board_s + np.linspace(-0.5, 0.5, 9)[:, None] * span_s
        u_held = self._at(points_s)[1].mean(axis=0)
        if not (window_s := self._noise["length_s"]):
            return np.stack((0 * u_held, u_held))
        span_s, noise = np.maximum(span_s, window_s), self._noise
        start_s = np.maximum(board_s - span_s / 2, self._knots["board_s"][1])
        seen_s = np.maximum(board_s + span_s / 2 - start_s, window_s)
        gain = (self._at(start_s + seen_s)[0] - self._at(start_s)[0]) / seen_s
        period_s = noise["divider"] / self.hz / (1 + gain)
        rounding = u_rounding(period_s, span_s, noise["jitter_s"], noise["tick_s"], noise["depth"])
        density = (noise["noise_cycles"] / self.hz) ** 2 * max(noise["reach_s"], self._step_s)
        return np.stack((rounding, np.sqrt(u_held**2 + 12 * density / span_s**3)))

    def report(self) -> dict[str, Any]:
        seconds, gained_s = map(float, self._linked)
        report: dict[str, Any] = {"hz": self.hz, "locked_s": seconds, "far_hz": self._far_hz}
        if not (seconds and self._last):
            return report
        middle_s = np.array([self._last.time_s[0] + self._knots["correction_s"][-1] - seconds / 2])
        u_rate = math.hypot(*self.u_over(middle_s, np.array([seconds]))[:, 0])
        return report | {
            "clock_ppm": -1e6 * gained_s / (seconds + gained_s),
            "u_clock_ppm": 1e6 * u_rate,
            "u_interval_s": u_rate * seconds,
        }

    @property
    def _knots(self) -> NDArray[np.void]:
        return self._store[: self._count]

    def _at(self, board_s: Floats) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        knots, times_s = self._knots, self._knots["board_s"]
        first, last = bisect(times_s, board_s.min()), bisect(times_s, board_s.max())
        knots = knots[max(first - 1, 0) : max(last, 1)]
        before = knots[np.maximum(np.searchsorted(knots["board_s"], board_s, "right") - 1, 0)]
        since_s = board_s - before["board_s"]
        drift = np.where(before["u_rate"] < UNKNOWN_RATE, DRIFT * since_s, 0)
        u_held = before["holdover"] * np.hypot(before["u_rate"], drift)
        return before["correction_s"] + since_s * before["gain"], u_held, before["holdover"] > 0

    def _take(self, rows: Measurement, settled: bool) -> None:
        """Rows that cannot be used have no cycles."""
        if not self._last:
            rows = Measurement.concatenate([*self._opening, rows])
            times_s = rows.time_s[np.isfinite(rows.cycles)]
            if len(times_s) < 2 or not (settled or times_s[-1] - times_s[0] >= SETTLE_S):
                self._opening = [rows[rows.time_s >= times_s[0]]] if len(times_s) else []
                return
            self._opening = []
        usable = np.isfinite(rows.cycles)
        for start, stop in pairwise(
            (0, *np.flatnonzero(np.diff(usable) | (np.diff(rows.segment) != 0)) + 1, len(rows))
        ):
            if stop > start and usable[start]:
                self._extend(rows[start:stop])
            elif stop > start:
                self._broken = True

    def _extend(self, rows: Measurement) -> None:
        """Add a knot for each of these rows, which have one count."""
        last = self._last
        linked = (
            last
            and not self._broken
            and last.segment[0] == rows.segment[0]
            and self.known_s <= last.time_s[0]
        )
        if last and linked:
            rows = Measurement.concatenate([last, rows])
        elif len(rows) < 2 and not last:
            return
        assert rows.windows is not None
        self._learn_noise(rows.windows)
        steps_s = np.diff(rows.time_s) + np.diff(rows.windows["time_low_s"])
        gained_s = np.diff(rows.cycles) / self.hz - steps_s
        self._linked += steps_s.sum(), gained_s.sum()
        if not last:
            self._first_s = float(rows.time_s[0])
            start_s = max(self._first_s - self._reach_s(steps_s.sum()), self.known_s)
            self._append(np.array([(start_s, 0, gained_s.sum() / steps_s.sum(), 0, 0)], KNOT))

        knots = np.zeros(len(rows), KNOT)
        knots["board_s"], knots["gain"] = rows.time_s, np.append(gained_s / steps_s, self._knots["gain"][-1])
        knots["correction_s"] = self._at(rows.time_s[:1])[0] + np.append(0, np.cumsum(gained_s))
        knots["holdover"] = rows.flags & Flag.UNSTEADY.value > 0  # its phase may have stepped
        self._count -= bool(linked)
        self._append(knots)
        self._hold_rate()
        self._last, self._broken, self.known_s = rows[-1:], False, float(rows.time_s[-1])

    def _hold_rate(self) -> None:
        """Beyond the newest knot, until there is another."""
        newest = self._knots[-1]
        span_s = min(HELD_S, newest["board_s"] - self._knots["board_s"][1])
        newest["gain"] = (
            newest["correction_s"] - self._at(np.array([newest["board_s"] - span_s]))[0][0]
        ) / span_s
        newest["u_rate"] = min(math.sqrt(2) * self._noise["u_cycles"] / self.hz / span_s, UNKNOWN_RATE)
        newest["holdover"] = 1

    def _learn_noise(self, windows: NDArray[np.void]) -> None:
        """A running rms, over a thousand windows or so, that starts afresh with a new range."""
        alike = windows[(windows["n"] == windows["n"][-1]) & (windows["divider"] == windows["divider"][-1])]
        same_range = math.isclose(float(alike["length_s"][-1]), self._noise["length_s"], rel_tol=0.01)
        before = min(self._rows, 1000) * same_range
        self._rows = before + len(alike)
        for name, rms in self._noise.items():
            self._noise[name] = math.sqrt(
                (before * rms**2 + (alike[name].astype(float) ** 2).sum()) / self._rows
            )

    def _append(self, knots: NDArray[np.void]) -> None:
        if self._count + len(knots) > len(self._store):
            kept = self._knots[-KNOTS:].copy()
            if len(kept) + len(knots) > len(self._store):
                self._store = np.empty(len(kept) + 2 * len(knots), KNOT)
            self._store[: len(kept)], self._count = kept, len(kept)
        self._store[self._count : self._count + len(knots)] = knots
        self._count += len(knots)

    def _reach_s(self, known_s: float) -> float:
        return max(self._noise["length_s"], min(REACH_S, known_s / 4))


def absence(hz: float, far_hz: float | None) -> str:
    """What to tell the user of a standard that is not there."""
    stated = quantity(hz, "Hz", 9)
    if far_hz is None:
        return f"the {stated} standard is absent, so rows are flagged holdover; check its cable"
    return (
        f"the standard reads {quantity(far_hz, 'Hz', 7)}, too far from {stated} for a crystal's error, "
        "so rows are flagged holdover; check --timebase and the cable"
    )
