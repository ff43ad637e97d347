"""HDF5, as MATLAB 7.3, Octave, h5py, pandas and instruments write it."""

from collections.abc import Iterator
from functools import partial
from operator import itemgetter
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from oszfm.readers.arrays.octave import spread
from oszfm.readers.arrays.variables import (
    LONGEST_TEXT,
    Variable,
    matrix_shape,
    note_object,
    variable_entries,
)
from oszfm.readers.job import Contents, Job
from oszfm.readers.limits import CHANNELS, check_unpacked
from oszfm.readers.refusals import decoding
from oszfm.readers.storage.columns import Column

_COMPLEX_FIELDS = {("real", "imag"), ("re", "im"), ("r", "i")}
_RANGE_FIELDS = ("base", "limit", "increment")
_OBJECT_MARKS = {"MATLAB_object_decode", "MATLAB_sparse"}


def read_hdf5(job: Job, format_name: str) -> Contents:
    with decoding("HDF5 file"):
        root = job.cleanup.enter_context(h5py.File(job.file, "r"))
        variables = list(_Walk(job, root).variables("", root))
    return Contents(format_name, variable_entries(job, variables))


class _Walk:
    """Visits each group and dataset once, through MATLAB's references but not through links."""

    def __init__(self, job: Job, root: Any) -> None:
        self._job, self._root = job, root
        self._seen: set[Any] = set()

    def variables(self, name: str, node: Any) -> Iterator[Variable]:
        if node.id in self._seen:
            return
        self._seen.add(node.id)
        if _OBJECT_MARKS & set(node.attrs):
            note_object(self._job, name)
            return
        for key in (key for key in node.attrs if not key.startswith("MATLAB")):
            yield from _setting(_joined(name, key), np.ravel(node.attrs[key]))
        if isinstance(node, h5py.Dataset):
            yield from self._dataset(name, node)
        elif isinstance(node, h5py.Group):
            keys = [key for key in node if isinstance(node.get(key, getlink=True), h5py.HardLink)]
            if name and set(keys) - {"type"} == {"value"}:  # Octave wraps each variable so
                yield from self.variables(name, node["value"])
                return
            for key in (key for key in keys if not key.startswith("#")):  # not MATLAB's own bookkeeping
                yield from self.variables(_joined(name, key), node[key])

    def _dataset(self, name: str, dataset: Any) -> Iterator[Variable]:
        if "MATLAB_empty" in dataset.attrs or not dataset.size:
            return
        if dataset.external or dataset.is_virtual:
            self._job.note(f"{name} was left out: its numbers are in another file")
        elif h5py.check_ref_dtype(dataset.dtype) is h5py.Reference:
            yield from self._cells(name, dataset)
        elif dataset.attrs.get("MATLAB_class") == b"char":
            if dataset.size <= LONGEST_TEXT:
                yield Variable(name, [], "".join(map(chr, np.ravel(dataset[()]))))
        elif dataset.size == 1 and not dataset.dtype.subdtype and dataset.dtype.itemsize < 1024:
            yield from _setting(name, np.ravel(dataset[()]))
        elif shape := matrix_shape(self._job, name, dataset.shape):
            if dataset.id.get_storage_size() < dataset.nbytes:
                check_unpacked(dataset.nbytes)
            columns = [Column(max(shape), partial(_fetch, dataset, index)) for index in range(min(shape))]
            yield from _fields(name, columns, dataset.dtype)

    def _cells(self, name: str, dataset: Any) -> Iterator[Variable]:
        """Follow the references of a cell array, or of a field (which has no class) of many structures."""
        if dataset.size > CHANNELS:
            self._job.note(f"{name} was left out: it has more than {CHANNELS} parts")
            return
        owner, dot, field = (name, "", "") if "MATLAB_class" in dataset.attrs else name.rpartition(".")
        for number, reference in enumerate(np.ravel(dataset[()]), 1):
            if reference:
                part = name if dataset.size == 1 else f"{owner or field}({number}){dot}{owner and field}"
                yield from self.variables(part, self._root[reference])


def _joined(owner: str, field: str) -> str:
    return f"{owner}.{field}" if owner else field


def _fetch(dataset: Any, index: int, start: int, stop: int) -> NDArray[Any]:
    """Read along the longest side, or the last of two that are equal, at `index` on the other."""
    along = len(dataset.shape) - 1 - int(np.argmax(dataset.shape[::-1]))
    key = [slice(start, stop) if k == along else index % side for k, side in enumerate(dataset.shape)]
    with decoding("HDF5 file"):
        return np.asarray(dataset[tuple(key)])


def _fields(name: str, columns: list[Column], dtype: np.dtype[Any]) -> Iterator[Variable]:
    """Yield the numbers in columns of any type, through nested records."""
    if dtype.kind in "biufc":
        yield Variable(name, columns)
    elif dtype.names in _COMPLEX_FIELDS:
        real, imaginary = dtype.names
        yield Variable(name, [column.map(lambda z: z[real] + 1j * z[imaginary]) for column in columns])
    elif dtype.subdtype and len(dtype.shape) == 1 and dtype.shape[0] <= CHANNELS and len(columns) == 1:
        parts = [columns[0].map(itemgetter((slice(None), index))) for index in range(dtype.shape[0])]
        yield from _fields(name, parts, dtype.base)
    for field in dtype.names if dtype.names and dtype.names not in _COMPLEX_FIELDS else ():
        yield from _fields(
            f"{name}.{field}", [column.map(itemgetter(field)) for column in columns], dtype[field]
        )


def _setting(name: str, value: NDArray[Any]) -> Iterator[Variable]:
    if 1 < value.size <= CHANNELS and isinstance(value[0], str | bytes):  # a unit for each column
        yield Variable(name, [], ",".join(map(_text, value)))
    if value.size != 1:
        return
    if value.dtype.names == _RANGE_FIELDS:
        yield Variable(name, [spread(*value[0].tolist())])
    elif value.dtype.names:
        for field in value.dtype.names:
            yield from _setting(f"{name}.{field}", np.ravel(value[field]))
    elif value.dtype.kind in "iuf":
        yield Variable(name, [Column.of(value)])
    elif isinstance(value[0], str | bytes):
        yield Variable(name, [], _text(value[0]))


def _text(value: str | bytes) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)
