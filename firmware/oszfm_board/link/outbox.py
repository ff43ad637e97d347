"""Frames waiting for USB. They are built in place, so that nothing is copied or allocated."""

from array import array

from micropython import const

from oszfm_kernel.wire import HEADER_SIZE, MAX_FRAME, OVERHEAD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_TAIL = const(0)  # where the next frame goes
_LIMIT = const(1)  # where the room for it ends


class Outbox:
    """A ring in which every frame lies in one piece. Senders move the tail; `flush` owns everything else."""

    def __init__(self, port: "Any", seal: "Any", size: int) -> None:
        self.buffer = bytearray(size)
        self.marks = array("H", (0, size))
        self.write, self._seal = port.write, seal
        seal(self.buffer, 0, 0, 0)  # whatever it needs of the heap, it takes now
        self.head = 0
        self._fold = 0  # where the data ends and goes on from 0; 0 while it is all in one piece

    def reserve(self, spare: int = 0) -> int:
        """Where to write the next payload, or 0 if there is no room for the largest and `spare` bytes."""
        tail, limit = self.marks
        return tail + HEADER_SIZE if tail + MAX_FRAME + spare <= limit else 0

    def send(self, kind: int, length: int) -> None:
        """Queue the payload that was written where `reserve` said."""
        self._seal(self.buffer, self.marks[_TAIL], kind, length)
        self.marks[_TAIL] += length + OVERHEAD

    def flush(self) -> bool:
        """Give USB what it will take at once. True if nothing is left."""
        marks, head = self.marks, self.head
        end = self._fold or marks[_TAIL]
        if not end:
            return True
        head += self.write(self.buffer, head, end - head) or 0
        if head == end:
            self.head = 0
            if not self._fold:
                marks[_TAIL] = 0
                return True
            self._fold, marks[_LIMIT] = 0, len(self.buffer)
            return self.flush()
        self.head = head
        if (
            not self._fold and head > len(self.buffer) - end
        ):  # there is more room at the front than at the back
            self._fold, marks[_TAIL] = end, 0
        if self._fold:
            marks[_LIMIT] = head
        return False
