"""NumPy's .npy, and .npz archives of them. Nothing is ever unpickled."""

import io
import math
from typing import IO, TYPE_CHECKING, Any, NamedTuple

import numpy as np

from oszfm.errors import OszfmError
from oszfm.readers.arrays.variables import Variable, variable_entries
from oszfm.readers.job import Contents, Job
from oszfm.readers.refusals import decoding
from oszfm.readers.storage.columns import Column, check_real
from oszfm.readers.storage.disk import Storage
from oszfm.readers.timebase.entries import Stated, edge_entry, sample_entries
from oszfm.readers.timebase.roles import Series, is_even

if TYPE_CHECKING:
    from oszfm.readers.storage.zipped import Archive

_LONGEST_HEADER = 1 << 16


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
        return Contents("NumPy .npy", variable_entries(job, _fields(Storage(job.file), header, job.size)))
    columns = _columns(Storage(job.file), 0, header, job.size)
    if len(header.shape) == 2 and 1 < header.shape[0] < header.shape[1]:
        job.note(f"the array has shape {header.shape}, so each row was taken as a channel")
    time = None
    if not job.edges and job.rate_hz is None and len(columns) > 1 and is_even(columns[0]):
        job.note("the first column was taken as the time axis")
        time = Series("", columns.pop(0))
    signals = [Series(str(number), column) for number, column in enumerate(columns, 1)]
    if job.edges:
        return Contents("NumPy .npy", [edge_entry(job, series) for series in signals])
    return Contents("NumPy .npy", sample_entries(job, time, signals, Stated()))


def read_npz(job: Job, archive: "Archive") -> Contents:
    variables = []
    for member in (name for name in archive.names if name.endswith(".npy")):
        name = member.removesuffix(".npy")
        header = _read_header(io.BytesIO(archive.start(member, _LONGEST_HEADER)))
        if header.dtype.kind not in "biuf" or math.prod(header.shape) == 0 or len(_long_sides(header)) > 2:
            job.note(f"{name} was left out: it is not a vector or matrix of real numbers")
            continue
        offset, size = archive.unpack(member)
        variables.append(Variable(name, _columns(job.scratch, offset, header, size)))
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


def _columns(storage: Storage, offset: int, header: _Header, size: int) -> list[Column]:
    check_real(header.dtype)
    _check_size(header, size)
    rows, width, *more = [*_long_sides(header), 1, 1]
    if math.prod(more) > 1:
        raise OszfmError(f"the array has shape {header.shape}; save a 1-D array, or a column per channel")
    return storage.matrix(offset + header.size, (rows, width), header.dtype, header.by_column)


def _fields(storage: Storage, header: _Header, size: int) -> list[Variable]:
    _check_size(header, size)
    length, stride = math.prod(header.shape), header.dtype.itemsize
    return [
        Variable(name, [storage.column(header.size + offset, length, dtype, stride)])
        for name, (dtype, offset, *_) in (header.dtype.fields or {}).items()
        if dtype.kind in "biuf"
    ]
