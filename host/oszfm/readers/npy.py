"""NumPy's .npy."""

from functools import partial

import numpy as np

from oszfm.readers.channels import Channel, Waveform
from oszfm.readers.columns import Column, check_real
from oszfm.readers.edge_times import float_edges
from oszfm.readers.faults import decoding
from oszfm.readers.job import Contents, Job
from oszfm.readers.storage import Storage


def read_npy(job: Job) -> Contents:
    with decoding(".npy file"):
        version = np.lib.format.read_magic(job.file)
        read = np.lib.format.read_array_header_1_0 if version[0] == 1 else np.lib.format.read_array_header_2_0
        shape, by_column, dtype = read(job.file)
    check_real(dtype)
    rows, width, offset = shape[0], (*shape, 1)[1], job.file.tell()
    storage, size = Storage(job.file), dtype.itemsize

    def channel(index: int) -> Channel:
        if by_column:
            column = storage.column(offset + index * rows * size, rows, dtype)
        else:
            column = storage.column(offset + index * size, rows, dtype, width * size)
        if job.edges:
            times = column.read(0, rows)
            return float_edges(str(index + 1), Column.of(times[~np.isnan(times)]))
        return Waveform(str(index + 1), rows, column.read, job.rate())

    return Contents("NumPy .npy", [(str(index + 1), partial(channel, index)) for index in range(width)])
