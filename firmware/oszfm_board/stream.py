"""Measuring for `oszfm stream`: estimates and status go to USB as frames. The loop allocates nothing."""

import gc
import time

from micropython import const

from oszfm_board.edition import FULL, SECOND_CORE
from oszfm_board.link.outbox import Outbox
from oszfm_board.link.protocol import Protocol
from oszfm_board.link.stamps import send_stamps
from oszfm_board.measuring.board import Board
from oszfm_board.measuring.capture import Capture
from oszfm_board.measuring.channel import Channel
from oszfm_board.measuring.memory import plug_again, unload
from oszfm_board.measuring.ring import PAUSED
from oszfm_board.measuring.sink import Sink
from oszfm_board.plan import Request
from oszfm_kernel import wire

if FULL:
    from oszfm_board.link.splices import send_splice

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CONFIG = "oszfm_board.measuring.config"
_TURN_MS = const(25)  # between two checks of the ranges, unless the loop sees a signal speed up
_OUTBOX = const(5632)  # bytes; with USB's own buffer, 10 ms or more of the fastest stream
_COMPACT_OUTBOX = const(4096)
_WORKING_HEAP = const(7800)  # bytes that the rings of edges leave for the driver, the ranges and calls,
_CHANNEL_HEAP = const(900)  # and for each channel
_CHORE_CYCLES = const(120_000)  # the longest job between two rounds; a burst of ticks takes three times that
_ROUND_US = const(1100)  # what the pump's own work and USB's can add to a ring's wait behind a chore
_ROUND_MS = const(4)  # of the loop in bytecode, whose rings must last several rounds


def run(
    request: Request, duration_ms: int = 0, trace: bool = False, ranges: bool = False, stamps: bool = False
) -> None:
    """Stream until the time is up (never, if it is 0), a byte arrives, or the host closes the port.

    With `ranges` each channel follows its own signal, and the frames are of the kinds that can tell of that.
    """
    if FULL and request.gate_ms and request.source == "timer" and not request.hold_off_ns:
        chip = Board().chip
        if chip.set_clock:
            from oszfm_board.measuring.reclock import avoid_whole_ticks

            try:
                avoid_whole_ticks(request, chip)
                return _run(request, duration_ms, trace, ranges, stamps)
            finally:
                if Board().chip.cpu_hz != chip.cpu_hz:
                    chip.set_clock(chip.cpu_hz)
    return _run(request, duration_ms, trace, ranges, stamps)


def _run(request: Request, duration_ms: int, trace: bool, ranges: bool, stamps: bool) -> None:
    protocol = Protocol
    if not ranges:
        from oszfm_board.link.first_protocol import FirstProtocol

        protocol, stamps = FirstProtocol, False
    with Board().driver("usb").Port() as port:
        streamer = Streamer(request, port, trace, stamps, protocol)
        if duration_ms:
            streamer.window_ms = min(streamer.window_ms, duration_ms // 4)
            if request.source == "timer":  # whose survey is part of the time
                streamer.survey_ms = min(streamer.survey_ms, duration_ms)
                streamer.slow_survey_ms = min(streamer.slow_survey_ms, duration_ms)
        try:
            streamer.start()
            streamer.measure(duration_ms)
        finally:
            streamer.capture.stop()
        streamer.finish()


def _saved_ppb() -> int:
    """Call this first, so that the rest of the code can fill the heap that it leaves."""
    ppb = __import__(_CONFIG, None, None, ("*",)).load()[0]["ppb"]
    unload(_CONFIG)
    return ppb


class Streamer(Sink):
    survey_ms, slow_survey_ms = 2500, 12_000  # the latter is within a quarter of the time base's wrap
    round_cycles = 3500
    second_core = SECOND_CORE

    def __init__(
        self,
        request: Request,
        port: "Any",
        trace: bool,
        stamps: bool = False,
        protocol: "type[Protocol]" = Protocol,
    ) -> None:
        self._port, ppb = port, _saved_ppb()
        if trace:  # now, since an import after a large allocation breaks up the heap
            from oszfm_board.link.tracer import Tracer
        self.kind, self.estimate_bytes = protocol.estimate_kind, protocol.estimate_bytes
        self.stamp_bytes, self.traced = int(stamps), trace
        self.capture = capture = Capture(request, self, protocol.ranger)
        compact = self.kind == wire.COMPACT and not (trace or stamps)
        if SECOND_CORE and capture.second_core:
            self._outbox = capture.second_core.Outbox(port, capture.engine.seal)
            self.queue, self._sleep = self._outbox.queue, self._outbox.sleep_ms
        else:
            self._outbox = Outbox(port, capture.engine.seal, _COMPACT_OUTBOX if compact else _OUTBOX)
            self._sleep = port.sleeper(self._outbox.flush)
        self.frames, self.marks = self._outbox.buffer, self._outbox.marks
        self._protocol = protocol(capture, self._outbox, ppb)
        self._heard_ms = time.ticks_add(time.ticks_ms(), -wire.STATUS_PERIOD_MS)
        self._load = self._second_load = 0  # of each core, in thousandths
        self._asleep_us = 0  # in this status period
        if capture.engine.NAME == "thumb":
            self.away_us = _ROUND_US + _CHORE_CYCLES * (1 + 2 * trace) // (
                capture.board.chip.cpu_hz // 1_000_000
            )
        else:
            self.away_us = 2500 * _ROUND_MS
        if protocol.stamped_hz:
            self.stamped_period = 8 * capture.board.timer_hz // protocol.stamped_hz
        self._tracer: Any = Tracer(capture, self._outbox, self.kind == wire.COMPACT) if trace else None

    def ring_bytes(self, chip: "Any") -> int:
        gc.collect()
        request = self.capture.request
        kept = (_WORKING_HEAP + _CHANNEL_HEAP * request.channels) * (request.source == "timer")
        return min(chip.ring_bytes, (gc.mem_free() - kept) // request.channels)

    def start(self) -> None:
        self.capture.start()
        self.capture.plugs = plug_again(self.capture.plugs)
        self.capture.keep_up = self._keep_up
        if SECOND_CORE and self.second_core:
            self.capture.keep_up = self.capture.pump.keeper(self._outbox)

    def on_survey(self) -> None:
        if not 0 <= time.ticks_diff(time.ticks_ms(), self._heard_ms) < wire.STATUS_PERIOD_MS:
            self._heard_ms = time.ticks_ms()
            self._protocol.send_heartbeat()

    def on_ready(self) -> None:
        capture = self.capture
        if capture.refusal():
            raise ValueError(capture.refusal())
        self._protocol.send_report(0, False)
        if self._tracer:
            self._tracer.start()

    def measure(self, duration_ms: int) -> None:
        """The chores are done one at a time, with the rings emptied in between."""
        capture, port = self.capture, self._port
        began_us, before_ms, left_ms = time.ticks_us(), time.ticks_ms(), duration_ms
        if capture.channels[0].from_zero:
            capture.clock.read()
            left_ms -= (capture.clock.high << 16) // capture.clock.per_ms
        while True:
            self._work(max(min(left_ms, _TURN_MS), 0) if duration_ms else _TURN_MS)
            if duration_ms:
                now_ms = time.ticks_ms()
                left_ms, before_ms = left_ms - time.ticks_diff(now_ms, before_ms), now_ms
            ending = duration_ms > 0 and left_ms <= 0
            capture.drain()
            if not capture.attend(ending):
                continue
            capture.keep_up()
            now_us = time.ticks_us()
            self._note_load(time.ticks_diff(now_us, began_us))
            began_us = now_us
            if ending or port.any() or not port.isconnected():
                self._work(0)
                return
            port.keep_nonblocking()
            self._report(False)
            capture.keep_up()
            if self._tracer:
                self._tracer.take_turn()

    def finish(self) -> None:
        """Send the last status, which tells the host how many estimates there were in all."""
        for channel in self.capture.channels:
            self._drain()
            if channel.fitter.waiting():
                self.on_estimates(channel)
        self._drain()
        self.capture.keep_up = self._outbox.flush
        self._report(True)
        self._drain()
        self._port.read()

    def on_estimates(self, channel: Channel) -> None:
        fitter, outbox, length = channel.fitter, self._outbox, self._protocol.range_bytes
        while fitter.waiting():
            at = outbox.reserve()
            if not at:
                channel.count(wire.UNSENT, fitter.waiting())
                fitter.discard()
                return
            self.capture.engine.copy(outbox.buffer, at, channel.range.packed, 0, 2)
            outbox.send(self.kind + channel.number, length + fitter.pack(outbox.buffer, at + length))

    def on_ticks(self, channel: Channel, ticks: "bytearray | memoryview", start: int, stop: int) -> None:
        self._tracer.send(channel, ticks, start, stop)

    def on_stamps(self, channel: Channel, ticks: "bytearray | memoryview", count: int) -> None:
        send_stamps(self._outbox, channel, ticks, count)

    def on_break(self, channel: Channel) -> None:
        if self._tracer:
            self._tracer.interrupt(channel)

    if FULL:

        def on_splice(self, channel: Channel, before: int) -> bool:
            return self.kind == wire.COMPACT and send_splice(self._outbox, channel, before)

    def _note_load(self, elapsed_us: int) -> None:
        parts = elapsed_us // 1000 or 1
        self._load, self._asleep_us = max(1000 - self._asleep_us // parts, 0), 0
        if SECOND_CORE and self.second_core:
            self._second_load = min(self.capture.pump.take_work_us() // parts, 1000)

    def _report(self, final: bool) -> None:
        if FULL and self.kind == wire.COMPACT:
            self._protocol.send_loads(self._load, self._second_load)
            self.capture.keep_up()
        self._protocol.send_report(max(self._load, self._second_load) if FULL else self._load, final)

    def _keep_up(self) -> None:
        self.capture.drain()
        for channel in self.capture.channels:
            if channel.ring.cursor[PAUSED]:  # its ring is filling, and the outbox lasts longer
                return
        self._outbox.flush()
        self.capture.drain()

    def _work(self, duration_ms: int) -> None:
        """Empty the rings and feed USB again and again for this long or until a surge, and once at least."""
        if self.capture.pump:
            self._asleep_us += self.capture.pump.run(1000 * duration_ms, self._outbox, self._sleep)
            return
        deadline_ms = time.ticks_add(time.ticks_ms(), duration_ms)
        while True:
            woke = time.ticks_us()
            calm = self.capture.drain()
            self._outbox.flush()
            if not calm or time.ticks_diff(deadline_ms, time.ticks_ms()) <= 0:
                return
            done = time.ticks_us()
            if time.ticks_diff(done, woke) < 1000 * _ROUND_MS:
                idle_us = self._sleep(_ROUND_MS - time.ticks_diff(done, woke) // 1000)
                self._asleep_us += time.ticks_diff(time.ticks_us(), done) if idle_us is None else idle_us

    def _drain(self) -> None:
        while not self._outbox.flush() and self._port.isconnected():
            self._sleep(1)
