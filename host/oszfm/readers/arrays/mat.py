"""MAT files before version 7.3.

SciPy can only load a variable whole. Here the numbers stay on disk: in the file, or unpacked to scratch.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from oszfm.readers.arrays.variables import LONGEST_TEXT, Variable, matrix_shape, note_object, variable_entries
from oszfm.readers.job import Contents, Job
from oszfm.readers.limits import CHANNELS, check_unpacked
from oszfm.readers.refusals import decoding
from oszfm.readers.storage.columns import Column
from oszfm.readers.storage.disk import Storage

_V4_HEADER = 20
_V4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_V5_HEADER = 128
_V5_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_TEXT_TYPES = {2: "latin-1", 4: "utf-16-{}", 16: "utf-8", 17: "utf-16-{}"}
_CELL_CLASS, _STRUCT_CLASS, _CHAR_CLASS, _NUMERIC_CLASSES, _OPAQUE_CLASS = 1, 2, 4, range(6, 16), 17
_COMPLEX_FLAG = 0x800
_PIECE_BYTES = 1 << 20


def is_mat4(start: bytes) -> bool:
    """Version 4 has no signature, so look for a plausible first variable."""
    order = _v4_order(start)
    if order is None:
        return False
    *_, imaginary, name_size = struct.unpack_from(f"{order}5I", start)
    name = start[_V4_HEADER : _V4_HEADER + name_size]
    return (
        imaginary < 2
        and name_size < 256
        and name.endswith(b"\0")
        and name.decode("latin-1").rstrip("\0").isidentifier()
    )


def read_mat4(job: Job) -> Contents:
    storage, offset = Storage(job.file), 0
    variables: list[Variable] = []
    with decoding("MAT file"):
        while offset < job.size:
            header = _bytes(storage, offset, _V4_HEADER, job.size)
            order = _v4_order(header)
            if order is None:
                raise ValueError(f"no variable at byte {offset}")
            kind, rows, width, imaginary, name_size = struct.unpack(f"{order}5I", header)
            name = _name(_bytes(storage, offset + _V4_HEADER, name_size, job.size))
            dtype = np.dtype(order + _V4_TYPES[kind // 10 % 10])
            start = offset + _V4_HEADER + name_size
            offset = start + rows * width * dtype.itemsize * (2 if imaginary else 1)
            if offset > job.size:
                raise EOFError(f"{name} ends early")
            if kind % 10 == 0:
                starts = [start, (start + offset) // 2] if imaginary else [start]
                variables += _numeric(job, name, [rows, width], storage, [(at, dtype) for at in starts])
    return Contents("MAT version 4", variable_entries(job, variables))


def read_mat5(job: Job) -> Contents:
    storage = Storage(job.file)
    with decoding("MAT file"):
        order = "<" if _bytes(storage, _V5_HEADER - 2, 2, job.size) == b"IM" else ">"
        whole = _Element(storage, order, 0, _V5_HEADER, job.size - _V5_HEADER)
        variables: list[Variable] = []
        for element in whole.parts():
            matrix = _inflate(job, element) if element.kind == _COMPRESSED else element
            variables += _variables(job, matrix, "")
    return Contents("MAT version 5", variable_entries(job, variables))


class _Element(NamedTuple):
    """Version 5 is a tree of tagged elements. `offset` and `size` are those of the contents."""

    storage: Storage
    order: str
    kind: int
    offset: int
    size: int

    def parts(self) -> Iterator["_Element"]:
        offset, end = self.offset, self.offset + self.size
        while offset + 8 <= end:
            kind, size = struct.unpack(f"{self.order}2I", _bytes(self.storage, offset, 8, end))
            if kind >> 16:  # up to four bytes share the tag's eight
                yield self._replace(kind=kind & 0xFFFF, offset=offset + 4, size=min(kind >> 16, 4))
                offset += 8
                continue
            if kind == 0 or offset + 8 + size > end:
                raise EOFError("a variable ends early")
            yield self._replace(kind=kind, offset=offset + 8, size=size)
            offset += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def content(self) -> bytes:
        return _bytes(self.storage, self.offset, self.size, self.offset + self.size)

    def integers(self) -> list[int]:
        return [int(value) for value in np.frombuffer(self.content(), f"{self.order}u4")]


def _variables(job: Job, matrix: _Element, name: str) -> Iterator[Variable]:
    """Yield the numeric arrays in a matrix element, through any structures and cells."""
    if matrix.kind != _MATRIX or not matrix.size:
        return
    parts = matrix.parts()
    flags = next(parts).integers()[0]
    array_class = flags & 0xFF
    if array_class == _OPAQUE_CLASS:  # it has no shape
        note_object(job, name or _name(next(parts).content()))
        return
    shape, own_name = next(parts).integers(), _name(next(parts).content())
    name, count = name or own_name, math.prod(shape)
    if not name:  # MATLAB's private store of objects
        return
    if array_class in _NUMERIC_CLASSES:
        halves = [next(parts) for _ in range(2 if flags & _COMPLEX_FLAG else 1)]
        stored = [(half.offset, np.dtype(matrix.order + _V5_TYPES[half.kind])) for half in halves]
        if any(half.size < count * dtype.itemsize for half, (_, dtype) in zip(halves, stored, strict=True)):
            raise EOFError(f"{name} ends early")
        yield from _numeric(job, name, shape, matrix.storage, stored)
    elif array_class == _CHAR_CLASS:
        if 0 < count <= LONGEST_TEXT and (text := next(parts)).kind in _TEXT_TYPES:
            encoding = _TEXT_TYPES[text.kind].format("le" if matrix.order == "<" else "be")
            yield Variable(name, [], text.content().decode(encoding, "replace"))
    elif array_class not in (_CELL_CLASS, _STRUCT_CLASS):
        note_object(job, name)
    elif count > CHANNELS:
        job.note(f"{name} was left out: it has more than {CHANNELS} parts")
    else:
        fields = [""]
        if array_class == _STRUCT_CLASS:
            width, packed = next(parts).integers()[0], next(parts).content()
            fields = [f".{_name(packed[at : at + width])}" for at in range(0, len(packed), width or 1)]
        for item in [name] if count == 1 else [f"{name}({number + 1})" for number in range(count)]:
            for field in fields:
                yield from _variables(job, next(parts), item + field)


def _numeric(
    job: Job, name: str, sides: list[int], storage: Storage, stored: list[tuple[int, np.dtype[Any]]]
) -> Iterator[Variable]:
    """`stored` has the offset and type of the real part, and then of any imaginary part."""
    if shape := matrix_shape(job, name, sides):
        parts = [storage.matrix(offset, shape, dtype, by_column=True) for offset, dtype in stored]
        yield Variable(name, list(map(_complex, *parts)) if len(parts) > 1 else parts[0])


def _complex(real: Column, imaginary: Column) -> Column:
    return Column(real.length, lambda start, stop: real.read(start, stop) + 1j * imaginary.read(start, stop))


def _inflate(job: Job, element: _Element) -> _Element:
    packed = element.storage.column(element.offset, element.size, np.dtype(np.uint8))
    inflater = zlib.decompressobj()
    offset, size = job.scratch.append(b""), 0
    for start, chunk in packed.chunks():
        data = chunk.tobytes()
        while piece := inflater.decompress(data, _PIECE_BYTES):
            if not size and len(piece) >= 8:  # the first tag tells the size to come
                check_unpacked(offset + struct.unpack_from(f"{element.order}2I", piece)[1])
            size += len(piece)
            check_unpacked(offset + size)
            job.scratch.append(piece)
            data = inflater.unconsumed_tail
        job.progress(element.offset + start + len(chunk), job.size)
    if not inflater.eof:
        raise EOFError("a compressed variable ends early")
    return next(_Element(job.scratch, element.order, 0, offset, size).parts())


def _v4_order(header: bytes) -> str | None:
    """The first word's decimal digits are the byte order, 0, the number type and the matrix type."""
    for order, thousands in (("<", 0), (">", 1000)):
        kind = struct.unpack_from(f"{order}I", header)[0] - thousands if len(header) >= _V4_HEADER else -1
        if 0 <= kind < 10 * len(_V4_TYPES) and kind % 10 < 3:
            return order
    return None


def _bytes(storage: Storage, offset: int, size: int, end: int) -> bytes:
    """Read a tag, a name or another short field."""
    if offset + size > end or size > _PIECE_BYTES:
        raise EOFError("a variable's header ends early")
    return storage.read(offset, size, np.dtype(np.uint8)).tobytes()


def _name(field: bytes) -> str:
    return field.partition(b"\0")[0].decode("utf-8", "replace")
