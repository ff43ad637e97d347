"""Raw binary: interleaved samples of a type that the user gives."""

import numpy as np
from numpy.typing import DTypeLike

from oszfm.errors import OszfmError
from oszfm.readers.job import Contents, Job
from oszfm.readers.limits import check_channels
from oszfm.readers.storage.columns import check_numbers
from oszfm.readers.storage.disk import Storage
from oszfm.readers.timebase.edge_lists import edge_entries
from oszfm.readers.timebase.even_samples import sample_entries
from oszfm.readers.timebase.evidence import Evidence, Table, Trace


def read_raw(job: Job, dtype: DTypeLike, columns: int, offset: int) -> Contents:
    try:
        sample = np.dtype(dtype)
    except (TypeError, ValueError, SyntaxError) as error:
        raise OszfmError(
            f"{dtype!r} is no number type; give --dtype int8, uint16, float32, >i2 or the like"
        ) from error
    check_numbers(sample)
    if columns < 1:
        raise OszfmError(
            f"there cannot be {columns} columns; give --columns the number of interleaved channels"
        )
    check_channels(columns)
    if not 0 <= offset < job.size:
        raise OszfmError(f"the file has {job.size} bytes; give --offset the length of its header")
    stride = columns * sample.itemsize
    rows, rest = divmod(job.size - offset, stride)
    if not rows:
        raise OszfmError(f"the file is too short for one row of {stride} bytes; check --dtype and --columns")
    if rest:
        job.note(f"{rest} byte(s) are left over: check --dtype, --columns and --offset, or the file is cut")
    storage = Storage(job.file)
    signals = [
        Trace(str(index + 1), storage.column(offset + index * sample.itemsize, rows, sample, stride))
        for index in range(columns)
    ]
    if job.edges:
        return Contents(f"raw {sample.name}", edge_entries(job, signals, Evidence()))
    return Contents(f"raw {sample.name}", sample_entries(job, [Table(None, signals, Evidence())]))
