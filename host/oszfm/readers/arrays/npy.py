"""NumPy's .npy, and .npz archives of them. Nothing is ever unpickled."""

import io
import math
from dataclasses import replace
from typing import IO, TYPE_CHECKING, Any, NamedTuple

import numpy as np

from oszfm.errors import OszfmError
from oszfm.readers.arrays.variables import LONGEST_TEXT, Variable, matrix_shape, variable_entries
from oszfm.readers.job import Contents, Job
from oszfm.readers.limits import check_columns
from oszfm.readers.refusals import decoding
from oszfm.readers.storage.columns import Column, check_numbers
from oszfm.readers.storage.disk import Storage
from oszfm.readers.timebase.edge_lists import edge_entries
from oszfm.readers.timebase.even_samples import sample_entries
from oszfm.readers.timebase.evidence import Evidence, Table, Trace
from oszfm.readers.timebase.roles import is_even

if TYPE_CHECKING:
    from oszfm.readers.storage.zipped import Archive

_LONGEST_HEADER = 1 << 16
_KINDS = "biufcmM"
"""Numbers, and dates or durations for a time axis."""


class _Header(NamedTuple):
    shape: tuple[int, ...]
    by_column: bool
    dtype: np.dtype[Any]
    size: int


def read_npy(job: Job) -> Contents:
    header = _read_header(job.file)
    if header.dtype.hasobject:
        raise OszfmError(
            "the file holds pickled Python objects, which are not safe to load; save a numeric array"
        )
    if header.dtype.names:
        return Contents(
            "NumPy .npy", variable_entries(job, _fields("", Storage(job.file), 0, header, job.size))
        )
    columns = _columns(Storage(job.file), header, job.size)
    if len(header.shape) == 2 and 1 < header.shape[0] < header.shape[1]:
        job.note(f"the array has shape {header.shape}, so each row was taken as a channel")
    time = None
    if not job.edges and job.rate_hz is None and len(columns) > 1 and is_even(columns[0]):
        job.note("the first column was taken as the time axis")
        time = Trace("", columns.pop(0))
    signals = [Trace(str(number), column) for number, column in enumerate(columns, 1)]
    if job.edges:
        return Contents("NumPy .npy", edge_entries(job, [replace(s, name="") for s in signals], Evidence()))
    return Contents("NumPy .npy", sample_entries(job, [Table(time, signals, Evidence())]))


def read_npz(job: Job, archive: "Archive") -> Contents:
    variables = []
    for member in (name for name in archive.names if name.endswith(".npy")):
        name = member.removesuffix(".npy")
        header = _read_header(io.BytesIO(archive.start(member, _LONGEST_HEADER)))
        if header.dtype.hasobject:
            job.note(f"{name} was left out: it holds pickled Python objects, which are not safe to load")
        elif shape := matrix_shape(job, name, header.shape):
            offset, size = archive.unpack(member)
            if header.dtype.names:
                variables += _fields(f"{name}.", job.scratch, offset, header, size)
            elif header.dtype.kind in _KINDS:
                _check_size(header, size)
                columns = job.scratch.matrix(offset + header.size, shape, header.dtype, header.by_column)
                variables.append(Variable(name, columns))
            elif header.dtype.kind in "SU" and shape == (1, 1) and 0 < size - header.size <= 4 * LONGEST_TEXT:
                with decoding(".npy text"):
                    text = job.scratch.read(offset + header.size, 1, header.dtype).astype(str)[0]
                variables.append(Variable(name, [], str(text)))
    return Contents("NumPy .npz", variable_entries(job, variables))


def _read_header(file: IO[bytes]) -> _Header:
    layouts = np.lib.format
    with decoding(".npy header"):
        major, _ = layouts.read_magic(file)
        read = layouts.read_array_header_1_0 if major == 1 else layouts.read_array_header_2_0
        header = _Header(*read(file), file.tell())
        if min(header.shape, default=0) < 0:
            raise ValueError("a negative length")
    return header


def _long_sides(header: _Header) -> list[int]:
    return [side for side in header.shape if side > 1]


def _check_size(header: _Header, size: int) -> None:
    count = math.prod(header.shape)
    if not count:
        raise OszfmError("the array is empty; save it again with its samples")
    if size < (needed := header.size + count * header.dtype.itemsize):
        raise OszfmError(f"the file is truncated: it has {size} of {needed} bytes; copy or save it again")


def _columns(storage: Storage, header: _Header, size: int) -> list[Column]:
    check_numbers(header.dtype)
    _check_size(header, size)
    rows, width, *more = [*_long_sides(header), 1, 1]
    if math.prod(more) > 1:
        raise OszfmError(f"the array has shape {header.shape}; save a 1-D array, or a column per channel")
    return storage.matrix(header.size, (rows, width), header.dtype, header.by_column)


def _fields(owner: str, storage: Storage, offset: int, header: _Header, size: int) -> list[Variable]:
    _check_size(header, size)
    length, stride = math.prod(header.shape), header.dtype.itemsize
    variables = []
    for name, (dtype, at, *_) in (header.dtype.fields or {}).items():
        if dtype.base.kind in _KINDS and dtype.itemsize:
            check_columns(math.prod(dtype.shape))
            places = range(offset + header.size + at, offset + header.size + at + dtype.itemsize)
            columns = [storage.column(p, length, dtype.base, stride) for p in places[:: dtype.base.itemsize]]
            variables.append(Variable(owner + name, columns))
    return variables
