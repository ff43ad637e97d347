"""Recognises a file by its content and hands it to its reader.

Each reader is imported when a file needs it, which keeps the start quick.
"""

import os
import re
from contextlib import ExitStack

from numpy.typing import DTypeLike

from oszfm.errors import OszfmError
from oszfm.readers.in_memory import check_rate
from oszfm.readers.job import Contents, Job, Progress
from oszfm.readers.pipes import regular_file, shown_name
from oszfm.readers.refusals import reading
from oszfm.readers.source import Source

_START_BYTES = 1 << 16
_SIGNATURES = {
    "sound": rb"(?:RIFF|RIFX|RF64|BW64)....WAVE|riff\x2e\x91\xcf\x11|fLaC|FORM....AIF[FC]",
    "npy": rb"\x93NUMPY",
    "TDMS": rb"TDS[mh]",
    "zip": rb"PK(?:\x03\x04|\x05\x06)",
    "MAT version 7.3": rb"MATLAB.{506}\x89HDF",
    "MAT": rb".{124}(?:\x00\x01IM|\x01\x00MI)",
    "HDF5": rb"\x89HDF\r\n\x1a\n",
}
_COMPRESSED = rb"\x1f\x8b\x08|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf"


def open_file(
    path: str | os.PathLike[str],
    *,
    rate_hz: float | None = None,
    edges: bool = False,
    dtype: DTypeLike | None = None,
    columns: int = 1,
    decimal: str | None = None,
    time_unit: str | None = None,
    offset: int = 0,
    progress: Progress | None = None,
) -> Source:
    """Open an instrument's file. Use the result in a `with` statement, which removes any temporary copy.

    `rate_hz` supplies or overrides the sample rate. `edges` says that the file lists edge times in seconds.
    `dtype` and `columns` describe raw interleaved binary. `decimal`, '.' or ',', settles text that could
    have either mark. `progress(done, total)` is called during long conversions.

    Whatever is wrong with the file or the options raises an `OszfmError`.
    """
    name = "standard input" if path == "-" else shown_name(path)
    if rate_hz is not None:
        check_rate(rate_hz := float(rate_hz))
    if decimal not in (None, ".", ","):
        raise OszfmError(f"{decimal!r} is no decimal mark; give --decimal . or --decimal ,")
    with ExitStack() as cleanup:
        path = cleanup.enter_context(regular_file(path))
        with reading(name):
            size = os.path.getsize(path)
            if not size:
                raise OszfmError("the file is empty; record or copy it again")
            file = cleanup.enter_context(open(path, "rb"))
            job = Job(file, size, rate_hz, edges, progress or (lambda done, total: None), cleanup)
            contents = _read(job, dtype, columns, offset, decimal)
            if not contents.entries:
                raise OszfmError("the file holds no channel with data; record or export it again")
        job.cleanup = cleanup.pop_all()
        return Source(name, contents, job)


def _read(job: Job, dtype: DTypeLike | None, columns: int, offset: int, decimal: str | None) -> Contents:
    start = job.file.read(_START_BYTES)
    job.file.seek(0)
    kind = next((kind for kind, form in _SIGNATURES.items() if re.match(form, start, re.DOTALL)), None)
    if dtype is not None:
        if kind and not offset:
            raise OszfmError(f"this is a {kind} file, not raw binary; leave out --dtype")
        from oszfm.readers.arrays.raw import read_raw

        return read_raw(job, dtype, columns, offset)
    match kind:
        case "sound":
            from oszfm.readers.instruments.audio import read_audio

            return read_audio(job)
        case "npy":
            from oszfm.readers.arrays.npy import read_npy

            return read_npy(job)
        case "TDMS":
            if start.startswith(b"TDSh"):
                raise OszfmError("this is only the index of a TDMS file; name the .tdms file")
            from oszfm.readers.instruments.tdms import read_tdms

            return read_tdms(job)
        case "MAT":
            from oszfm.readers.arrays.mat import read_mat5

            return read_mat5(job)
        case "MAT version 7.3" | "HDF5":
            from oszfm.readers.arrays.hdf5 import read_hdf5

            return read_hdf5(job, kind)
        case "zip":
            return _read_zip(job)
    return _read_unsigned(job, start, decimal)


def _read_zip(job: Job) -> Contents:
    from oszfm.readers.arrays.npy import read_npz
    from oszfm.readers.logic.sigrok import read_sigrok
    from oszfm.readers.storage.zipped import Archive

    archive = Archive(job)
    if "metadata" in archive.names:
        return read_sigrok(job, archive)
    if any(name.endswith(".npy") for name in archive.names):
        return read_npz(job, archive)
    if "[Content_Types].xml" in archive.names or "mimetype" in archive.names:
        raise OszfmError("this is a spreadsheet or other office document; save the table as CSV")
    raise OszfmError("this zip archive is no sigrok session or .npz; unpack it, or export the data as CSV")


def _read_unsigned(job: Job, start: bytes, decimal: str | None) -> Contents:
    """Read the formats that have no signature."""
    from oszfm.readers.arrays.mat import is_mat4, read_mat4
    from oszfm.readers.logic.ticc import is_ticc, read_ticc
    from oszfm.readers.logic.vcd import is_vcd, read_vcd
    from oszfm.readers.text.delimited import read_table
    from oszfm.readers.text.lines import Text, find_encoding

    if re.match(_COMPRESSED, start):
        raise OszfmError("the file is compressed; unpack it first")
    if is_mat4(start):
        return read_mat4(job)
    encoding = find_encoding(start)
    if encoding is None:
        raise OszfmError(
            "the file is binary, in no known format or cut within its header; "
            "export it as CSV or WAV, or give --dtype and --rate if it holds raw samples"
        )
    text = Text(job, encoding)
    if is_vcd(text.head):
        return read_vcd(job, text)
    if is_ticc(text.head):
        return read_ticc(job, text)
    return read_table(job, text, decimal)
