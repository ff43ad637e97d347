"""Typing and printing over USB, without ever waiting for the other end."""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LONGEST_LINE = const(60)
_INTERRUPTS = (1, 3)  # Ctrl-A, with which mpremote asks for the raw REPL, and Ctrl-C
_ESCAPE = const(27)
_BACKSPACES = (8, 127)
_LINE_ENDS = (10, 13)


class Terminal:
    def __init__(self, port: "Any") -> None:
        self._port = port
        self.connected = port.isconnected
        self.typed = ""  # the line so far
        self._escaped = False  # inside the sequence that a cursor key sends

    def say(self, text: str) -> None:
        """What does not fit into USB's buffer, because nobody reads it, is dropped."""
        self._port.keep_nonblocking()
        self._port.write((text + "\n").replace("\n", "\r\n").encode())

    def listen(self) -> str:
        """Echo what has been typed; return a line once it is complete, else ""."""
        for _ in range(_LONGEST_LINE):
            received = self._port.any() and self._port.read(1)  # `read` allocates even for nothing
            if not received:
                break
            self._port.keep_nonblocking()
            byte = received[0]
            if byte in _INTERRUPTS:  # Ctrl-C arrives like this if it was sent during a reset
                raise KeyboardInterrupt
            if self._escaped or byte == _ESCAPE:
                self._escaped = byte == _ESCAPE or chr(byte) in "[O;0123456789"
            elif byte in _LINE_ENDS and self.typed:
                line, self.typed = self.typed, ""
                self.say("")
                return line
            elif byte in _BACKSPACES and self.typed:
                self.typed = self.typed[:-1]
                self._port.write(b"\b \b")
            elif 32 <= byte < 127 and len(self.typed) < _LONGEST_LINE:
                self.typed += chr(byte)
                self._port.write(received)
        return ""
