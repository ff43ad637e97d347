"""Whether each of a board's inputs has a signal now: the board's word, checked against what arrives."""

import numpy as np

from oszfm.link.decoding.payloads import Input, Status
from oszfm.pipeline.batches import Piece
from oszfm.pipeline.zero import NO_BEAT, NO_REFERENCE, TOO_FAST
from oszfm.series import Series

NO_SIGNAL = "no signal"
ABSENT = ("no_signal", "no_lock", "weak")
SLOWEST_S = 1.5  # one pulse a second may take this long to show
SLOW_HZ = 25.0  # below this, a status period of 0.1 s may see no edge of a good signal
# An estimate is overdue after this many steps of the windows, and this long besides for its way to us:
OVERDUE_STEPS, ON_THE_WAY_S = 3, 0.25


class Presence:
    """`states` has one for each channel, in the words of `Input.state`."""

    def __init__(self, channels: int) -> None:
        self.states = ["searching"] * channels
        self.now_s = 0.0  # the board's time
        self._signals = [_Signal() for _ in range(channels)]

    def push(self, status: Status, piece: Piece | None) -> None:
        """`piece` is as the board gave it; without one, only the status counts."""
        series: dict[int, Series] = {}
        if piece:
            series = {place + bool(place): axis[0] for place, axis in enumerate(piece.axes)}
            series |= {1: piece.references[0]} if piece.references else {}
        newest_s = (float(each.time_s[-1]) for each in series.values() if len(each))
        self.now_s = max(self.now_s, status.time_s, *newest_s)
        self.states = [
            signal.state(told, series.get(place), self.now_s)
            for place, (signal, told) in enumerate(zip(self._signals, status.inputs, strict=True))
        ]

    def fault(self, channel: int, moves: bool, has_reference: bool) -> str | None:
        """Why this channel, counted from 1, has no reading, in the user's words."""
        own, reference = self.states[channel - 1], self.states[1] if has_reference else None
        if "too_fast" in (own, reference):
            return TOO_FAST
        if reference in ABSENT:  # first, for with the laser off the beat is away too
            return NO_REFERENCE
        return None if own not in ABSENT else NO_BEAT if moves else NO_SIGNAL


class _Signal:
    def __init__(self) -> None:
        self._hz, self._due_s, self._edge_s = 0.0, np.nan, 0.0  # NaN until an estimate has come
        self._edges = self._overspeeds = 0

    def state(self, told: Input, series: Series | None, now_s: float) -> str:
        if series is not None and len(known := np.flatnonzero(np.isfinite(series.frequency_hz))):
            last = series[known[-1:]]
            self._hz = float(last.frequency_hz[0])
            steps_s = (last.n / 2 + OVERDUE_STEPS * last.m) * last.divider / self._hz
            self._due_s = last.time_s[0] + steps_s + ON_THE_WAY_S
        if (told.edges or 0) != self._edges:
            self._edges, self._edge_s = told.edges or 0, now_s
        if told.overspeeds != self._overspeeds:
            self._overspeeds = told.overspeeds
            return "too_fast"
        if told.state in ("too_fast", "weak", "no_lock") or (
            told.state == "no_signal" and self._hz > SLOW_HZ
        ):
            return told.state
        if now_s > self._due_s:
            return "no_lock" if told.state == "searching" and self._hz > SLOW_HZ else "no_signal"
        if told.state == "no_signal" and not self._hz and now_s > self._edge_s + SLOWEST_S:
            return told.state
        if series is not None and not self._hz:
            return "searching"
        return "clipped" if told.state == "clipped" else "measuring"
