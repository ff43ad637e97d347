"""Frames waiting for USB. They are built in place, so that nothing is copied or allocated."""

from micropython import const

from oszfm_kernel.wire import HEADER_SIZE, MAX_FRAME, OVERHEAD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

SIZE = const(6144)


class Outbox:
    """A ring in which every frame lies in one piece. `send` owns the tail and `flush` the head."""

    def __init__(self, vcp: "Any", seal: "Any") -> None:
        self.buffer = bytearray(SIZE)
        self._vcp, self._seal = vcp, seal
        self._head = self._tail = 0
        self._fold = 0  # where the data ends and goes on from 0; 0 while it is all in one piece

    def reserve(self) -> int:
        """Where to write the next payload, or 0 if there is no room for the largest."""
        if self._fold:
            if self._tail + MAX_FRAME > self._head:
                return 0
        elif self._tail + MAX_FRAME > SIZE:
            if self._head < MAX_FRAME:
                return 0
            self._fold, self._tail = self._tail, 0
        return self._tail + HEADER_SIZE

    def send(self, kind: int, length: int) -> None:
        """Queue the payload that was written where `reserve` said."""
        self._seal(self.buffer, self._tail, kind, length)
        self._tail += length + OVERHEAD

    def flush(self) -> bool:
        """Give USB what it will take at once. True if nothing is left."""
        while True:
            end = self._fold or self._tail
            if end > self._head:
                self._head += self._vcp.write(self.buffer, self._head, end - self._head) or 0
                if self._head < end:
                    return False
            self._head = 0
            if not self._fold:
                self._tail = 0
                return True
            self._fold = 0
