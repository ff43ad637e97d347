"""Running code on a board through MicroPython's raw REPL, so that it never matters what `main.py` does."""

import ast
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from oszfm.errors import OszfmError
from oszfm.link.ports import Port, opened
from oszfm_kernel import wire

RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"
ATTEMPTS = 6  # to reach the prompt
ATTEMPT_S = 1.5
PATIENCE_S = 15.0  # of silence from a board that has been reached
ENDING = re.compile(rb"\x04(Traceback[^\x04]*|)\x04>\Z")  # what the REPL says when code has ended


class Disconnected(OszfmError):
    def __init__(self) -> None:
        super().__init__("the board was unplugged or reset; check its cable and power, then start again")


@dataclass(frozen=True)
class Identity:
    board: str  # as MicroPython's download page names it; empty before version 1.25
    micropython: tuple[int, ...]
    mpy: int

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
            if self._until(RAW_PROMPT, ATTEMPT_S, patient=False) is not None:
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
        self._until(b"soft reboot", ATTEMPT_S, patient=False)

    def start(self, code: str) -> None:
        """Run code without waiting for its end. `read` gives what it writes, and then `ENDING`."""
        self.write(code.encode() + b"\x04")
        self._expect(b"OK")

    def run(self, code: str) -> str:
        """What the code prints."""
        self.start(code)
        output, traceback = self._expect(b"\x04"), self._expect(b"\x04>")
        if traceback:
            raise board_error(traceback)
        return output.decode("utf-8", "replace")

    def evaluate(self, expression: str, setup: str = "") -> object:
        output = self.run(f"{setup}\nprint(repr({expression}))")
        try:
            return ast.literal_eval(output.strip())
        except (SyntaxError, ValueError):
            raise OszfmError("the board's reply was garbled; check the cable and try again") from None

    def identify(self) -> Identity:
        match self.evaluate(
            "(getattr(i, '_build', ''), tuple(i.version[:3]), getattr(i, '_mpy', 0))",
            "import sys\ni = sys.implementation",
        ):
            case (str(build), tuple(version), int(mpy)):
                return Identity(build.split("-")[0], version, mpy)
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

    def _expect(self, marker: bytes) -> bytes:
        before = self._until(marker, PATIENCE_S)
        if before is None:
            raise OszfmError("the board stopped answering; press its reset button and try again")
        return before

    def _until(self, marker: bytes, seconds: float, patient: bool = True) -> bytes | None:
        """All that comes before the marker; None if time runs out. If `patient`, only silence counts."""
        deadline, searched = time.monotonic() + seconds, 0
        while (at := self._received.find(marker, searched)) < 0:
            searched = max(len(self._received) - len(marker), 0)
            data = self._read(self._waiting())
            self._received += data
            if data and patient and len(self._received) < 1 << 20:
                deadline = time.monotonic() + seconds
            elif time.monotonic() > deadline:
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


def board_error(traceback: bytes) -> OszfmError:
    """The firmware raises ValueError with a message for the user; anything else is explained here."""
    last_line = traceback.decode("utf-8", "replace").strip().splitlines()[-1]
    kind, _, message = last_line.partition(":")
    if kind == "ImportError" or "incompatible .mpy" in message:
        return OszfmError("the oszfm firmware is not on this board, or not whole; run 'oszfm install'")
    if kind == "MemoryError":
        return OszfmError(
            "the board ran out of memory; lower N / M, or take large imports out of its boot.py"
        )
    if kind == "ValueError":
        return OszfmError(message.strip())
    return OszfmError(
        f"the firmware failed with {last_line}; run 'oszfm install', and report it if that does not help"
    )
