"""Raw ticks for `oszfm stream --verify`: all of them if the link has room, else a burst now and then."""

import struct

from micropython import const

from oszfm_board.link.outbox import Outbox
from oszfm_board.measuring.capture import Capture
from oszfm_board.measuring.channel import Channel
from oszfm_board.measuring.ring import TRACED
from oszfm_kernel import wire

_LONGEST_BURST = const(640)  # edges; the outbox holds as many, beside the estimates
_ENDLESS = const(1 << 28)
_TICKS_PER_FRAME = const(255)
_FOR_ESTIMATES = const(256)  # bytes that ticks leave free; a burst may be cut short, but no estimate is lost


class Tracer:
    """A burst is a checkpoint and the TICKS after it. Their serial numbers rise by one if none is missing."""

    def __init__(self, capture: Capture, outbox: Outbox, checkpoints: bool) -> None:
        self._capture, self._outbox, self._checkpoints = capture, outbox, checkpoints
        self._serials = [0] * capture.request.channels
        self._turn = 0

    def start(self) -> None:
        for channel in self._capture.channels:
            settings = channel.range.settings
            if settings.n + settings.m + 2 > self._length(channel):
                raise ValueError(
                    f"raw ticks this fast come in short bursts; keep N + M below {_LONGEST_BURST - 1}"
                )
        self.take_turn()

    def take_turn(self) -> None:
        """Begin a burst on the next fast channel, and on every slow one."""
        channels = self._capture.channels
        self._turn = (self._turn + 1) % len(channels)
        for channel in channels:
            if channel.number == self._turn or self._length(channel) == _ENDLESS:
                self._begin_burst(channel)

    def interrupt(self, channel: Channel) -> None:
        """The channel's fitter has been reset."""
        self._end_burst(channel)
        if self._length(channel) == _ENDLESS:
            self._begin_burst(channel)

    def send(self, channel: Channel, ticks: "bytearray | memoryview", start: int, stop: int) -> None:
        cursor = channel.ring.cursor
        while start < stop and cursor[TRACED]:
            count = min(stop - start, cursor[TRACED], _TICKS_PER_FRAME)
            at = self._outbox.reserve(4 * count + _FOR_ESTIMATES)
            if at:
                self._capture.engine.copy(self._outbox.buffer, at + 4, ticks, start, count)
            if not at or not channel.ring.intact():
                self._end_burst(channel)
                return
            self._send(channel, wire.TICKS, at, 4 * count)
            start += count
            cursor[TRACED] -= count
            if not cursor[TRACED]:
                self._end_burst(channel)

    def _length(self, channel: Channel) -> int:
        plan, settings = channel.plan, channel.range.settings
        if not 0 < plan.shortest < self._capture.ranger.planner.budget.traced // plan.divider:
            return _ENDLESS
        return min(settings.n + 3 * settings.m + 2, _LONGEST_BURST)

    def _begin_burst(self, channel: Channel) -> None:
        with channel.ring:
            at, buffer = self._outbox.reserve(), self._outbox.buffer
            if at and channel.feeding:
                if self._checkpoints:
                    self._capture.engine.copy(buffer, at + 4, channel.range.packed, 0, 2)
                    length = channel.fitter.put_checkpoint(buffer, at + 4 + wire.RANGE_SIZE)
                    self._send(channel, wire.GATE, at, wire.RANGE_SIZE + length)
                channel.ring.cursor[TRACED] = self._length(channel)

    def _end_burst(self, channel: Channel) -> None:
        channel.ring.cursor[TRACED] = 0
        self._serials[channel.number] += 1

    def _send(self, channel: Channel, kind: int, at: int, length: int) -> None:
        serial = self._serials[channel.number] = self._serials[channel.number] + 1 & 0xFFFF
        struct.pack_into("<I", self._outbox.buffer, at, serial)
        self._outbox.send(kind + channel.number, 4 + length)
