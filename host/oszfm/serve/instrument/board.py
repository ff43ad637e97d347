"""Holds the board in a thread of its own, run after run, and hands its pieces to the instrument's loop."""

import asyncio
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import closing
from typing import Any

from oszfm.errors import OszfmError
from oszfm.link.ports import Port
from oszfm.link.stream import BATCH_S, Stream
from oszfm.link.watch import RETRY_S, Watch
from oszfm.pipeline.setup import Setup
from oszfm.serve.instrument.state import Instrument

TICK_S = 0.1
STOP_S = 3.0  # for the board to finish in good order

NewStream = Callable[[str | Port, int, Setup], Stream]  # of a port, a count of channels and a setup


class Board:
    """`tell` takes a line whenever the board comes or goes."""

    def __init__(
        self, instrument: Instrument, port: str | Port, new_stream: NewStream, tell: Callable[[str], None]
    ) -> None:
        self._instrument, self._new_stream, self._tell = instrument, new_stream, tell
        self._watch = Watch(port, self._make, self._report)
        self._failure: Exception | None = None
        instrument.restart = self._stop_stream

    async def hold(self) -> None:
        """Until cancelled. Raises if the board is there, but cannot even begin as the command line asks."""
        self._loop = asyncio.get_running_loop()
        thread = threading.Thread(target=self._run, daemon=True)
        thread.start()
        try:
            while thread.is_alive():
                await asyncio.sleep(TICK_S)
                self._instrument.tick()
        finally:
            self._watch.stop()
            await asyncio.to_thread(thread.join, STOP_S)
        if self._failure:
            raise self._failure

    def _run(self) -> None:
        try:
            while stream := self._watch.connect():
                try:
                    with closing(stream):
                        self._follow(stream)
                except OszfmError as error:
                    self._report(f"{error.message.partition(';')[0]}; waiting for the board")
                    time.sleep(RETRY_S)
        except Exception as error:
            self._failure = error

    def _make(self, port: str | Port, _seconds: float | None) -> Stream:
        self._wired, setup = self._in_loop(lambda: (self._instrument.channels, self._instrument.setup))
        return self._new_stream(port, self._instrument.settings.channels, setup)

    def _follow(self, stream: Stream) -> None:
        if self._in_loop(self._begin, stream):
            for piece in stream.pieces():
                due = time.monotonic() + BATCH_S  # small pieces cost nearly as much as large ones
                self._in_loop(self._instrument.take, piece, stream.status, stream.lost, stream.arrived)
                time.sleep(max(due - time.monotonic(), 0))

    def _begin(self, stream: Stream) -> bool:
        """False if the inputs were set anew while the board was starting."""
        if current := self._wired is self._instrument.channels:
            self._instrument.start_run(stream.settings)
        return current

    def _stop_stream(self) -> None:
        if self._watch.stream:
            self._watch.stream.stop()

    def _report(self, line: str) -> None:
        if not self._watch.stream:
            line += " (check its cable and --port, or try --port sim)"
        self._tell(line)
        self._in_loop(self._instrument.end_run, line)

    def _in_loop(self, function: Callable[..., Any], *arguments: object) -> Any:
        """Waits for the result, so that a slow loop holds this thread back and nothing piles up between."""
        result: Future[Any] = Future()

        def call() -> None:
            try:
                result.set_result(function(*arguments))
            except Exception as error:
                result.set_exception(error)

        self._loop.call_soon_threadsafe(call)
        return result.result()
