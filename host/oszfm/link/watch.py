"""Keeps measuring with a board that may be absent, unplugged or reset."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

from oszfm.errors import OszfmError
from oszfm.link.ports import Absent, Port, is_virtual, lasting_name, resolve
from oszfm.link.repl import BoardError, Disconnected
from oszfm.link.stream import Stream
from oszfm.pipeline.batches import Batch
from oszfm.pipeline.runs import Runs

RETRY_S = 1.0


class Watch:
    """`make(port, seconds)` gives a new stream, and `tell` takes a line whenever the board comes or goes."""

    def __init__(
        self,
        port: str | Port,
        make: Callable[[str | Port, float | None], Stream],
        tell: Callable[[str], None],
    ) -> None:
        self._ports, self._make, self._tell = [port], make, tell
        self._trouble: str | None = None  # as last told
        self._stopped = False
        self.stream: Stream | None = None  # the newest that started

    def stop(self) -> None:
        """Safe in a signal handler."""
        self._stopped = True
        if self.stream:
            self.stream.stop()

    def connect(self, seconds: float | None = None) -> Stream | None:
        """Wait for the board, and start a stream, which the caller closes. None once stopped.

        Until a board has measured, only its absence is waited out, and other errors are raised.
        """
        while not self._stopped:
            for port in self._ports:
                try:
                    return self._start(port, seconds)
                except OszfmError as error:
                    if not (self.stream or isinstance(error, Absent | Disconnected)):
                        raise
                    failure = error
            self._complain(failure)
            time.sleep(RETRY_S)
        return None

    def batches(self, runs: Runs, seconds: float | None = None) -> Iterator[Batch]:
        """Of run after run on one time axis, until `stop` or until that axis reaches `seconds`."""
        while (seconds is None or runs.elapsed_s() < seconds) and (
            stream := self.connect(seconds and max(seconds - runs.elapsed_s(), 1e-3))
        ):
            try:
                yield from runs.follow(stream)
                return
            except (Absent, Disconnected, BoardError) as error:
                self._complain(error)
            finally:
                stream.close()
            yield from runs.gap()

    def _start(self, port: str | Port, seconds: float | None) -> Stream:
        stream = self._make(port, seconds).__enter__()
        if isinstance(port, str) and not is_virtual(port) and not self.stream:
            with suppress(OszfmError):
                self._pin(port)
        self.stream = stream
        if self._trouble:
            self._tell("the board is there; measuring")
        self._trouble = None
        if self._stopped:
            stream.stop()
        return stream

    def _pin(self, port: str) -> None:
        """Its serial number outlasts its device's name, which another board may take."""
        device = resolve(port)
        name = lasting_name(os.path.realpath(device) if os.path.islink(device) else device)
        if name.startswith("id:"):
            self._ports = [name, port] if port == "auto" else [name]

    def _complain(self, error: OszfmError) -> None:
        if (cause := error.message.partition(";")[0]) != self._trouble:
            self._tell(f"{cause}; waiting for the board")
        self._trouble = cause
