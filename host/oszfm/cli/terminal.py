"""Standard output and error, made safe to print to: the work goes on whatever becomes of them."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO, cast

PLAIN = {"µ": "u", "\N{GREEK SMALL LETTER MU}": "u", "²": "^2", "±": "+/-", "°": "deg ", "√": "sqrt "}


def note(message: str) -> None:
    print(f"oszfm: {message}", file=sys.stderr)


class Forgiving:
    """A text stream that spells out what its encoding lacks, and falls silent once it cannot be written."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._guarded():
            try:
                self._stream.write(text)
            except UnicodeEncodeError:
                self._stream.write("".join(map(self._spelled, text)))
        return len(text)

    def flush(self) -> None:
        with self._guarded():
            self._stream.flush()

    def _spelled(self, letter: str) -> str:
        encoding = self._stream.encoding
        return letter if letter.encode(encoding, "ignore") else PLAIN.get(letter, ascii(letter)[1:-1])

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # or Python would try again at exit
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def forgiving_streams() -> Iterator[Forgiving]:
    """Puts both in place, and gives standard output."""
    with ExitStack() as stack:
        out, err = (
            Forgiving(stream or stack.enter_context(open(os.devnull, "w")))
            for stream in (sys.stdout, sys.stderr)
        )
        stack.enter_context(redirect_stdout(cast(TextIO, out)))
        stack.enter_context(redirect_stderr(cast(TextIO, err)))
        stack.callback(out.flush)
        yield out
