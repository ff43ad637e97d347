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
_SPARE_HEAP = const(3000)  # for whoever reads the estimates
_FITTER_BYTES = const(2000)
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
        self._depth = request.n // request.m if request.m else 0  # open windows

    def start(self) -> None:
        request = self.request
        if request.source == "adc":
            from oszfm_board.adc_input import AdcInput as Input
        else:
            from oszfm_board.timer_input import TimerInput as Input  # type: ignore[assignment]
        rings = memoryview(self._buffer or self._allocate())
        size = len(rings) // request.channels
        self._input = Input(
            self.board, self.clock, [rings[at : at + size] for at in range(0, len(rings), size)]
        )
        self.plan = self._input.plan(request, self.engine)
        self.clock.prepare(self.plan.prescale)
        gc.collect()
        try:
            self.channels = self._input.channels(self.plan, self.engine, self._sink)
        except MemoryError:
            raise self._too_deep() from None
        gc.collect()
        self._input.start(self.plan)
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

    def _allocate(self) -> bytearray:
        """As large as the heap allows, once there is room for everything that comes after."""
        request = self.request
        gc.collect()
        try:  # for one fitter more than the channels: making one takes twice its size for a moment
            kept = [bytearray((request.channels + 1) * (_FITTER_BYTES + _WINDOW_BYTES * self._depth))]
        except MemoryError:
            raise self._too_deep() from None
        largest = min((gc.mem_free() - _SPARE_HEAP) // request.channels, self.engine.RING_BYTES) & -512
        for size in range(largest, _SMALLEST_RING - 1, -512):
            try:
                buffer = bytearray(size * request.channels)
            except MemoryError:  # the free memory lies in pieces
                continue
            kept.clear()
            return buffer
        kept.clear()
        raise self._too_deep()

    def _too_deep(self) -> ValueError:
        gc.collect()
        channels = self.request.channels
        share = (gc.mem_free() - _SPARE_HEAP - channels * _SMALLEST_RING) // (channels + 1)
        deepest = (share - _FITTER_BYTES) // _WINDOW_BYTES * 2 // 3  # the heap is never in one piece
        if not 2 <= deepest < self._depth:
            return ValueError("too little memory is free; reset the board")
        return ValueError(f"the board's memory holds about {deepest} open windows; keep N / M below that")
