"""Running code on a board through MicroPython's raw REPL, so that it never matters what `main.py` does."""

import ast
import math
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from oszfm.errors import OszfmError
from oszfm.firmware.tracebacks import last_place, translate
from oszfm.link.ports import Port, opened
from oszfm_kernel import wire

RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"
ATTEMPTS = 14  # to reach the prompt; an emulated board on a busy computer takes 20 s to start
ATTEMPT_S = 1.5  # of silence,
CHATTER_S = 4.0  # or of anything else than the prompt
PATIENCE_S = 30.0  # of silence from a board that has been reached; while anything arrives there is no limit
SOURCE_PIECE = 600  # characters sent at a time, which an STM32's receive buffer holds
ENDING = re.compile(rb"\x04(Traceback[^\x04]*|)\x04>\Z")  # what the REPL says when code has ended


class Disconnected(OszfmError):
    def __init__(self) -> None:
        super().__init__("the board was unplugged or reset; check its cable and power, then start again")


class BoardError(OszfmError):
    """An exception on the board. `cause` is the last line of its traceback, which is a note to this one."""

    def __init__(self, message: str, cause: str) -> None:
        super().__init__(message)
        self.cause = cause


@dataclass(frozen=True)
class Identity:
    board: str  # as MicroPython's download page names it; empty before version 1.25
    micropython: tuple[int, ...]
    mpy: int
    machine: str = ""  # the board and its chip, in words

    @property
    def version(self) -> str:
        return ".".join(map(str, self.micropython))


class Repl:
    def __init__(self, port: Port) -> None:
        self.port = port
        self._received = bytearray()

    def enter(self) -> None:
        """Stop whatever runs, and soft-reset into an empty heap."""
        for _ in range(ATTEMPTS):
            self.write(b"\r\x03")
            self.read()
            self.write(b"\r\x01")
            if self._until(RAW_PROMPT, ATTEMPT_S, CHATTER_S) is not None:
                self.write(b"\x04")
                if (
                    self._until(b"soft reboot", PATIENCE_S) is not None
                    and self._until(RAW_PROMPT, PATIENCE_S) is not None
                ):
                    return
        raise OszfmError(
            "no MicroPython prompt answers on this port; check --port, or press the board's reset button"
        )

    def leave(self) -> None:
        """Soft-reset into `main.py`."""
        self.write(b"\r\x03\x02\x04")
        self._until(b"soft reboot", ATTEMPT_S, CHATTER_S)

    def start(self, code: str) -> None:
        """Run code without waiting for its end. `read` gives what it writes, and then `ENDING`."""
        self.write(code.encode() + b"\x04")
        self._expect(b"OK")

    def run(self, code: str, silence_s: float = 0.0) -> str:
        """What the code prints. It may be silent for `silence_s` longer than usual."""
        self.start(code)
        output, traceback = self._expect(b"\x04", silence_s), self._expect(b"\x04>")
        if traceback:
            raise board_error(traceback)
        return output.decode("utf-8", "replace")

    def load(self, source: Path) -> None:
        """Run a file of ours that the board's flash need not hold. Its names become the REPL's."""
        text = source.read_text("utf-8")
        self.run("_source = ''")
        for start in range(0, len(text), SOURCE_PIECE):
            self.run(f"_source += {text[start : start + SOURCE_PIECE]!r}")
        self.run("exec(_source)\ndel _source")

    def evaluate(self, expression: str, setup: str = "") -> object:
        output = self.run(f"{setup}\nprint(repr({expression}))")
        try:
            return ast.literal_eval(output.strip())
        except (SyntaxError, ValueError):
            raise OszfmError("the board's reply was garbled; check the cable and try again") from None

    def identify(self) -> Identity:
        match self.evaluate(
            "(getattr(i, '_build', ''), tuple(i.version[:3]), getattr(i, '_mpy', 0),"
            " getattr(i, '_machine', ''))",
            "import sys\ni = sys.implementation",
        ):
            case (str(build), tuple(version), int(mpy), str(machine)):
                return Identity(build.split("-")[0], version, mpy, machine)
        raise OszfmError("the board's reply was garbled; check the cable and try again")

    def require_firmware(self) -> None:
        version = self.evaluate("wire.VERSION", "from oszfm_kernel import wire")
        if version != wire.VERSION:
            raise OszfmError(
                f"the board speaks protocol version {version} and this program version {wire.VERSION};"
                " run 'oszfm install'"
            )

    def read(self) -> bytes:
        """What has arrived, after a short wait at most."""
        if self._received:
            data, self._received = bytes(self._received), bytearray()
            return data
        return self._read(1 << 16)

    def write(self, data: bytes) -> None:
        try:
            self.port.write(data)
        except OSError:
            raise Disconnected from None

    def _read(self, size: int) -> bytes:
        try:
            return self.port.read(size)
        except OSError:
            raise Disconnected from None

    def _expect(self, marker: bytes, silence_s: float = 0.0) -> bytes:
        before = self._until(marker, PATIENCE_S + silence_s)
        if before is None:
            raise OszfmError("the board stopped answering; press its reset button and try again")
        return before

    def _until(self, marker: bytes, silence_s: float, longest_s: float = math.inf) -> bytes | None:
        """All that comes before the marker; None after so long a silence, or so long a wait in all."""
        deadline, latest, searched = time.monotonic() + silence_s, time.monotonic() + longest_s, 0
        while (at := self._received.find(marker, searched)) < 0:
            searched = max(len(self._received) - len(marker), 0)
            data = self._read(self._waiting())
            self._received += data
            if data and len(self._received) < 1 << 20:
                deadline = min(time.monotonic() + silence_s, latest)
            if time.monotonic() > deadline:
                self._received.clear()
                return None
        before = bytes(self._received[:at])
        del self._received[: at + len(marker)]
        return before

    def _waiting(self) -> int:
        """How much to ask for: pyserial waits for all of it."""
        try:
            return max(getattr(self.port, "in_waiting", 1 << 16), 1)
        except OSError:
            raise Disconnected from None


@contextmanager
def connect(port: str | Port) -> Iterator[Repl]:
    """A fresh raw REPL. Afterwards the board runs its `main.py` again."""
    with opened(port) as serial:
        repl = Repl(serial)
        repl.enter()
        try:
            yield repl
        finally:
            with suppress(Disconnected):
                repl.leave()


def board_error(traceback: bytes) -> BoardError:
    text = translate(traceback.decode("utf-8", "replace").strip())
    cause = text.splitlines()[-1]
    error = BoardError(_explain(cause, last_place(text)), cause)
    error.add_note(f"On the board: {text}")
    return error


def _explain(cause: str, place: str) -> str:
    """The firmware raises ValueError with a message for the user; anything else is explained here."""
    kind, _, message = cause.partition(":")
    if kind == "ImportError" or "incompatible .mpy" in message:
        return "the oszfm firmware is not on this board, or not whole; run 'oszfm install'"
    if kind == "MemoryError":
        return "the board ran out of memory; lower N / M, or take large imports out of its boot.py"
    if kind == "ValueError":
        return message.strip()
    return f"the firmware failed with {cause}{place}; run 'oszfm install', and report it if it comes again"
