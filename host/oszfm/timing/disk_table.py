"""A table of floats on disk, so that a record of any length takes no memory."""

import tempfile
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from oszfm.arrays import Floats
from oszfm.errors import OszfmError

CHUNK = 1 << 15  # rows at a time, so that the working arrays stay in the cache


def chunks(start: int, stop: int) -> Iterator[tuple[int, int]]:
    return ((first, min(first + CHUNK, stop)) for first in range(start, stop, CHUNK))


class DiskTable:
    def __init__(self, columns: int = 1) -> None:
        self._columns, self._rows = columns, 0
        with _room():
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115

    def __len__(self) -> int:
        return self._rows

    def append(self, rows: Floats) -> None:
        self.write(self._rows, rows)

    def write(self, start: int, rows: Floats) -> None:
        data = memoryview(np.ascontiguousarray(rows, float).tobytes())
        with _room():
            self._file.seek(8 * self._columns * start)
            while data:
                data = data[self._file.write(data) :]
        self._rows = max(self._rows, start + len(rows))

    def read(self, start: int, stop: int) -> Floats:
        """An array for each column, of those of the rows that exist."""
        start, stop = max(start, 0), min(stop, self._rows)
        self._file.seek(8 * self._columns * start)
        data = self._file.read(8 * self._columns * max(stop - start, 0))
        return np.frombuffer(data).reshape(-1, self._columns).T

    def find(self, value: float) -> int:
        """The first row whose first column, which must rise, has reached `value`."""
        return bisect_left(range(self._rows), value, key=lambda row: self.read(row, row + 1)[0, 0])

    def close(self) -> None:
        self._file.close()


@contextmanager
def _room() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OszfmError(
            f"cannot keep the record in the temporary folder: {(error.strerror or str(error)).lower()}; "
            "free some space, or name another folder in TMPDIR"
        ) from None
