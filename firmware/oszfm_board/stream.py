"""Measuring for `oszfm stream`: estimates and status go to USB as frames. The loop allocates nothing."""

import struct
import time

from micropython import const

from oszfm_board.link.outbox import Outbox
from oszfm_board.measuring import config
from oszfm_board.measuring.capture import Capture
from oszfm_board.measuring.channel import Channel, Sink
from oszfm_board.plan import Request
from oszfm_board.stm32.usb import Port
from oszfm_kernel import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ROUND_MS = const(4)  # of the loop in bytecode, whose rings must last several rounds


def run(request: Request, duration_ms: int = 0, trace: bool = False) -> None:
    """Stream until the time is up (never, if it is 0), a byte arrives, or the host closes the port."""
    if duration_ms:
        request.window_ms = min(request.window_ms, duration_ms // 4)
    with Port() as vcp:
        streamer = Streamer(request, vcp, trace)
        try:
            streamer.start()
            streamer.measure(duration_ms)
        finally:
            streamer.capture.stop()
        streamer.finish()


class Streamer(Sink):
    def __init__(self, request: Request, vcp: "Any", trace: bool) -> None:
        self._vcp = vcp
        self._ppb = config.load()[0]["ppb"]
        self.capture = Capture(request, self)
        self._outbox = Outbox(vcp, self.capture.engine.seal)
        self._source = wire.SOURCES.index(request.source)
        self._kernel = wire.KERNELS.index(self.capture.engine.NAME)
        self._load = 0  # thousandths
        self._asleep_us = 0  # in this status period
        self._express: Any = None
        if self.capture.engine.NAME == "thumb" and request.source == "timer":
            from oszfm_board.thumb import express

            self._express = express
        else:
            request.away_us = 2500 * _ROUND_MS
        self._tracer: Any = None
        if trace:
            from oszfm_board.link.tracer import Tracer

            self._tracer = Tracer(self.capture, self._outbox)

    def start(self) -> None:
        self.capture.start()
        if self._express:
            self._lanes = self._express.lanes(self.capture.channels)
        if self._tracer:
            self._tracer.start()
        self._send_status(False)

    def measure(self, duration_ms: int) -> None:
        """The chores of a status period are done one at a time, with the rings emptied in between."""
        capture, vcp = self.capture, self._vcp
        began_us = time.ticks_us()
        left_ms = duration_ms
        while True:
            ending = duration_ms > 0 and left_ms <= wire.STATUS_PERIOD_MS
            self._work(time.ticks_add(capture.period_end, left_ms - wire.STATUS_PERIOD_MS if ending else 0))
            elapsed_ms = capture.begin_period()
            if duration_ms:
                left_ms -= elapsed_ms
            now_us = time.ticks_us()
            self._load = max(1000 - self._asleep_us // (time.ticks_diff(now_us, began_us) // 1000 or 1), 0)
            self._asleep_us, began_us = 0, now_us
            for channel in capture.channels:
                channel.inspect(elapsed_ms)
                self._work(time.ticks_ms())
            if ending or vcp.any() or not vcp.isconnected():
                return
            self._send_status(False)
            if self._tracer:
                self._work(time.ticks_ms())
                self._tracer.begin_burst()

    def finish(self) -> None:
        """Send the last status, which tells the host how many estimates there were in all."""
        self._drain()
        self._send_status(True)
        self._drain()
        self._vcp.read()

    def on_estimates(self, channel: Channel) -> None:
        fitter, outbox = channel.fitter, self._outbox
        while True:
            at = outbox.reserve()
            if not at:
                channel.count(wire.UNSENT, fitter.waiting())
                fitter.discard()
                return
            outbox.send(wire.ESTIMATES + channel.number, fitter.pack(outbox.buffer, at))
            if not fitter.waiting():
                return

    def on_ticks(self, channel: Channel, ticks: "bytearray | memoryview", start: int, stop: int) -> None:
        self._tracer.send(channel, ticks, start, stop)

    def on_break(self, channel: Channel) -> None:
        if self._tracer:
            self._tracer.end_burst(channel)

    def _work(self, deadline_ms: int) -> None:
        """Empty the rings and feed USB again and again until the deadline, and once at least."""
        if self._express:
            self._asleep_us += self._express.run(self._lanes, self._outbox, deadline_ms)
            return
        while True:
            woke = time.ticks_us()
            for channel in self.capture.channels:
                channel.poll()
            self._outbox.flush()
            if time.ticks_diff(deadline_ms, time.ticks_ms()) <= 0:
                return
            done = time.ticks_us()
            if time.ticks_diff(done, woke) < 1000 * _ROUND_MS:
                time.sleep_ms(_ROUND_MS - time.ticks_diff(done, woke) // 1000)
                self._asleep_us += time.ticks_diff(time.ticks_us(), done)

    def _drain(self) -> None:
        while not self._outbox.flush() and self._vcp.isconnected():
            time.sleep_ms(1)

    def _send_status(self, final: bool) -> None:
        start = self._outbox.reserve()
        if not start:
            return  # the next one has the same totals
        buffer, capture = self._outbox.buffer, self.capture
        plan, clock = capture.plan, capture.clock
        # fmt: off
        struct.pack_into(
            wire.BOARD, buffer, start,
            plan.timer_hz, plan.prescale, plan.step, self._ppb, plan.settings.n, plan.settings.m,
            self._source, self._kernel, len(capture.channels), plan.divider,
            clock.low, clock.high, clock.wraps, self._load, final,
        )
        # fmt: on
        at = start + wire.BOARD_SIZE
        for channel in capture.channels:
            struct.pack_into("<HH", buffer, at, channel.fitter.sequence(0), channel.fitter.sequence(1))
            capture.engine.copy(buffer, at + 4, channel.counts, 0, len(wire.FAULTS))
            at += wire.CHANNEL_SIZE
        self._outbox.send(wire.STATUS, at - start)
