"""A file that is written in batches, without losing the one that was there."""

import os
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from oszfm.output.files import (
    PathLike,
    deliver,
    is_sequential,
    is_stdout,
    kept_note,
    new_draft,
    put_in_place,
    set_aside,
    unused,
    writing,
)

BLOCK = 1 << 20  # bytes at a time


class GrowingFile:
    """Nothing is touched until the first batch.

    With `live`, each batch reaches `path` at once, and a file that was there is set aside: until the end,
    or with `keep_old` for good. Otherwise the batches go to a draft, which `finish` puts in its place.
    """

    def __init__(self, path: PathLike, live: bool, keep_old: bool = False) -> None:
        self.path, self._live, self._keep_old = path, live, keep_old
        self.kept_as: PathLike | None = None  # where the data is that has been written live
        self.reader_gone = False
        self._file: IO[bytes] | None = None
        self._own: Path | None = None  # the regular file that `_file` is
        self._old: Path | None = None
        self._failed = False

    @property
    def final(self) -> bool:
        """Whether what is written is beyond `rewrite`."""
        return self._live and is_sequential(self.path)

    def write(self, data: bytes) -> None:
        if self._failed:
            return
        with self._guarded():
            file = self._file = self._file or self._open()
            size = file.tell() if self._own else 0
            try:
                view = memoryview(data)
                while view:
                    view = view[file.write(view) :]
                file.flush()
            except BrokenPipeError:
                self.reader_gone = True
            except OSError:
                if self._own:
                    file.truncate(size)  # half a number would pass for a whole one
                raise

    def rewrite(self, change: Callable[[list[bytes]], bytes]) -> None:
        """Pass all lines so far through `change`, some at a time; the first comes alone."""
        if not (self._own and self._file) or self._failed:
            return
        with self._guarded(), ExitStack() as stack:
            draft = new_draft(self._own)
            stack.callback(draft.unlink, missing_ok=True)
            with open(self._own, "rb") as old, open(draft, "wb") as new:
                new.write(change([old.readline()]))
                while lines := old.readlines(BLOCK):
                    new.write(change(lines))
            self._file.close()
            put_in_place(draft, self._own)
            self._file = open(self._own, "ab", buffering=0)  # noqa: SIM115

    def finish(self) -> None:
        if self._own and self._file and not self._live and not self._failed:
            self._file.close()
            draft, self._own = self._own, None
            deliver(draft, self.path)
        self.close()

    def close(self) -> None:
        """Keep what was written live, and drop a draft."""
        if self._file and not is_stdout(self.path):
            with suppress(OSError):  # `write` has flushed, or has told why it could not
                self._file.close()
        if self._old and not self._keep_old:
            self._old.unlink(missing_ok=True)
            self._old = None
        if self._own and not self._live:
            self._own.unlink(missing_ok=True)
        self._own = None

    def notes(self) -> list[str]:
        return [kept_note(self.path, self._old)] if self._old and self._keep_old else []

    def _open(self) -> IO[bytes]:
        if self.final:
            return sys.stdout.buffer if is_stdout(self.path) else open(self.path, "wb", buffering=0)
        self._own = Path(os.path.realpath(self.path)) if self._live else new_draft(self.path)
        if self._live and (old := set_aside(self._own)):
            self._old = old
            self._own.touch()
            shutil.copymode(self._old, self._own)
        self.kept_as = self.path if self._live else None
        return open(self._own, "wb", buffering=0)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """If writing fails, the file that was set aside gets its name back."""
        with writing(self.path):
            try:
                yield
            except OSError:
                self._failed = True
                old, self._old = self._old, None
                if old and self._own:
                    if self._file:
                        self._file.close()
                    self.kept_as = None
                    if self._own.exists() and self._own.stat().st_size:
                        self.kept_as = self._own.replace(unused(self._own, "partial"))
                    old.replace(self._own)
                raise
