"""Telling typing from an echo of the board's own words.

Linux opens a serial port with echo on, and sends back what was waiting before the terminal turns it off.
A Pico cannot tell that nobody has opened its port yet, so something always is.
"""

from micropython import const

_REMEMBERED = const(1024)  # bytes; USB's queues hold fewer
_OPENINGS = b"#/o0123456789"  # the console's lines begin with these, and no command does


class Echo:
    def __init__(self) -> None:
        self._said: bytes | None = b"\n"  # until somebody types
        self._line = b""  # the echo so far, from its line's start

    def note(self, sent: bytes) -> None:
        if self._said and len(self._said) < _REMEMBERED:
            self._said += sent

    def claims(self, received: bytes) -> bool:
        """Whether this byte carries on one of the lines that were sent."""
        if not self._said:
            return False
        if received in b"\r\n":
            self._line = self._line and b"\n"
            return True
        self._line = (self._line or b"\n" * (received in _OPENINGS)) + received
        if self._line[:1] != b"\n" or self._line not in self._said:
            self._said = None
        return bool(self._said)
