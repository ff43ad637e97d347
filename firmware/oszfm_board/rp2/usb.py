"""The USB serial port, made never to block.

This port has only `sys.stdout`, which waits whenever TinyUSB's queue is full and does not tell how full it
is. But the queue is empty whenever the endpoint is idle, and a register shows that.
"""

import select
import sys
import time

from machine import mem16
from micropython import const

from oszfm_board.rp2 import registers as reg
from oszfm_board.rp2.sleep import DRAINED, IDLE_US, nap_for
from oszfm_board.rp2.wait_code import wait

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_ENDPOINT = reg.USB_DPRAM + reg.USB_DPRAM_EP2_IN_BUFFER_CONTROL
_BUSY = 1 << reg.USB_DPRAM_EP2_IN_BUFFER_CONTROL_AVAILABLE_0
_QUEUE = const(256)  # bytes
BURST = const(319)  # the endpoint takes 64 at once. One fewer spares the empty packet that ends a full one
_SET_CONTROL_LINE_STATE = const(0x2221)  # the type and the code of the request that carries DTR
_TEXT_PATIENCE_US = const(1500)  # a computer that reads asks for more in every millisecond


def drained() -> bool:
    """Between the two looks is a jump, at which the endpoint gets whatever is still queued."""
    if mem16[_ENDPOINT] & _BUSY:
        return False
    return not mem16[_ENDPOINT] & _BUSY


class Port:
    def __init__(self, receive: bool = False) -> None:
        """TinyUSB always makes the host wait rather than overrun it."""
        self.blocking_write: Any = sys.stdout.buffer.write
        self._read = sys.stdin.buffer.read
        poll = select.poll()
        poll.register(sys.stdin, select.POLLIN)
        self._poll = poll.ipoll
        self.any()  # its first call allocates
        self._request = reg.USB_DPRAM + reg.USB_DPRAM_SETUP_PACKET_LOW
        self._request_value = self._request + 2
        self._room = 0  # that the queue has at least
        self._behind = False  # the last write left a backlog
        self._unread = False  # the last text was not taken

    def __enter__(self) -> "Port":
        return self

    def __exit__(self, *_: object) -> None:
        """Nothing was changed."""

    def keep_nonblocking(self) -> None:
        """There is no setting to lose."""

    def write(self, data: bytes, start: int = 0, length: int = -1) -> "int | None":
        if length < 0:
            return self._write_text(data)
        if length > self._room and drained():
            self._room = BURST
        count = min(length, self._room)
        self._behind = count < length
        if not count:
            return None
        self._room = min(self._room - count, _QUEUE)
        return self.blocking_write(data, start, count)

    def sleeper(self, flush: "Callable[[], bool]") -> "Callable[[int], int]":
        """A `sleep_ms` that tops up the queue, which lasts half a millisecond. It gives its idle time."""

        def sleep_ms(duration_ms: int) -> int:
            nap, behind = nap_for(1000 * duration_ms - time.ticks_us() % 1000), self._behind
            while cause := wait(nap, behind):
                if cause == DRAINED:
                    behind = not flush()
            return nap[IDLE_US]

        return sleep_ms

    def read(self, count: int = _QUEUE) -> "bytes | None":
        data = b""
        while len(data) < count and self.any():
            data += self._read(1)
        return data or None

    def any(self) -> bool:
        for _ in self._poll(0):
            return True
        return False

    def isconnected(self) -> bool:
        """Closing the port drops DTR, and the controller keeps the host's last request."""
        return mem16[self._request] != _SET_CONTROL_LINE_STATE or bool(mem16[self._request_value] & 1)

    def _write_text(self, text: bytes) -> "int | None":
        """The queue is shorter than the console's help, so wait for a host that is reading."""
        sent, progressed = 0, time.ticks_us()
        while sent < len(text):
            count = self.write(text, sent, len(text) - sent)
            if count:
                sent, progressed = sent + count, time.ticks_us()
            elif self._unread or time.ticks_diff(time.ticks_us(), progressed) > _TEXT_PATIENCE_US:
                break
            else:
                time.sleep_us(50)
        self._unread = sent < len(text)
        return sent or None
