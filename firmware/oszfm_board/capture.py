"""A measurement from start to stop: survey the inputs, plan, run the channels, and always stop the DMA."""

import gc
import time

import micropython
from micropython import const

from oszfm_board.board import Board
from oszfm_board.channel import Channel, Sink
from oszfm_board.engines import load_engine
from oszfm_board.plan import Request
from oszfm_board.timers import Clock
from oszfm_kernel import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SMALLEST_RING = const(4096)  # bytes
_SPARE_HEAP = const(5000)  # for the survey, and for recovery from faults
_ALWAYS_OPEN = const(8)  # windows that are never refused
_WINDOW_BYTES = const(48)  # what the Thumb fitter keeps for each open window
_CTRL_C = const(3)


class Capture:
    """Measures between `start` and `stop`. Call `start` inside a `try` whose `finally` calls `stop`.

    The channels' rings share `buffer`; without one they take all the heap that can be spared.
    """

    def __init__(self, request: Request, sink: Sink, buffer: "bytearray | None" = None) -> None:
        self.request, self._sink, self._buffer = request, sink, buffer
        self.board = Board()
        self.engine = load_engine(request.kernel)
        self.clock = Clock(self.board.profile.CAPTURE_TIMER, self.board.timer_hz)
        self.channels: list[Channel] = []
        self._input: Any = None

    def start(self) -> None:
        request = self.request
        if request.source == "adc":
            from oszfm_board.adc_input import AdcInput as Input
        else:
            from oszfm_board.timer_input import TimerInput as Input  # type: ignore[assignment]
        source = Input(self.board, self.clock, self.engine)
        fitters = self._new_fitters()  # before the rings, which leave only small pieces of the heap
        rings = memoryview(self._buffer or self._new_buffer())
        size = len(rings) // request.channels
        source.attach([rings[at : at + size] for at in range(0, len(rings), size)])
        self._input = source

        self.plan = plan = source.plan(request)
        for fitter in fitters:
            fitter.configure(plan.settings)
        self.clock.prepare(plan.prescale)
        self.channels = source.channels(plan, fitters, self._sink)
        gc.collect()
        source.start(plan)
        self.period_end = time.ticks_add(time.ticks_ms(), wire.STATUS_PERIOD_MS)

    def stop(self) -> None:
        micropython.kbd_intr(-1)  # a second Ctrl-C must not leave the DMA writing to a heap that is let go
        try:
            if self._input:
                self._input.stop()
            self._input = None
        finally:
            micropython.kbd_intr(_CTRL_C)

    def poll(self) -> None:
        """Work through the rings, and inspect the channels if that is due."""
        elapsed_ms = self.begin_period() if time.ticks_diff(time.ticks_ms(), self.period_end) >= 0 else 0
        for channel in self.channels:
            channel.poll()
            if elapsed_ms:
                channel.inspect(elapsed_ms)

    def begin_period(self) -> int:
        """Read the clock and start the next status period. Returns the milliseconds that the last took."""
        now = time.ticks_ms()
        elapsed_ms = time.ticks_diff(now, self.period_end) + wire.STATUS_PERIOD_MS
        self.period_end = time.ticks_add(now, wire.STATUS_PERIOD_MS)
        if not self.clock.read():  # nobody polled for so long that the rings' times are ambiguous
            for channel in self.channels:
                channel.recover(wire.LAPPED)
        return elapsed_ms

    def _new_fitters(self) -> "list[Any]":
        settings, channels = self.request.provisional, self.request.channels
        gc.collect()
        # Making a fitter takes twice its size for a moment, and half of the heap is for the rings.
        deepest = max(gc.mem_free() // (2 * (channels + 1) * _WINDOW_BYTES), _ALWAYS_OPEN)
        if settings.depth > deepest:
            raise ValueError(f"the board's memory holds {deepest} open windows; keep N / M within that")
        return [self.engine.Fitter(settings) for _ in range(channels)]

    def _new_buffer(self) -> bytearray:
        channels = self.request.channels
        gc.collect()
        largest = min((gc.mem_free() - _SPARE_HEAP) // channels, self.engine.RING_BYTES) & -512
        for size in range(largest, _SMALLEST_RING - 1, -512):
            try:
                return bytearray(size * channels)
            except MemoryError:  # the free memory lies in pieces
                continue
        raise MemoryError
