"""MAT version 7.3, and other HDF5 files that keep signals as plain datasets."""

from functools import partial
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from oszfm.readers.arrays.variables import Variable, variable_entries
from oszfm.readers.job import Contents, Job
from oszfm.readers.limits import CHANNELS, check_unpacked
from oszfm.readers.refusals import decoding
from oszfm.readers.storage.columns import Column


def read_hdf5(job: Job, format_name: str) -> Contents:
    variables: list[Variable] = []

    def visit(path: str, node: Any) -> None:
        if not path.startswith("#"):  # MATLAB's own bookkeeping
            name = path.replace("/", ".")
            if isinstance(node, h5py.Dataset):
                variables.extend(_dataset(job, name, node))
            variables.extend(_attributes(name, node))

    with decoding("HDF5 file"):
        root = job.cleanup.enter_context(h5py.File(job.file, "r"))
        variables.extend(_attributes("", root))
        root.visititems(visit)
    return Contents(format_name, variable_entries(job, variables))


def _attributes(name: str, node: Any) -> list[Variable]:
    values = {key: np.ravel(node.attrs[key]) for key in node.attrs if not key.startswith("MATLAB")}
    return [
        Variable(f"{name}.{key}", [Column.of(value)])
        for key, value in values.items()
        if value.size == 1 and value.dtype.kind in "iuf"
    ]


def _dataset(job: Job, name: str, dataset: Any) -> list[Variable]:
    if dataset.attrs.get("MATLAB_class") == b"char" or "MATLAB_empty" in dataset.attrs or not dataset.size:
        return []
    shape = dataset.shape
    count = dataset.size // max(shape, default=1)
    if dataset.dtype.kind not in "biuf" or len(shape) > 2 or count > CHANNELS or dataset.external:
        job.note(
            f"{name} was left out: it is complex, or not a vector or a matrix of up to {CHANNELS} channels"
        )
        return []
    if not shape:
        return [Variable(name, [Column.of(np.ravel(dataset[()]))])]
    if dataset.id.get_storage_size() < dataset.nbytes:
        check_unpacked(dataset.nbytes)

    def fetch(index: int, start: int, stop: int) -> NDArray[Any]:
        span = slice(start, stop)
        with decoding("HDF5 file"):
            if len(shape) == 1:
                return np.asarray(dataset[span])
            return np.asarray(dataset[span, index] if shape[0] > shape[1] else dataset[index, span])

    return [Variable(name, [Column(max(shape), partial(fetch, index)) for index in range(count)])]
