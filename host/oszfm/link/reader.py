"""A thread that keeps a port drained. The board can hold only milliseconds of a fast stream."""

import queue
import threading
import time
from collections import deque

from oszfm.link.repl import Disconnected, Repl

MAX_READS = 4096  # may wait: over a minute's worth. Beyond that the board drops estimates, and counts them
READS_PER_TAKE = 64


class Reader:
    def __init__(self, repl: Repl) -> None:
        self._repl = repl
        self._reads: queue.Queue[bytes | None] = queue.Queue(MAX_READS)  # None: the port has gone
        self._times: deque[float] = deque()  # of each of them
        self._stopping = threading.Event()
        self._gone = False
        self.arrived = time.monotonic()  # when the last read that was taken came from the port
        self._thread = threading.Thread(target=self._drain, daemon=True)
        self._thread.start()

    def take(self) -> bytes:
        """The next piece of what has arrived. Raises `Disconnected` once nothing is left."""
        if self._gone:
            raise Disconnected
        pieces: list[bytes] = []
        while len(pieces) < READS_PER_TAKE and not self._reads.empty():
            piece = self._reads.get()
            if piece is None:
                self._gone = True
                break
            pieces.append(piece)
            self.arrived = self._times.popleft()
        return b"".join(pieces)

    def idle(self) -> bool:
        return self._reads.empty()

    def close(self) -> None:
        self._stopping.set()
        while self._thread.is_alive():
            while not self._reads.empty():  # it may be waiting for room
                self._reads.get()
            self._thread.join(0.05)

    def _drain(self) -> None:
        try:
            while not self._stopping.is_set():
                if data := self._repl.read():
                    self._times.append(time.monotonic())
                    self._reads.put(data)
        except Disconnected:
            self._reads.put(None)
