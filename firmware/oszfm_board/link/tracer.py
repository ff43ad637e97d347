"""Raw ticks for `oszfm stream --verify`: all of them if the link has room, else a burst now and then."""

import struct

from micropython import const

from oszfm_board.link.outbox import Outbox
from oszfm_board.measuring.capture import Capture
from oszfm_board.measuring.channel import Channel
from oszfm_board.stm32.dma import TRACED
from oszfm_kernel import wire

_CONTINUOUS_RATE = const(50_000)  # edges a second that the link carries beside the estimates
_LONGEST_BURST = const(640)  # edges; the outbox holds as many, beside the estimates
_ENDLESS = const(1 << 28)
_TICKS_PER_FRAME = const(255)


class Tracer:
    """A burst is a CHECKPOINT and the TICKS after it. Their serial numbers rise by one if none is missing."""

    def __init__(self, capture: Capture, outbox: Outbox) -> None:
        self._capture, self._outbox = capture, outbox
        self._serials = [0, 0]
        self._turn = 0

    def start(self) -> None:
        plan = self._capture.plan
        n, m = plan.settings.n, plan.settings.m
        self._length = (
            _ENDLESS if plan.edge_rate() <= _CONTINUOUS_RATE else min(n + 3 * m + 2, _LONGEST_BURST)
        )
        if n + m + 2 > self._length:
            raise ValueError(
                f"raw ticks this fast come in short bursts; keep N + M below {_LONGEST_BURST - 1}"
            )
        self.begin_burst()

    def begin_burst(self) -> None:
        channels = self._capture.channels
        self._turn = (self._turn + 1) % len(channels)
        for channel in channels:
            if self._length == _ENDLESS or channel.number == self._turn:
                at = self._outbox.reserve()
                if at:
                    channel.fitter.put_checkpoint(self._outbox.buffer, at + 4)
                    self._send(channel, wire.CHECKPOINT, at, wire.GATE_STATE_SIZE)
                    channel.ring.cursor[TRACED] = self._length

    def end_burst(self, channel: Channel) -> None:
        channel.ring.cursor[TRACED] = 0
        self._serials[channel.number] += 1

    def send(self, channel: Channel, ticks: "bytearray | memoryview", start: int, stop: int) -> None:
        cursor = channel.ring.cursor
        while start < stop and cursor[TRACED]:
            count = min(stop - start, cursor[TRACED], _TICKS_PER_FRAME)
            at = self._outbox.reserve()
            if at:
                self._capture.engine.copy(self._outbox.buffer, at + 4, ticks, start, count)
            if not at or not channel.ring.intact():
                self.end_burst(channel)
                return
            self._send(channel, wire.TICKS, at, 4 * count)
            start += count
            cursor[TRACED] -= count
            if not cursor[TRACED]:
                self.end_burst(channel)

    def _send(self, channel: Channel, kind: int, at: int, length: int) -> None:
        serial = self._serials[channel.number] = self._serials[channel.number] + 1 & 0xFFFF
        struct.pack_into("<I", self._outbox.buffer, at, serial)
        self._outbox.send(kind + channel.number, 4 + length)
