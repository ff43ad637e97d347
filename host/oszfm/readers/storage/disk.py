"""Columns on disk. Positioned reads, unlike a memory map, leave nothing resident."""

import threading
from array import array
from bisect import bisect_right
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from oszfm.errors import OszfmError
from oszfm.readers.limits import check_columns
from oszfm.readers.storage.columns import Column

_READ_BYTES = 1 << 20


def _pick(block: NDArray[np.uint8], step: int, values: NDArray[Any]) -> None:
    """Copy the value that starts each row. Narrowing whole rows is much faster than a strided copy."""
    whole = 0
    if step in (2, 4, 8) and values.itemsize in (1, 2, 4) and (whole := len(block) // step):
        values[:whole].view(f"<u{values.itemsize}")[:] = block[: whole * step].view(f"<u{step}")
    values[whole:] = np.ndarray(len(values) - whole, values.dtype, block, whole * step, (step,))


class Storage:
    """An open binary file that any number of columns, and threads, share."""

    def __init__(self, file: IO[bytes], lock: "threading.RLock | None" = None) -> None:
        self._file = file
        self._lock = lock or threading.RLock()

    def read(self, offset: int, count: int, dtype: np.dtype[Any]) -> NDArray[Any]:
        values = np.empty(count, dtype)
        with self._lock:
            self._file.seek(offset)
            size = self._file.readinto(values.view(np.uint8))  # type: ignore[attr-defined]
        if size < values.nbytes:
            raise OszfmError("the file shrank while it was read; wait until it is complete")
        return values

    def append(self, data: bytes | memoryview) -> int:
        """Write at the end and return the offset."""
        with self._lock:
            offset = self._file.seek(0, 2)
            self._file.write(data)
        return offset

    def column(self, offset: int, length: int, dtype: np.dtype[Any], stride: int | None = None) -> Column:
        """Return the values that lie `stride` bytes apart from `offset` on."""
        step = stride or dtype.itemsize

        def fetch(start: int, stop: int) -> NDArray[Any]:
            if step == dtype.itemsize:
                return self.read(offset + start * step, stop - start, dtype)
            values = np.empty(stop - start, dtype)
            rows = max(_READ_BYTES // step, 1)
            for first in range(0, len(values), rows):
                part = values[first : first + rows]
                size = (len(part) - 1) * step + dtype.itemsize
                block = self.read(offset + (start + first) * step, size, np.dtype(np.uint8))
                _pick(block, step, part)
            return values

        return Column(length, fetch)

    def matrix(
        self, offset: int, shape: tuple[int, int], dtype: np.dtype[Any], by_column: bool
    ) -> list[Column]:
        """Return a stored matrix's columns, or its rows if those are longer."""
        length, count = shape
        if count > length:
            length, count, by_column = count, length, not by_column
        check_columns(count)
        size = dtype.itemsize
        if by_column:
            return [self.column(offset + index * length * size, length, dtype) for index in range(count)]
        return [self.column(offset + index * size, length, dtype, count * size) for index in range(count)]


class Spool:
    """A column written piece by piece to scratch storage, which other spools may share."""

    def __init__(self, storage: Storage, dtype: DTypeLike) -> None:
        self._storage = storage
        self._dtype = np.dtype(dtype)
        self._offsets = array("q")
        self._starts = array("q", [0])

    def __len__(self) -> int:
        return self._starts[-1]

    def append(self, values: NDArray[Any]) -> None:
        if len(values):
            self._offsets.append(self._storage.append(np.ascontiguousarray(values, self._dtype).data))
            self._starts.append(len(self) + len(values))

    def column(self) -> Column:
        """Return what has been written so far. It costs 16 bytes of memory for each piece."""

        def fetch(start: int, stop: int) -> NDArray[Any]:
            parts = []
            piece = bisect_right(self._starts, start) - 1
            while start < stop:
                count = min(self._starts[piece + 1], stop) - start
                offset = self._offsets[piece] + (start - self._starts[piece]) * self._dtype.itemsize
                parts.append(self._storage.read(offset, count, self._dtype))
                start, piece = start + count, piece + 1
            return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, self._dtype), *parts])

        return Column(len(self), fetch)
