"""The board's side of `oszfm verify`: edges or samples arrive as base64, and frames go back the same way."""

import gc
import time
from binascii import a2b_base64, b2a_base64

from oszfm_board.measuring.board import Board
from oszfm_board.measuring.memory import load_engine
from oszfm_kernel import wire
from oszfm_kernel.settings import Settings

_TICKS_PER_FRAME = wire.MAX_PAYLOAD // 4


class Replay:
    """With a `step`, the input is 16-bit samples for the detector; without, 32-bit edge times."""

    def __init__(
        self,
        kernel: str,
        n: int,
        m: int,
        step: int = 0,
        timeout: int = 0,
        divider: int = 1,
        compact: bool = False,
    ) -> None:
        self.engine = load_engine(kernel)
        self._frame = bytearray(wire.MAX_FRAME)
        self._detector = self.engine.new_detector() if step else None
        if self._detector:
            self._detector.start(step, timeout, 0)
        gc.collect()
        settings = Settings(n, m, divider)
        try:
            self._fitter = self.engine.Fitter(settings)
        except MemoryError:
            raise ValueError(f"the board's memory cannot hold {n // m} open windows; lower N / M") from None
        self._fitter.configure(settings, compact)
        with Board().driver("usb").Port(True) as self._port:  # the host waits rather than lose its long lines
            pass

    def feed(self, text: str) -> None:
        data = a2b_base64(text)
        detector = self._detector
        if not detector:
            self._fit(data, len(data) // 4)
            return
        start = 0
        while start < len(data) // 2:
            start = detector.feed(data, start, len(data) // 2)
            for first in range(0, detector.count, _TICKS_PER_FRAME):  # its own output is compared too
                count = min(detector.count - first, _TICKS_PER_FRAME)
                self.engine.copy(self._frame, wire.HEADER_SIZE, detector.ticks, first, count)
                self._send(wire.TICKS, 4 * count)
            self._fit(detector.ticks, detector.count)

    def _fit(self, ticks: "bytes | bytearray", count: int) -> None:
        start = 0
        while start < count:
            start = self._fitter.feed(ticks, start, count)
            while self._fitter.waiting():
                self._send(wire.ESTIMATES, self._fitter.pack(self._frame, wire.HEADER_SIZE))

    def _send(self, kind: int, length: int) -> None:
        self.engine.seal(self._frame, 0, kind, length)
        line = b2a_base64(memoryview(self._frame)[: length + wire.OVERHEAD])
        with self._port as vcp:
            sent = vcp.write(line) or 0
            while sent < len(line):
                time.sleep_ms(1)
                sent += vcp.write(line, sent, len(line) - sent) or 0
