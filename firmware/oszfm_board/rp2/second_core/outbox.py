"""Frames from both cores, waiting for USB. `link.outbox` describes the methods."""

from array import array

from micropython import const
from uctypes import addressof

from oszfm_board.rp2.second_core.loop_code import enqueue
from oszfm_board.rp2.sleep import DRAINED, IDLE_US, nap_for
from oszfm_board.rp2.usb import BURST, drained
from oszfm_board.rp2.wait_code import wait
from oszfm_kernel.wire import HEADER_SIZE, MAX_FRAME, OVERHEAD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# The words of a queue.
_QUEUE_DATA = const(0)  # the address of its bytes,
_QUEUE_HEAD = const(1)  # the first that is not sent, which `flush` owns,
_QUEUE_TAIL = const(2)  # and the first that is free, which belongs to the core that has the lock.
_QUEUE_WANTED = const(3)  # That is Peterson's lock: a word for each core that wants it,
_QUEUE_TURN = const(5)  # and the core that asked last

_QUEUE_BITS = const(15)  # of its size: 50 ms of the fastest stream, which outlasts a garbage collection
_QUEUE_SIZE = const(1 << _QUEUE_BITS)
DRAFT_SIZE = const(3072)  # each core makes its frames apart, in this many bytes
_LONGEST_NAP_US = const(4000)  # a longer one sends 2% more, and keeps a change of range waiting
_HEADROOM = const(2 * DRAFT_SIZE)  # neither begins a draft with less than this free, so both drafts will fit


class Outbox:
    """The frames leave in the order in which they were queued, whichever core made them."""

    def __init__(self, port: "Any", seal: "Any") -> None:
        self.buffer = bytearray(MAX_FRAME)  # the first core's draft
        self.marks = array("H", (0, 0))  # which has no room for a pump's frames
        self._data = bytearray(_QUEUE_SIZE)
        self.queue = array("I", (addressof(self._data), 0, 0, 0, 0, 0))
        self._write, self._seal = port.blocking_write, seal
        seal(self.buffer, 0, 0, 0)  # whatever it needs of the heap, it takes now

    def reserve(self, spare: int = 0) -> int:
        queue = self.queue
        free = queue[_QUEUE_HEAD] - queue[_QUEUE_TAIL] - 1 & _QUEUE_SIZE - 1
        return HEADER_SIZE if free >= _HEADROOM + spare else 0

    def send(self, kind: int, length: int) -> None:
        self._seal(self.buffer, 0, kind, length)
        enqueue(self.queue, self.buffer, length + OVERHEAD, 0)

    def flush(self) -> bool:
        queue, ready = self.queue, self._ready()
        if ready and drained():
            head = queue[_QUEUE_HEAD]
            head += self._write(self._data, head, min(ready, BURST)) or 0
            queue[_QUEUE_HEAD] = head & _QUEUE_SIZE - 1
        return queue[_QUEUE_HEAD] == queue[_QUEUE_TAIL]

    def relieve(self) -> None:
        """Flush only if the queue is a third full."""
        queue = self.queue
        if queue[_QUEUE_TAIL] - queue[_QUEUE_HEAD] & _QUEUE_SIZE - 1 > _QUEUE_SIZE // 3:
            self.flush()

    def sleep_ms(self, duration_ms: int) -> int:
        """As the port's sleeper, with the least bytecode: USB stands still from one burst to the next.

        Each call costs an eighth of a millisecond of that, so behind a backlog it goes on for longer.
        """
        head, ready = self.queue[_QUEUE_HEAD], self._ready()
        nap = nap_for(max(1000 * duration_ms, min(ready, _LONGEST_NAP_US)))  # a byte takes over a microsecond
        write, data = self._write, self._data
        wait_for, burst, empty = wait, BURST, DRAINED
        while cause := wait_for(nap, ready):
            if cause == empty:
                sent = write(data, head, burst if ready > burst else ready) or 0
                head, ready = head + sent, ready - sent
        self.queue[_QUEUE_HEAD] = head & _QUEUE_SIZE - 1
        return nap[IDLE_US]

    def _ready(self) -> int:
        """The bytes that wait in one piece."""
        head, tail = self.queue[_QUEUE_HEAD], self.queue[_QUEUE_TAIL]
        return (tail if tail >= head else _QUEUE_SIZE) - head
