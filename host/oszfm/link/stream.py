"""A live measurement with a board."""

import datetime
import math
import time
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, Self

from oszfm.errors import OszfmError
from oszfm.link.decoder import Decoder
from oszfm.link.frames import FrameFinder
from oszfm.link.payloads import Status
from oszfm.link.ports import Port
from oszfm.link.reader import Reader
from oszfm.link.recording import PathLike, Recorder
from oszfm.link.repl import ENDING, board_error, connect
from oszfm.series import Series
from oszfm.twin.kernel import board_window

BATCH_S = 0.05
SURVEY_S = 20.0  # how long the board may take over its first frame,
SILENCE_S = 5.0  # and over any other
MAX_SECONDS = 1e6
TAIL = 2048  # bytes kept to find a traceback in


class Stream:
    """Measures inside a `with` block. Iterating gives batches: a list with a `Series` for each channel.

        with Stream("auto", channels=2, seconds=10) as stream:
            for beat, reference in stream:
                ...

    `seconds` counts the board's time; without it the stream runs until `stop`. What is left out of `n`, `m`
    and the ADC's `rate_hz` the board chooses. `ppm` replaces the crystal correction saved on the board. With
    `verify`, the twin recomputes estimates from raw ticks, and a difference ends the stream with an error.
    """

    def __init__(
        self,
        port: str | Port = "auto",
        *,
        source: str = "timer",
        channels: int = 1,
        kernel: str = "auto",
        n: int | None = None,
        m: int | None = None,
        rate_hz: float | None = None,
        seconds: float | None = None,
        ppm: float | None = None,
        record: PathLike | None = None,
        verify: bool = False,
    ) -> None:
        board_window(n, m)  # refused here, before a port is opened
        if seconds is not None and not 0 < seconds <= MAX_SECONDS:
            raise OszfmError(
                f"--seconds is {seconds:g}; give more than 0 and up to {MAX_SECONDS:g}, or leave it out"
            )
        if rate_hz is not None and (source != "adc" or not 10 <= rate_hz < 1e9):
            raise OszfmError("--rate is the ADC's samples per second, from 10 up; it goes with --source adc")
        request = str(source), int(channels), str(kernel), int(n or 0), int(m or 0), round(rate_hz or 0)
        self._code = (
            "from oszfm_board import plan, stream\n"
            f"stream.run(plan.Request{request!r}, {math.ceil(1000 * (seconds or 0))}, {bool(verify)})"
        )
        self._port = port
        self._decoder, self._finder = Decoder(ppm, verify), FrameFinder()
        self._recorder = Recorder(record) if record is not None else None
        self._tail = b""
        self._stop_asked = self._stop_sent = self._returned = False

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._repl = stack.enter_context(connect(self._port))
            identity = self._repl.identify()
            self._repl.require_firmware()
            self._about = {"board": identity.board, "micropython": identity.version}
            self._repl.start(self._code)
            self._reader = Reader(self._repl)
            stack.callback(self._reader.close)
            if self._recorder:
                stack.callback(self._recorder.close)
            self._unrecorded: list[bytes] = []
            self._first: list[Series] = []
            while not self._first:
                self._first = self._next_batch(SURVEY_S)
            self._close = stack.pop_all().close
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def __iter__(self) -> Iterator[list[Series]]:
        batch, self._first = self._first, []
        checker = self._decoder.checker
        while True:
            if batch:
                yield batch
            if checker and checker.difference:
                raise OszfmError(f"verification failed at {checker.difference}; run 'oszfm verify'")
            if self.status.final or self._returned:
                return
            batch = self._next_batch(SILENCE_S)

    def read_all(self) -> list[Series]:
        """Wait for the end, and join the batches: a `Series` for each channel."""
        return [Series.concatenate(parts) for parts in zip(*self, strict=True)]

    def stop(self) -> None:
        """Ask the board to finish; iterate on for the last batches. Safe in a signal handler."""
        self._stop_asked = True

    @property
    def status(self) -> Status:
        """The board's newest report."""
        if not self._decoder.status:
            raise OszfmError("the stream has not started; use it in a with block")
        return self._decoder.status

    @property
    def settings(self) -> dict[str, Any]:
        return self._about | self._decoder.settings()

    @property
    def lost(self) -> int:
        """Estimates of all channels that never arrived."""
        return self._decoder.lost

    @property
    def cpu_load(self) -> float:
        """The board's own figure, from 0 to 1."""
        return self._decoder.cpu_load()

    @property
    def verified(self) -> int:
        """Estimates that the twin has recomputed."""
        return self._decoder.checker.compared if self._decoder.checker else 0

    def _next_batch(self, patience_s: float) -> list[Series]:
        # Naps are counted, not clock time, so that being suspended does not look like a silent board.
        for _ in range(round(patience_s / BATCH_S)):
            if self._stop_asked and not self._stop_sent:
                self._stop_sent = True
                self._repl.write(b"\r")
            if self._reader.idle():
                time.sleep(BATCH_S)
            data = self._reader.take()
            self._tail = (self._tail + data[-TAIL:])[-TAIL:]
            frames = self._finder.feed(data)
            if frames:
                return self._decode(frames)
            if not data and (ending := ENDING.search(self._tail)):
                if ending[1]:
                    raise board_error(ending[1])
                if self._decoder.status:  # it has finished, and its last status was damaged on the way
                    self._returned = True
                    return self._decode([])
        raise OszfmError(
            "the board stopped sending; it was reset or hangs, so check its power and start again"
        )

    def _decode(self, frames: list[bytes]) -> list[Series]:
        batch = self._decoder.feed(frames)
        if self._recorder:
            self._unrecorded += frames
            if batch:
                now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
                self._recorder.write(self._unrecorded, self.settings | {"started": now})
                self._unrecorded = []
        return batch
