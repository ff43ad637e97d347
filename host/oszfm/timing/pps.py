"""Moves estimates and stamps from a board's time to that of a 1 PPS input."""

import math
from bisect import bisect
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Floats
from oszfm.errors import OszfmError
from oszfm.flags import Flag
from oszfm.series import Series
from oszfm.series.exact import two_sum
from oszfm.timing.ordering import Backlog
from oszfm.timing.pulses import FITTED, LOCK_S, MAX_GAP_S, Line, PulseGate
from oszfm.timing.stamps import Stamps

REACH_S = 1.5  # beyond a chain's ends, time that still counts as disciplined
LAG_S = 2.0  # how late a pulse may reach us
UNKNOWN_RATE = 50e-6  # the standard uncertainty of a crystal that no pulse has checked yet
DRIFT = 1e-8  # a second: what its rate is taken to change by in holdover, as when it warms by 2 K a minute
KNOTS = 1 << 14  # kept for rows that are yet to come: over four hours, which is longer than any window
TICK_HZ = 1e11  # of corrected stamps: finer than any counter's, and 63 bits last for years
NO_PULSES = (
    "--pps found no three pulses a second apart on channel 2; check the receiver's fix and the wiring, "
    "and measure for 4 s or more"
)

# The time base is straight from one knot to the next. `u_rate` holds from a knot on, and grows by `drift`.
KNOT = np.dtype([(name, "f8") for name in ("board_s", "true_s", "rate", "u_rate", "drift", "holdover")])


class TimeBase:
    """True time against the board's. Each pulse is smoothed by the curve through those around it."""

    def __init__(self) -> None:
        self.gate = PulseGate()
        self.known_s = -math.inf  # nothing that is yet to come changes the time base before this
        self._knots = [(-1e18, -1e18, 1.0, UNKNOWN_RATE, 0.0, 1.0)]  # at first, the board's time as it is
        self._chain: deque[tuple[int, float]] = deque(maxlen=FITTED)
        self._placed = -1  # the chain's last second that has a knot
        self._offset_s = self._quantum_s = 0.0  # the true time of its second 0, and a tick
        self._sums = np.zeros(
            4
        )  # of the lines: their count, rate, variance, and squared error of an interval
        self._worst_u_rate, self._chains = 0.0, 0

    def push(self, pulses: Stamps, now_s: float) -> None:
        del self._knots[:-KNOTS]
        self._quantum_s = 1 / pulses.tick_hz if len(pulses) else self._quantum_s
        for time_s in pulses.time_s.tolist():
            self._take(self.gate.push(time_s))
        if now_s > self.gate.newest_s + LAG_S:
            self._take(self.gate.lock())
        if self._chain and now_s > self._chain[-1][1] + MAX_GAP_S + LAG_S:
            self.gate.unlock()
            self._end_chain()
        if not self._chain:
            self.known_s = max(self.known_s, now_s - LOCK_S - LAG_S - 2 * REACH_S)

    def finish(self) -> None:
        self._take(self.gate.lock())
        self._end_chain()
        self.known_s = math.inf

    def at(self, board_s: Floats) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """What to add to these times, the relative uncertainty of the rate, and whether it is held over."""
        first, last = (bisect(self._knots, (time_s,)) for time_s in (board_s.min(), board_s.max()))
        knots = np.array(self._knots[max(first - 1, 0) : last + 1], KNOT)
        before = knots[np.maximum(np.searchsorted(knots["board_s"], board_s, "right") - 1, 0)]
        since_s = board_s - before["board_s"]
        correction_s = before["true_s"] - before["board_s"] + since_s * (1 / before["rate"] - 1)
        return correction_s, np.hypot(before["u_rate"], before["drift"] * since_s), before["holdover"] > 0

    def report(self) -> dict[str, Any]:
        gate = self.gate
        counts = {"pulses": gate.accepted, "missed": gate.missed, "false": gate.seen - gate.accepted}
        if not self._sums[0]:
            return counts
        rate, variance, interval_variance = self._sums[1:] / self._sums[0]
        return counts | {
            "clock_ppm": float(1e6 * (rate - 1)),
            "u_clock_ppm": 1e6 * self._worst_u_rate,
            "jitter_s": math.sqrt(variance),
            "u_interval_s": math.sqrt(interval_variance * self._chains),
        }

    def _take(self, pulses: list[tuple[int, float]]) -> None:
        for pulse in pulses:
            if pulse[0] == 0:
                self._end_chain()
            self._chain.append(pulse)
            if len(self._chain) == FITTED:
                self._place(self._chain[FITTED // 2][0])

    def _end_chain(self) -> None:
        if self._chain:
            self._place(self._chain[-1][0])
            board_s, true_s, rate, u_rate, *_ = self._knots[-1]
            self._knots.append((board_s + REACH_S * rate, true_s + REACH_S, rate, u_rate, DRIFT, 1.0))
            self._chain.clear()
            self._placed = -1

    def _place(self, until: int) -> None:
        """Make the knots of the chain's pulses up to this second, from the line through its newest."""
        line = Line.through(pulses := np.array(self._chain))
        bend = line.bend(pulses, self._quantum_s**2 / 12)

        def smoothed(second: float) -> tuple[float, float]:
            """The board's time, and its rate."""
            since = second - line.second
            return line.at(second) + float(np.polyval(bend, since)), line.rate + bend[1] + 2 * bend[0] * since

        usual = self._sums[2] / max(self._sums[0], 1)  # which guards against a line that fits by chance
        variance = max(line.variance, usual / 4, self._quantum_s**2 / 12)
        u_rate = line.caution * math.sqrt(variance / line.spread)
        extent_s = self._chain[-1][0] - self._chain[0][0]
        self._sums += 1, line.rate, variance, (u_rate * (extent_s + 1)) ** 2
        self._worst_u_rate = max(self._worst_u_rate, u_rate)
        if self._placed < 0:
            self._start_chain(smoothed(0)[0], smoothed(-0.5)[1], u_rate)
        for second in (second for second, _ in self._chain if self._placed < second <= until):
            (board_s, _), true_s = smoothed(second), self._offset_s + second
            if board_s > (last := self._knots[-1])[0]:
                self._knots[-1] = (*last[:2], (board_s - last[0]) / (true_s - last[1]), *last[3:])
                rate = smoothed(second + 0.5)[1]
                self._knots.append((board_s, true_s, rate, math.hypot(u_rate, (rate - line.rate) / 2), 0, 0))
                self.known_s = board_s
        self._placed = until

    def _start_chain(self, first_s: float, rate: float, u_rate: float) -> None:
        """Go on from the time that has been held over, since the new pulses may have another phase."""
        start_s = max(first_s - REACH_S * rate, self.known_s)
        while self._knots[-1][0] > start_s:
            self._knots.pop()
        true_s = start_s + float(self.at(np.array([start_s]))[0][0])
        self._knots.append((start_s, true_s, rate, u_rate, 0.0, 0.0))
        self._offset_s = true_s + (first_s - start_s) / rate
        self._chains += 1


class Standard(Protocol):
    """What `Discipline` needs of a time base; `TimeBase` says what each means."""

    known_s: float

    def push(self, pulses: Any, now_s: float, /) -> None: ...
    def finish(self) -> None: ...
    def at(self, board_s: Floats, /) -> tuple[Floats, Floats, NDArray[np.bool_]]: ...
    def report(self) -> dict[str, Any]: ...


class Discipline:
    """Holds estimates and stamps back until the time base around them is known, and then corrects them."""

    def __init__(self, time_base: Standard | None = None) -> None:
        self.time_base: Standard = time_base or TimeBase()
        self._no_pulses: Stamps | Series = Stamps(np.empty(0, np.int64), TICK_HZ)
        self._series: list[Backlog[Series]] = []
        self._stamps: list[Backlog[Stamps]] = []
        self._nothing: tuple[list[Series], list[Stamps]] = [], []  # a batch without rows

    def push(
        self,
        beats: Sequence[Series],
        pulses: Stamps | Series,
        stamps: Sequence[Stamps] = (),
        *,
        final: bool = False,
    ) -> tuple[list[Series], list[Stamps]]:
        """Take a batch of each channel, and give what can now be corrected. `pulses` go to the time base."""
        self._no_pulses = pulses[:0]
        self._nothing = [beat[:0] for beat in beats], [replace(batch[:0], lost=0) for batch in stamps]
        self._series = self._series or [
            Backlog(lambda rows: rows.time_s + window_lengths_s(rows) / 2) for _ in beats
        ]
        self._stamps = self._stamps or [Backlog() for _ in stamps]
        for series, beat in zip(self._series, beats, strict=True):
            series.add(beat)
        for edges, batch in zip(self._stamps, stamps, strict=True):
            edges.add(batch)
        self.time_base.push(pulses, max((series.newest_s for series in self._series), default=0))
        if final:
            self.time_base.finish()
        known_s = self.time_base.known_s
        return [
            self._corrected_series(Series.concatenate([beat[:0], *series.release(known_s)]))
            for series, beat in zip(self._series, beats, strict=True)
        ], [
            self._corrected_stamps(Stamps.concatenate([batch[len(batch) :], *edges.release(known_s)]))
            for edges, batch in zip(self._stamps, stamps, strict=True)
        ]

    def finish(self) -> tuple[list[Series], list[Stamps]]:
        """All that is still held."""
        beats, stamps = self._nothing
        return self.push(beats, self._no_pulses, stamps, final=True)

    def _corrected_series(self, series: Series) -> Series:
        if not len(series):
            return series
        half_s = window_lengths_s(series) / 2
        correction_s, u_rate, holdover = self.time_base.at(series.time_s + half_s * [[-1], [0], [1]])
        gained_s = correction_s[2] - correction_s[0]
        stretch = 1 + np.divide(gained_s, 2 * half_s, where=half_s > 0, out=0 * half_s)
        hz, (time_s, low_s) = series.frequency_hz / stretch, two_sum(series.time_s, correction_s[1])
        return replace(
            series,
            time_s=time_s,
            time_low_s=low_s if series.time_low_s is None else low_s + series.time_low_s,
            tick_s=None if series.tick_s is None else series.tick_s * stretch,
            frequency_hz=hz,
            u_frequency_hz=np.hypot(series.u_frequency_hz, hz * u_rate.max(axis=0)),
            u_rate=u_rate.max(axis=0),
            flags=series.flags | (holdover.any(axis=0) * Flag.HOLDOVER.value).astype(np.uint16),
        )

    def _corrected_stamps(self, stamps: Stamps) -> Stamps:
        if not len(stamps):
            return stamps
        seconds = stamps.since(stamps.start_s) + self.time_base.at(stamps.time_s)[0]
        return replace(stamps, ticks=np.rint(seconds * TICK_HZ).astype(np.int64), tick_hz=TICK_HZ)


def discipline(
    beats: Sequence[Series], pulses: Stamps, stamps: Sequence[Stamps] = ()
) -> tuple[list[Series], list[Stamps], dict[str, Any]]:
    """A whole record's series and stamps on the time of `pulses`, and the figures of the pulses."""
    whole = Discipline()
    corrected = whole.push(beats, pulses, stamps, final=True)
    if not (report := whole.time_base.report())["pulses"]:
        raise OszfmError(NO_PULSES)
    return *corrected, report


def pps_doubts(report: Mapping[str, Any] | None) -> Iterator[str]:
    """What to tell the user if the pulses do not look like a receiver's."""
    if not report or "clock_ppm" not in report:
        return
    if report["false"] > report["pulses"]:
        yield f"is channel 2 really 1 PPS? It had {report['false']} false pulses and {report['pulses']} true"
    if abs(report["clock_ppm"]) > 4 * UNKNOWN_RATE * 1e6:
        yield f"is channel 2 really 1 PPS? No crystal is off by {report['clock_ppm']:.0f} ppm, as it implies"


def window_lengths_s(series: Series) -> Floats:
    """0 for a row that has no frequency."""
    settings = series.row_settings()
    return np.asarray(np.nan_to_num(settings["n"] / series.frequency_hz * settings["divider"]))
