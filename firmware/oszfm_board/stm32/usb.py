"""The USB serial port, made never to block. `sys.stdout` does, and on some boards also feeds a slow UART."""

import time

import pyb

from oszfm_board.edition import FULL

if FULL:  # a BlackPill's rings are planned for longer than a late sleep
    from oszfm_board.stm32.sleep import sleep_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class Port:
    def __init__(self, receive: bool = False) -> None:
        if not hasattr(pyb, "USB_VCP"):
            raise ValueError("this MicroPython build has no pyb.USB_VCP; flash the board's standard build")
        self._vcp = vcp = pyb.USB_VCP()
        self._flow = vcp.RTS if receive else 0  # which stays set afterwards
        self.write, self.read, self.any, self.isconnected = vcp.write, vcp.read, vcp.any, vcp.isconnected

    def __enter__(self) -> "Port":
        self.keep_nonblocking()
        return self

    def __exit__(self, *_: object) -> None:
        self._vcp.init(flow=self._flow)

    def sleeper(self, _flush: object) -> "Callable[[int], None]":
        return sleep_ms if FULL else time.sleep_ms  # the buffer lasts for two milliseconds

    def keep_nonblocking(self) -> None:
        """Enumeration clears CTS, and without it a write to a full buffer waits 500 ms for each byte."""
        self._vcp.init(flow=self._flow | self._vcp.CTS)
