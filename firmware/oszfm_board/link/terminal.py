"""Typing and printing over USB, without ever waiting for the other end."""

import time

from micropython import const

from oszfm_board.edition import FULL

if FULL:
    from oszfm_board.link.echo import Echo

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LONGEST_LINE = const(60)
_INTERRUPTS = (1, 3)  # Ctrl-A, with which mpremote asks for the raw REPL, and Ctrl-C
_ESCAPE = const(27)
_BACKSPACES = (8, 127)
_LINE_ENDS = (10, 13)
_TYPING_MS = const(10_000)  # after the last key; a stray byte must not silence the console for good


class Terminal:
    def __init__(self, port: "Any") -> None:
        self._port = port
        self.connected = port.isconnected
        self.typed = ""  # the line so far
        self._escaped = False  # inside the sequence that a cursor key sends
        if FULL:
            self.talking = False  # a program reads: keys are not echoed, and words are marked as comments
            self._echo, self._key_ms = Echo(), 0
            self._unsent, self._dropped = b"", False

    def say(self, text: str) -> None:
        """What does not fit into USB's buffer, because nobody reads it, is dropped."""
        if FULL:
            self.send("# " + text.replace("\n", "\n# ") if self.talking else text)
        else:
            self._port.keep_nonblocking()
            self._port.write((text + "\n").replace("\n", "\r\n").encode())

    if FULL:

        def send(self, text: str) -> None:
            """Lines go whole or not at all, since part of a number would pass for a number."""
            self._flush()
            if self._unsent:
                self._dropped = True
                return
            notice = "# lines were lost while nobody read them\n" * (self._dropped and self.talking)
            self._unsent, self._dropped = (notice + text + "\n").replace("\n", "\r\n").encode(), False
            self._flush()

        def busy(self) -> bool:
            """Whether somebody is typing a line that output would cut into."""
            if not self.typed or self.talking:
                return False
            return 0 <= time.ticks_diff(time.ticks_ms(), self._key_ms) < _TYPING_MS

        def _flush(self) -> None:
            if self._unsent:
                self._port.keep_nonblocking()
                sent = self._port.write(self._unsent) or 0
                if sent:
                    self._echo.note(self._unsent[:sent])
                    self._unsent = self._unsent[sent:]

    def listen(self) -> str:
        """Echo what has been typed; return a line once it is complete, else ""."""
        if FULL:
            self._flush()
        for _ in range(_LONGEST_LINE):
            received = self._port.any() and self._port.read(1)  # `read` allocates even for nothing
            if not received:
                break
            self._port.keep_nonblocking()
            byte = received[0]
            if byte in _INTERRUPTS:  # Ctrl-C arrives like this if it was sent during a reset
                raise KeyboardInterrupt
            if FULL:
                self._key_ms = time.ticks_ms()
                if self._echo.claims(received):
                    continue
            shown = not (FULL and self.talking)
            if self._escaped or byte == _ESCAPE:
                self._escaped = byte == _ESCAPE or chr(byte) in "[O;0123456789"
            elif byte in _LINE_ENDS and self.typed:
                line, self.typed = self.typed, ""
                if shown:
                    self.say("")
                return line
            elif byte in _BACKSPACES and self.typed:
                self.typed = self.typed[:-1]
                self._port.write(b"\b \b" * shown)
            elif 32 <= byte < 127 and len(self.typed) < _LONGEST_LINE:
                self.typed += chr(byte)
                self._port.write(received * shown)
        return ""
