"""A measurement from start to stop: survey the inputs, run the channels, and always stop the DMA."""

import time

import micropython
from micropython import const

from oszfm_board.edition import FULL, SECOND_CORE
from oszfm_board.measuring.board import Board
from oszfm_board.measuring.channel import Channel
from oszfm_board.measuring.clock import Clock
from oszfm_board.measuring.memory import Workspace, largest_buffer, load_engine, plug_holes, unload
from oszfm_board.measuring.ranger import Ranger
from oszfm_board.measuring.ring import PAUSED, SURGE
from oszfm_board.measuring.sink import Sink
from oszfm_board.plan import Request
from oszfm_kernel import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_WATCH_MS = const(8)  # between two checks of the ranges
_PAUSE_US = const(4000)  # beside a second core, a ring goes unread only while the first has paused it
_ONE_CORE = "this board has no second core, as a Pico 2 has"
_THREAD_HEAP = const(16384)  # bytes in one piece, for a second core's stack and draft and what comes before
_CTRL_C = const(3)
_LONG_WINDOW = const(2000)  # periods; longer ones need slower ticks even at 5 kHz
_FAST_PERIOD = const(8 * 1000)  # in eighths of a clock; slower signals do with a small ring
_SMALL_RING = const(2048)  # bytes
_LARGEST_RING = const(0x1_FFFC)  # the slots must count in 16 bits
_LARGE_BUFFER = const(65536)  # a heap that has this takes tens of ms to collect, and has no need to yet
_OTHERS_MS = const(100)  # how long the start waits for the other channels, once the first has its signal


def _rest() -> None:
    pass


class Capture:
    """Measures between `start` and `stop`. Call `start` inside a `try` whose `finally` calls `stop`."""

    def __init__(self, request: Request, sink: Sink, ranger: "type[Ranger]" = Ranger) -> None:
        """All code is loaded now, before the rings take the heap."""
        self.request, self.sink, self._new_ranger = request, sink, ranger
        self.board = Board()
        inputs = len(self.board.profile.CAPTURE_INPUTS)
        if request.channels > inputs:
            raise ValueError(f"this board has {inputs} inputs; choose that many channels at most")
        self.engine = engine = load_engine(request.kernel)
        name, other = ("sample", "edge") if request.source == "adc" else ("edge", "sample")
        unload(f"oszfm_board.measuring.{other}_channel")  # a small heap cannot hold both sources
        unload(self.board.driver_name(other + "s"))
        self._source: Any = __import__(f"oszfm_board.measuring.{name}_channel", None, None, ("*",))
        self._driver = self.board.driver(name + "s")
        self.pump: Any = None
        if engine.NAME == "thumb":
            from oszfm_board.measuring.pump import Pump

            self._new_pump: Any = Pump
        self.second_core: Any = None  # its driver, if it is used
        if FULL and sink.second_core:
            self.second_core_refusal = self._claim_second_core() if SECOND_CORE else _ONE_CORE
            sink.second_core = not self.second_core_refusal
        self.workspace = Workspace(
            engine, request, sink.stamp_bytes > 0 or bool(request.hold_off_ns) or request.n > _LONG_WINDOW
        )
        self.buffer: Any = None  # which the rings share
        self.channels: list[Channel] = []
        self.input: Any = None
        self.ranger: Any = None
        self._attended = self._period_start = 0  # milliseconds
        self.plugs: object = None
        self.running = False  # the survey is over
        self.drain: Callable[..., bool] = self._drain
        self.keep_up: Callable[[], object] = self.drain  # called between the steps of any long job

    def start(self) -> None:
        """Returns once the signals are known or the sink's patience ends. See `refusal` then."""
        request, sink = self.request, self.sink
        worth = sink.ring_bytes(self.board.chip)
        worth = worth if self.engine.NAME == "thumb" else min(worth, self.engine.RING_BYTES)
        if SECOND_CORE:
            _held = bytearray(_THREAD_HEAP if self.second_core else 0)
        self.buffer = largest_buffer(worth * request.channels, sink.spare_pieces)
        if SECOND_CORE:
            del _held
        rings = memoryview(self.buffer)
        if request.source == "adc":
            self.detector = self.engine.new_detector(rings)
            rings = rings[self.detector.size :]
        self._survey_with(rings, [True] * request.channels)
        fast = [0 < channel.plan.period < _FAST_PERIOD for channel in self.channels]
        if self.ranger.lasts_ms * 1000 < sink.away_us + 500 and any(fast) and not all(fast):
            self.stop()
            self._survey_with(rings, fast)
        self.ranger.conclude_survey()
        self.running, self.keep_up = True, _rest  # nothing is read until every channel has begun
        self._begin()
        self.keep_up = self.drain

    def refusal(self) -> str:
        for channel in self.channels:
            if channel.too_fast():
                return self.ranger.planner.refusal(channel.plan)
        return ""

    def stop(self) -> None:
        micropython.kbd_intr(-1)  # a second Ctrl-C must not leave the DMA writing to a heap that is let go
        try:
            if SECOND_CORE and self.second_core and self.pump:
                self.pump.stop()
            if self.input:
                self.input.stop()
            self.plugs = None
        finally:
            micropython.kbd_intr(_CTRL_C)

    if SECOND_CORE:

        def _claim_second_core(self) -> str:
            """Returns why it cannot be had, or would have nothing to do."""
            request, sink, chip = self.request, self.sink, self.board.chip
            if chip.cores < 2:
                return _ONE_CORE
            if self.engine.NAME != "thumb":
                return "the second core runs only the thumb kernel"
            if request.source == "adc" or request.hold_off_ns or sink.stamp_bytes:
                return "the second core takes only logic edges with no fixed hold-off"
            driver = self.board.driver("second_core")
            if not driver.is_free():
                return "the second core is running a thread"
            self.second_core, self._new_pump = driver, driver.Pump
            chip.usb_rate, sink.away_us = driver.USB_RATE, min(sink.away_us, _PAUSE_US)
            return ""

    def _drain(self, eager: bool = False) -> bool:
        """Work through the rings, but for any that hold a surge. False if one does.

        The Thumb engine leaves work that is not yet worth a call, unless it is `eager`.
        """
        calm = True
        for channel in self.channels:
            if channel.ring.backlog() > channel.ring.cursor[SURGE]:
                calm = False
            elif not channel.ring.cursor[PAUSED]:
                channel.poll()
        return calm

    def poll(self) -> None:
        """All that is needed to keep measuring, for a caller with no loop of its own."""
        now = time.ticks_ms()
        if not 0 <= time.ticks_diff(now, self._attended) < self.clock.quarter_ms:
            self._check_clock()
        if not self.drain(True) or not 0 <= time.ticks_diff(now, self._attended) < _WATCH_MS:
            self.attend()

    def attend(self, now: bool = False) -> bool:
        """Check the ranges, and inspect the channels if that is due or wanted `now`. True if they were."""
        self._attended = time.ticks_ms()
        ranger = self.ranger
        ranger.watch()
        elapsed_ms = time.ticks_diff(self._attended, self._period_start)
        if 0 <= elapsed_ms < wire.STATUS_PERIOD_MS and not now:
            return False
        self._period_start = self._attended
        self._check_clock()
        for channel in self.channels:
            self.keep_up()
            present = channel.inspect(elapsed_ms)
            if not now:
                ranger.review(channel, present)
        ranger.relax(elapsed_ms)
        return True

    def _check_clock(self) -> None:
        self.clock.read()
        if self.clock.neglected:  # for so long that the rings' times are ambiguous
            self.clock.neglected = False
            for channel in self.channels:
                if not (SECOND_CORE and self.second_core and self.pump.kept_time(channel)):
                    channel.recover(wire.LAPPED)

    def _survey_with(self, rings: memoryview, large: list[bool]) -> None:
        """Start from time 0. The channels that are `large` share what the others can spare of the buffer."""
        self.input = self.ranger = self.pump = self.plugs = None
        self.clock: Any = None
        self.channels.clear()
        self.drain = self.keep_up = self._drain
        small = min(_SMALL_RING, len(rings) // len(large) & -4)
        share = (len(rings) - small * large.count(False)) // large.count(True) & -4
        buffers, at = [], 0
        for is_large in large:
            buffers.append(rings[at : at + min(share if is_large else small, _LARGEST_RING)])
            at += len(buffers[-1])

        source, chip = self._source, self.board.chip
        self.input = getattr(self._driver, source.INPUT_CLASS)(chip, buffers)
        self.clock = Clock(self.input.read_clock, chip.timer_hz)
        planner = source.PLANNER(self.request, chip, self.engine, self.sink, self.input)
        self.ranger = self._new_ranger(self, planner)
        for number, plan in enumerate(planner.plans):
            self.channels.append(source.CHANNEL(number, self, plan, self.ranger.range_for(plan, False)))
        if self.engine.NAME == "thumb":
            self.pump = self._new_pump(self.channels, self.sink)
            self.drain = self.keep_up = self.pump.drain
            if SECOND_CORE and self.second_core:
                self.pump.launch()
        if FULL and self.request.source == "timer" and not self.request.hold_off_ns:
            self.keep_up = _rest  # the survey only counts such edges, so a lap does no harm
        self.plugs = plug_holes()
        self.input.start([channel.plan.divider for channel in self.channels])
        self.clock.reset()
        self._begin()
        self._survey()

    def _begin(self) -> None:
        for channel in self.channels:
            with channel.ring:
                channel.ring.cursor[PAUSED] += 1  # until it has started
                channel.begin()
            self.ranger.arm(channel)
        if self.running:
            self.sink.on_ready()
            if not FULL or len(self.buffer) < _LARGE_BUFFER:
                self.plugs = None
                self.plugs = plug_holes()  # again, since the survey has left new ones
            if SECOND_CORE and self.second_core:
                self.pump.start()
        self._attended = self._period_start = time.ticks_ms()
        for channel in self.channels:
            channel.started()
            if FULL:
                channel.ring.take_fill()  # which was the survey's
            channel.ring.cursor[PAUSED] -= 1

    def _survey(self) -> None:
        """Wait for the first channel's signal and as many as are `awaited`, and briefly for the others."""
        sink, channels, began = self.sink, self.channels, time.ticks_ms()
        patience_ms, waited_ms, awaited = sink.survey_ms, 0, min(self.ranger.awaited, len(channels))
        while waited_ms < patience_ms:  # it allocates nothing: a collection could outlast the ADC's ring
            self.board.chip.sleep_ms(1)
            self.poll()
            sink.on_survey()
            waited_ms, waiting, searching = time.ticks_diff(time.ticks_ms(), began), 0, False
            for channel in channels:
                if not channel.settled():
                    waiting, searching = waiting + 1, searching or channel.state == wire.SEARCHING
            if not waiting:
                return
            if len(channels) - waiting < awaited:
                patience_ms = sink.slow_survey_ms if searching else patience_ms
            elif channels[0].settled():
                patience_ms = min(patience_ms, waited_ms + _OTHERS_MS)
