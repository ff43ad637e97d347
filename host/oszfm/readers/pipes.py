"""Standard input and other pipes. Readers go back and forth in a file, so a pipe is copied to one first."""

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import IO

from oszfm.errors import OszfmError
from oszfm.readers.refusals import reading

PathLike = str | os.PathLike[str]

_WRITER_WAIT_S = 1.0
"""A writer that was started together with oszfm may open its end a moment later."""
_PIECE_BYTES = 1 << 20


@dataclass(frozen=True)
class _Copy(os.PathLike[str]):
    path: str
    origin: str

    def __fspath__(self) -> str:
        return self.path


def shown_name(path: PathLike) -> str:
    """Return what to call a file in a message."""
    return path.origin if isinstance(path, _Copy) else os.fspath(path)


@contextmanager
def regular_file(path: PathLike) -> Iterator[PathLike]:
    """Yield the path itself, or that of a temporary copy if it is `-` or names a pipe."""
    name = "standard input" if path == "-" else shown_name(path)
    with ExitStack() as cleanup:
        with reading(name):
            if pipe := _standard_input() if path == "-" else _named_pipe(path, cleanup):
                import shutil
                import tempfile

                folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="oszfm-"))
                path = _Copy(os.path.join(folder, "input"), name)
                with open(path, "wb") as copy:
                    shutil.copyfileobj(pipe, copy, _PIECE_BYTES)
                if not os.path.getsize(path):
                    raise OszfmError("nothing came through the pipe; start what writes to it first")
        yield path


def _standard_input() -> IO[bytes]:
    if sys.stdin is None or sys.stdin.isatty():
        raise OszfmError("nothing is piped in; name a file, or pipe one to oszfm")
    return sys.stdin.buffer


def _named_pipe(path: PathLike, cleanup: ExitStack) -> IO[bytes] | None:
    """Open a FIFO without blocking. With no writer it then reads as empty."""
    mode = os.stat(path).st_mode
    if stat.S_ISDIR(mode):
        raise OszfmError("this is a directory; name a file in it")
    if stat.S_ISREG(mode):
        return None
    if sys.platform == "win32" or not stat.S_ISFIFO(mode):
        raise OszfmError("this is a device; save the data to a file first, or use `oszfm stream` for a board")
    import select

    pipe = cleanup.enter_context(os.fdopen(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb"))
    select.select([pipe], [], [], _WRITER_WAIT_S)
    os.set_blocking(pipe.fileno(), True)
    return pipe
