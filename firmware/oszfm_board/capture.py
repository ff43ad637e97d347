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

_LARGEST_RING = const(32768)  # bytes
_SMALLEST_RING = const(4096)
_SPARE_HEAP = const(14000)  # for the fitters, and for whoever reads the estimates
_WINDOW_BYTES = const(48)  # what the Thumb fitter keeps for each open window
_CTRL_C = const(3)


class Capture:
    """Measures between `start` and `stop`. Call `start` inside a `try` whose `finally` calls `stop`."""

    def __init__(self, request: Request, sink: Sink) -> None:
        self.request, self._sink = request, sink
        self.board = Board()
        self.engine = load_engine(request.kernel)
        self.clock = Clock(self.board.profile.CAPTURE_TIMER, self.board.timer_hz)
        self.channels: list[Channel] = []
        self._input: Any = None

    def start(self) -> None:
        request = self.request
        if request.source == "adc":
            from oszfm_board.adc_input import AdcInput

            self._input = AdcInput(self.board, self.clock, self._allocate_rings())
        else:
            from oszfm_board.timer_input import TimerInput

            self._input = TimerInput(self.board, self.clock, self._allocate_rings())
        self.plan = self._input.plan(request, self.engine)
        self.clock.prepare(self.plan.prescale)
        gc.collect()
        try:
            self.channels = self._input.channels(self.plan, self.engine, self._sink)
        except MemoryError:
            raise self._too_deep() from None
        gc.collect()
        self._input.start(self.plan)
        self._inspected_at = time.ticks_ms()

    def stop(self) -> None:
        micropython.kbd_intr(-1)  # a second Ctrl-C must not leave the DMA writing to a heap that is let go
        try:
            if self._input:
                self._input.stop()
            self._input = None
        finally:
            micropython.kbd_intr(_CTRL_C)

    def poll(self) -> bool:
        """Work through the rings. True once in every status period, when the channels' states are new."""
        now = time.ticks_ms()
        elapsed_ms = time.ticks_diff(now, self._inspected_at)
        due = elapsed_ms >= wire.STATUS_PERIOD_MS
        if due and not self.clock.read():  # nobody polled for so long that the rings' times are ambiguous
            for channel in self.channels:
                channel.recover(wire.LAPPED)
        for channel in self.channels:
            channel.poll()
            if due:
                channel.inspect(elapsed_ms)
        if due:
            self._inspected_at = now
        return due

    def _allocate_rings(self) -> list[bytearray]:
        request = self.request
        gc.collect()
        depth = request.n // request.m if request.m else 0
        share = (gc.mem_free() - _SPARE_HEAP) // request.channels - 2 * _WINDOW_BYTES * depth
        for size in range(min(share, _LARGEST_RING) & -1024, _SMALLEST_RING - 1, -1024):
            try:
                return [bytearray(size) for _ in range(request.channels)]
            except MemoryError:  # the free memory lies in pieces
                gc.collect()
        raise self._too_deep()

    def _too_deep(self) -> ValueError:
        gc.collect()
        deepest = ((gc.mem_free() - _SPARE_HEAP) // self.request.channels - _SMALLEST_RING) // (2 * _WINDOW_BYTES)
        if deepest < 2:
            return ValueError("too little memory is free; reset the board")
        return ValueError(f"the board's memory holds about {deepest} open windows; keep N / M below that")
