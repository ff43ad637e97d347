"""A measurement from start to stop: survey the inputs, plan, run the channels, and always stop the DMA."""

import gc
import time

import micropython
from micropython import const

from oszfm_board.measuring.board import Board
from oszfm_board.measuring.channel import Channel, Sink
from oszfm_board.measuring.engines import load_engine
from oszfm_board.measuring.kit import Kit
from oszfm_board.plan import Request
from oszfm_board.stm32.timers import Clock
from oszfm_kernel import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CTRL_C = const(3)


class Capture:
    """Measures between `start` and `stop`. Call `start` inside a `try` whose `finally` calls `stop`.

    The channels' rings share `buffer`; without one they take all the heap that can be spared. A `kit` with
    two fitters and a detector is used if its engine and depth will do.
    """

    def __init__(
        self, request: Request, sink: Sink, buffer: "bytearray | None" = None, kit: "Kit | None" = None
    ) -> None:
        self.request, self._sink, self._buffer, self._kit = request, sink, buffer, kit
        self.board = Board()
        self.engine = load_engine(request.kernel)
        self.clock = Clock(self.board.profile.CAPTURE_TIMER, self.board.timer_hz)
        self.channels: list[Channel] = []
        self._input: Any = None

    def start(self) -> None:
        request = self.request
        if request.source == "adc":
            from oszfm_board.stm32.samples import AdcInput as Input
        else:
            from oszfm_board.stm32.edges import TimerInput as Input  # type: ignore[assignment]
        kit = self._kit
        if not kit or kit.engine is not self.engine or kit.depth < request.provisional.depth:
            kit = Kit(self.engine, request.provisional, request.channels, request.source == "adc")
        rings = memoryview(self._buffer or kit.largest_buffer())
        size = len(rings) // request.channels
        source = Input(
            self.board, self.clock, kit, [rings[at : at + size] for at in range(0, len(rings), size)]
        )
        self._input = source

        self.plan = plan = source.plan(request)
        for fitter in kit.fitters:
            fitter.configure(plan.settings)
        self.clock.prepare(plan.prescale)
        self.channels = source.channels(plan, self._sink)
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
