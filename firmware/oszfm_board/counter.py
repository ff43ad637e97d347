"""A frequency counter for your own MicroPython programs.

from oszfm_board.counter import Counter

with Counter() as counter:
    while True:
        print(counter.read())
"""

import time

from oszfm_board.measuring import config
from oszfm_board.measuring.capture import Capture
from oszfm_board.measuring.channel import MEASURING, Channel, Sink
from oszfm_board.measuring.engines import load_engine
from oszfm_board.measuring.kit import Kit
from oszfm_board.measuring.reading import Reading
from oszfm_board.plan import Request
from oszfm_kernel import wire
from oszfm_kernel.estimate import Estimate
from oszfm_kernel.settings import MAX_N, Settings

# Made once, while the heap is still in one piece. There is one timer, so only one counter runs at a time.
_rings = bytearray(20 * 1024)
_kit = Kit(load_engine("auto"), Settings(8, 2), 2, True)


class Counter(Sink):
    """Measures inside a `with` block, which is what makes sure that the DMA stops.

    Left at 0, `n` gives windows of half a second, or the longest possible, and `m` is half of `n`. `ppb` is
    how fast the crystal runs, in parts per billion; left out, the saved correction applies. Call `read` at
    least every `away_ms`: fast signals are divided down until the buffers last that long.
    """

    _busy = False

    def __init__(
        self,
        source: str = "timer",
        channels: int = 1,
        n: int = 0,
        m: int = 0,
        kernel: str = "auto",
        ppb: "int | None" = None,
        away_ms: int = 10,
    ) -> None:
        self._request = request = Request(source, channels, kernel, n, m)
        request.window_ms, request.largest_n, request.away_us = 500, MAX_N, 1000 * away_ms
        self.ppb = config.load()[0]["ppb"] if ppb is None else ppb
        self._capture: Capture | None = None

    def __enter__(self) -> "Counter":
        if Counter._busy:
            raise ValueError("a counter is already running; leave its with block first")
        self._newest: list[Estimate | None] = [None] * self._request.channels
        self._capture = capture = Capture(self._request, self, _rings, _kit)
        try:
            Counter._busy = True
            capture.start()
        except BaseException:
            self.__exit__()
            raise
        self.plan = capture.plan
        return self

    def __exit__(self, *_: object) -> None:
        if self._capture:
            self._capture.stop()
            Counter._busy = False
        self._capture = None

    def read(self, channel: int = 1, timeout_ms: int = -1) -> "Reading | None":
        """The channel's newest reading that has not been read yet, waiting for one if need be.

        None if `timeout_ms` passes first; 0 does not wait, and a negative value waits for ever.
        """
        index = self._channel(channel).number
        started = time.ticks_ms()
        while True:
            self.poll()
            estimate, self._newest[index] = self._newest[index], None
            if estimate:
                return Reading(channel, estimate, self.plan, self.ppb)
            if 0 <= timeout_ms <= time.ticks_diff(time.ticks_ms(), started):
                return None
            time.sleep_ms(1)

    def poll(self) -> None:
        """Keep up with the signal without taking a reading."""
        self._running().poll()

    def state(self, channel: int = 1) -> str:
        """`measuring`, `no_signal`, `no_lock` or `too_fast`; from the ADC also `clipped` or `weak`."""
        state = self._channel(channel).state
        return "measuring" if state == MEASURING else wire.FAULTS[state]

    def interruptions(self, channel: int = 1) -> int:
        """How often input was lost, mostly because `read` came too late."""
        counts = self._channel(channel).counts
        return counts[wire.LAPPED] + counts[wire.OVERRUN]

    def on_estimates(self, channel: Channel) -> None:
        self._newest[channel.number] = channel.fitter.take(1)[0]

    def _running(self) -> Capture:
        if not self._capture:
            raise ValueError("the counter is not running; use it in a with block")
        return self._capture

    def _channel(self, number: int) -> Channel:
        if not 1 <= number <= self._request.channels:
            raise ValueError(f"there is no channel {number}; they count from 1")
        return self._running().channels[number - 1]
