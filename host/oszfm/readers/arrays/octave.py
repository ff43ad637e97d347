"""What Octave's `save` writes by default: each variable as lines `# key: value`, then its numbers as text."""

import math
import re
from collections.abc import Iterator

import numpy as np

from oszfm.readers.arrays.variables import (
    LONGEST_TEXT,
    Variable,
    matrix_shape,
    note_object,
    variable_entries,
)
from oszfm.readers.job import Contents, Job
from oszfm.readers.limits import check_unpacked
from oszfm.readers.refusals import decoding
from oszfm.readers.storage.columns import Column

_PIECE_BYTES = 1 << 16
_NUMERIC = re.compile(r"(?:global )?(?:(?:float |complex |bool |u?int\d+ )*(?:scalar|matrix)|bool)")
_KEY = re.compile(rb"[#%] (\w+): *(.*?)\s*")
_PAIR_MARKS = bytes.maketrans(b"(,)", b"   ")


def read_octave(job: Job) -> Contents:
    with decoding("Octave file"):
        reader = _Reader(job)
        variables: list[Variable] = []
        while reader.skip_to_name():
            variables += reader.variable("")
    return Contents("Octave text", variable_entries(job, variables))


def spread(base: float, limit: float, increment: float) -> Column:
    """Return the values of a range `base:increment:limit`, which Octave stores as those three."""
    count = max(math.floor((limit - base) / increment * (1 + 1e-15)) + 1, 0) if increment else 0
    check_unpacked(8 * count)
    return Column(count, lambda start, stop: base + increment * np.arange(start, stop))


class _Reader:
    """`_line` is the next line, or the next piece of a long one: a row vector fills a single line."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._line = job.file.readline(_PIECE_BYTES)

    def skip_to_name(self) -> bool:
        while self._line and not self._line.startswith((b"# name: ", b"% name: ")):
            self._next()
        return bool(self._line)

    def variable(self, owner: str, number: str = "") -> Iterator[Variable]:
        """Yield the arrays in the variable that starts here. An element of a cell has its `number`."""
        field = self._value("name")
        name = owner + number if field == "<cell-element>" else f"{owner}.{field}".lstrip(".")
        kind = self._value("type")
        if kind.endswith("range"):
            self._next()
            yield Variable(name, [spread(*map(float, self._next().split()[:3]))])
        elif kind.endswith("string"):
            if self._value("elements") == "1" and int(self._value("length")) <= LONGEST_TEXT:
                yield Variable(name, [], self._next().decode("utf-8", "replace").strip())
        elif _NUMERIC.fullmatch(kind):
            yield from self._array(name, "complex" in kind)
        elif kind.endswith(("struct", "cell")):
            count = math.prod(self._shape()[0])
            for index in range(int(self._value("length")) if kind.endswith("struct") else count):
                if self.skip_to_name():
                    yield from self.variable(name, f"({index + 1})" if count > 1 else "")
        elif not kind.startswith("null"):
            note_object(self._job, name)

    def _array(self, name: str, is_complex: bool) -> Iterator[Variable]:
        sides, by_column = self._shape()
        dtype = np.dtype(np.complex128 if is_complex else np.float64)
        offset, size = self._job.scratch.append(b""), 0
        for text in self._pieces():
            numbers = np.array(text.translate(_PAIR_MARKS).replace(b"NA", b"nan").split(), np.float64)
            self._job.scratch.append(numbers.data)
            size += numbers.nbytes
        if size < math.prod(sides) * dtype.itemsize:
            raise EOFError(f"{name} ends early")
        if shape := matrix_shape(self._job, name, sides):
            yield Variable(name, self._job.scratch.matrix(offset, shape, dtype, by_column))

    def _shape(self) -> tuple[list[int], bool]:
        """Return the sides, and whether the numbers follow column by column."""
        if self._value("ndims"):
            return [int(side) for side in self._next().split()], True
        return [int(self._value("rows") or 1), int(self._value("columns") or 1)], False

    def _pieces(self) -> Iterator[bytes]:
        """Yield the text up to the next comment, cut between numbers."""
        text = bytearray()
        while self._line and not self._line.startswith((b"#", b"%")):
            text += self._next()
            if len(text) > _PIECE_BYTES:
                end = max(text.rfind(b" "), text.rfind(b"\n")) + 1 or len(text)
                yield bytes(text[:end])
                del text[:end]
                self._job.progress(self._job.file.tell(), self._job.size)
        yield bytes(text)

    def _value(self, key: str) -> str:
        """Take the next line if it has this key, and return its value. Otherwise return ''."""
        found = _KEY.fullmatch(self._line)
        if not found or found[1] != key.encode():
            return ""
        self._next()
        return found[2].decode("utf-8", "replace")

    def _next(self) -> bytes:
        line, self._line = self._line, self._job.file.readline(_PIECE_BYTES)
        return line
