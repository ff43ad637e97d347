"""Recognises a file by its content and hands it to its reader."""

import os
from contextlib import ExitStack

from numpy.typing import DTypeLike

from oszfm.errors import OszfmError
from oszfm.readers.faults import reading
from oszfm.readers.job import Job, Progress
from oszfm.readers.npy import read_npy
from oszfm.readers.source import Source


def open_file(
    path: str | os.PathLike[str],
    *,
    rate_hz: float | None = None,
    edges: bool = False,
    dtype: DTypeLike | None = None,
    columns: int = 1,
    progress: Progress | None = None,
) -> Source:
    """Open an instrument's file."""
    name = os.fspath(path)
    with reading(name), ExitStack() as cleanup:
        file = cleanup.enter_context(open(path, "rb"))
        job = Job(
            file, os.fstat(file.fileno()).st_size, rate_hz, edges, progress or (lambda *_: None), cleanup
        )
        head = file.read(16)
        file.seek(0)
        if head.startswith(b"\x93NUMPY"):
            contents = read_npy(job)
        elif head[8:12] == b"WAVE":
            from oszfm.readers.audio import read_audio

            contents = read_audio(job)
        else:
            raise OszfmError("the format is not known; export the data as WAV or .npy")
        job.cleanup = cleanup.pop_all()
        return Source(name, contents, job)
