"""Measuring for `oszfm stream`: estimates and status go to USB as frames. The loop allocates nothing."""

import struct
import time

from micropython import const

from oszfm_board import config
from oszfm_board.capture import Capture
from oszfm_board.channel import Channel, Sink
from oszfm_board.outbox import Outbox
from oszfm_board.plan import Request
from oszfm_board.usb import Port
from oszfm_kernel import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_POLL_US = const(1000)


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
        self.tracing = trace
        if trace:
            from oszfm_board.tracer import Tracer

            self._tracer = Tracer(self.capture, self._outbox)

    def start(self) -> None:
        self.capture.start()
        if self.tracing:
            self._tracer.start()
        self._send_status(False)

    def measure(self, duration_ms: int) -> None:
        capture, outbox, vcp = self.capture, self._outbox, self._vcp
        busy_us = 0
        period_start = time.ticks_us()
        last_ms = time.ticks_ms()
        while True:
            woke = time.ticks_us()
            if capture.poll():
                self._load = min(busy_us // (time.ticks_diff(woke, period_start) // 1000 or 1), 1000)
                busy_us, period_start = 0, woke
                self._send_status(False)
                if self.tracing:
                    self._tracer.begin_burst()
                if vcp.any() or not vcp.isconnected():
                    break
            outbox.flush()
            if duration_ms:
                now_ms = time.ticks_ms()
                duration_ms -= time.ticks_diff(now_ms, last_ms)
                last_ms = now_ms
                if duration_ms <= 0:
                    break
            took_us = time.ticks_diff(time.ticks_us(), woke)
            busy_us += took_us
            if took_us < _POLL_US:
                time.sleep_ms(1)  # asleep until the next millisecond begins
        capture.poll()
        capture.clock.read()
        self._load = min(busy_us // (time.ticks_diff(time.ticks_us(), period_start) // 1000 or 1), 1000)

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

    def on_ticks(self, channel: Channel, ticks: bytearray, start: int, stop: int) -> None:
        self._tracer.send(channel, ticks, start, stop)

    def on_break(self, channel: Channel) -> None:
        if self.tracing:
            self._tracer.end_burst(channel)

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
            channel.fitter.put_sequence(buffer, at)
            at += 4
            for count in channel.counts:
                struct.pack_into("<I", buffer, at, count)
                at += 4
        self._outbox.send(wire.STATUS, at - start)
