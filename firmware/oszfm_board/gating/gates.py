"""The gates of all channels, which begin and end together, and their readings."""

import time

from micropython import const

from oszfm_board.gating.line import BITS, Line
from oszfm_board.gating.timebase import TimeBase
from oszfm_board.gating.track import Track
from oszfm_board.measuring.capture import Capture
from oszfm_board.measuring.channel import Channel
from oszfm_board.measuring.reading import FLAGS, GIGA, Reading, with_uncertainty
from oszfm_kernel import wire
from oszfm_kernel.estimate import UNSETTLED
from oszfm_kernel.segments import TICK_SHIFT
from oszfm_kernel.settings import isqrt

STANDARD = const(1)  # the index of its channel

_FLAGS = FLAGS + ("gap", "uncounted", "holdover", "off_frequency")  # by bit
_WINDOWS = const(32)  # a gate is as long as so many or more, since it can end only between two
_LONGEST_WINDOW_MS = const(100)  # which needs no slower tick at any frequency
_ENDLESS_MS = const(1 << 28)
_POLL_MS = const(5)
_UNREAD = const(3)  # readings of a channel that are kept
_MEGA = const(1_000_000)


class GateReading(Reading):
    """One gate's result. `time_us` is its centre, and `femtohertz` and `u_femtohertz` keep every digit."""

    def __init__(self, channel: int, line: Line, time_us: int, rate: int, variance: int, flags: int) -> None:
        flags |= line.flags | UNSETTLED * (not line.variance)
        femtohertz = ((rate * _MEGA << BITS + 1) // line.period + 1) >> 1
        self.channel, self.time_us = channel, time_us
        self.femtohertz = None if flags & UNSETTLED else femtohertz
        self.u_femtohertz = (femtohertz * isqrt(line.variance + variance) >> BITS) + 1
        self.nanohertz = self.femtohertz and (femtohertz + _MEGA // 2) // _MEGA
        self.u_nanohertz = self.u_femtohertz // _MEGA + 1
        self.flags = [name for bit, name in enumerate(_FLAGS) if flags >> bit & 1]
        self.gate, self.gates_apart, self.coherent = line.gate, line.gates_apart, line.coherent

    def __str__(self) -> str:
        return with_uncertainty(self.femtohertz, self.u_femtohertz, 15)


class Gates:
    """Make it before the rings take the heap, and call `begin` while they are paused."""

    def __init__(self, capture: Capture, standard_nanohertz: int) -> None:
        self._capture, self._gate_ms = capture, capture.request.gate_ms
        self.window_ms = min(self._gate_ms // _WINDOWS, _LONGEST_WINDOW_MS)
        self.routine = capture.engine.load_merger()
        self.tracks = [Track() for _ in range(capture.request.channels)]
        self.unread: list[list[GateReading]] = [[] for _ in self.tracks]  # oldest first
        self.timebase = TimeBase(standard_nanohertz, self._gate_ms) if standard_nanohertz else None
        self._losses = [0 for _ in self.tracks]

    def begin(self, ppb: int) -> None:
        capture, crystal = self._capture, self._crystal(ppb)
        capture.clock.read()
        settling_ms = 2 * self.window_ms + 10  # until every channel has windows
        start = capture.clock.now() + settling_ms * capture.clock.per_ms
        self._start_us, self._polled = start * _MEGA * GIGA // crystal, time.ticks_ms()
        for channel in capture.channels:
            self.tracks[channel.number].begin(channel, start, self._clocks(crystal))

    def merge(self, channel: Channel) -> None:
        """Take the estimates that wait in its fitter."""
        self.routine(channel.fitter.state, self.tracks[channel.number].sums)

    def retune(self, channel: Channel) -> None:
        self.tracks[channel.number].sums[TICK_SHIFT] = channel.range.shift

    def poll(self, ppb: int) -> None:
        """Call this after the capture's `poll`."""
        away_ms, news = time.ticks_diff(time.ticks_ms(), self._polled), False
        if 0 <= away_ms < _POLL_MS:
            return
        for track in self.tracks:
            self._capture.keep_up()
            self._check_absence(track, away_ms)
            is_standard = self.timebase and track is self.tracks[STANDARD]  # then the others wait for it
            overdue_ms = track.overdue_ms(self._gate_ms >> 1 if is_standard else _ENDLESS_MS)
            if overdue_ms > 0 or track.has_news():
                track.collect(overdue_ms)
                news = True
        if news:
            self._make_readings(self._crystal(ppb))
        self._polled = time.ticks_ms()

    def take(self, index: int) -> "GateReading | None":
        """A channel's newest reading. The older ones are passed over."""
        unread = self.unread[index]
        newest = unread[-1] if unread else None
        if newest:
            unread.clear()
        return newest

    def _check_absence(self, track: Track, away_ms: int) -> None:
        """A program that stayed away until input was lost wants a whole gate, and not the pieces of two."""
        channel = track.channel
        losses = channel.counts[wire.LAPPED]
        if losses != self._losses[channel.number] and not 0 <= away_ms <= self._gate_ms:
            track.earliest = channel.clock.now() + (self._gate_ms + self.window_ms) * channel.clock.per_ms
            track.lines.clear()
            self.unread[channel.number].clear()
        self._losses[channel.number] = losses

    def _make_readings(self, crystal: int) -> None:
        timebase, standard = self.timebase, self.tracks[STANDARD] if self.timebase else None
        if timebase and standard:
            for line in standard.lines:
                if timebase.learn(line, crystal):
                    for track in self.tracks:
                        track.set_length(self._clocks(timebase.rate))
        for index, track in enumerate(self.tracks):
            follows = standard if track is not standard else None
            while track.lines and not (follows and track.lines[0].gate >= follows.gate):
                self._capture.keep_up()
                line = track.lines.pop(0)
                rate, variance, flags = (
                    timebase.during(line.gate, crystal) if timebase and follows else (crystal, 0, 0)
                )
                time_us = self._start_us + (2 * line.gate - 1) * self._gate_ms * 500
                self._capture.keep_up()
                self.unread[index].append(GateReading(index + 1, line, time_us, rate, variance, flags))
                del self.unread[index][:-_UNREAD]

    def _crystal(self, ppb: int) -> int:
        """The clock's rate in nanohertz, without a standard."""
        return self._capture.board.timer_hz * (GIGA + ppb)

    def _clocks(self, rate: int) -> int:
        """In a gate."""
        return (rate * self._gate_ms // (500 * GIGA) + 1) >> 1
