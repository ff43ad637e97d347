"""Long runs of numbers that stay where they are until a piece is asked for."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oszfm.errors import OszfmError

CHUNK = 1 << 18
"""Numbers handled at a time."""


@dataclass(frozen=True)
class Column:
    """`fetch(start, stop)` is only ever called with `0 <= start <= stop <= length`."""

    length: int
    fetch: Callable[[int, int], NDArray[Any]]

    @staticmethod
    def of(array: NDArray[Any]) -> "Column":
        return Column(len(array), lambda start, stop: array[start:stop])

    def read(self, start: int, stop: int) -> NDArray[Any]:
        """Return the part of `start:stop` that exists, contiguous and in native byte order."""
        start = min(max(start, 0), self.length)
        values = self.fetch(start, min(max(stop, start), self.length))
        if values.dtype == np.bool_:
            return values.astype(np.uint8)
        return np.ascontiguousarray(values, dtype=values.dtype.newbyteorder("="))

    @property
    def is_complex(self) -> bool:
        return self.read(0, 0).dtype.kind == "c"

    def at(self, index: int) -> Any:
        return self.read(index, index + 1)[0]

    def chunks(self, overlap: int = 0) -> Iterator[tuple[int, NDArray[Any]]]:
        """Yield each piece after its start index. A piece runs `overlap` values into the next."""
        for start in range(0, self.length - overlap, CHUNK):
            yield start, self.read(start, start + CHUNK + overlap)

    def map(self, convert: Callable[[NDArray[Any]], NDArray[Any]]) -> "Column":
        return Column(self.length, lambda start, stop: convert(self.read(start, stop)))

    def cut(self, first: int, last: int) -> "Column":
        return Column(last - first, lambda start, stop: self.read(first + start, first + stop))


def lazy(length: int, make: Callable[[], Column]) -> Column:
    """Return a column that is made when it is first read."""
    made = cache(make)
    return Column(length, lambda start, stop: made().read(start, stop))


def joined(parts: list[Column]) -> Column:
    """Return the parts, of which there must be at least one, end to end."""
    starts = [0, *accumulate(part.length for part in parts)]

    def fetch(start: int, stop: int) -> NDArray[Any]:
        first = min(bisect_right(starts, start), len(parts)) - 1
        touched = range(first, max(bisect_left(starts, stop), first + 1))
        return np.concatenate([parts[i].read(start - starts[i], stop - starts[i]) for i in touched])

    return Column(starts[-1], fetch)


def check_numbers(dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "biufc":
        raise OszfmError(f"the values are of type {dtype}, not numbers; save an array of integers or floats")
