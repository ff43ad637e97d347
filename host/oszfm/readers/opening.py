"""Recognises a file by its content and hands it to its reader.

Each reader is imported when a file needs it, which keeps the start quick.
"""

import os
import re
from contextlib import ExitStack
from fractions import Fraction

from numpy.typing import DTypeLike

from oszfm.errors import OszfmError
from oszfm.readers.in_memory import check_rate
from oszfm.readers.job import Contents, Job, Progress, Refused
from oszfm.readers.pipes import PathLike, regular_file, shown_name
from oszfm.readers.refusals import reading
from oszfm.readers.source import Source
from oszfm.readers.timebase.labels import seconds_per

_START_BYTES = 1 << 16
_SIGNATURES = {
    "sound": rb"(?:RIFF|RIFX|RF64|BW64)....WAVE|riff\x2e\x91\xcf\x11|fLaC|FORM....AIF[FC]",
    "npy": rb"\x93NUMPY",
    "TDMS": rb"TDS[mh]",
    "zip": rb"PK(?:\x03\x04|\x05\x06)",
    "MAT version 7.3": rb"MATLAB.{506}\x89HDF",
    "MAT": rb".{124}(?:\x00\x01IM|\x01\x00MI)",
    "HDF5": rb"(?:.{512}|.{1024}|.{2048}|.{4096})?\x89HDF\r\n\x1a\n",
}
_OSCILLOSCOPES = (
    rb".{0,64}WAVEDESC",  # LeCroy
    rb":WFM.{0,4000}?:CURVE? *#|(?:\x0f\x0f|\xf0\xf0):WFM#|.{0,3}LLWFM",  # Tektronix
    rb"(?:AG|RG)(?:01|03|10).{0,12}\x00",  # Keysight and Rigol
    rb"[\xa1\xa5]\xa5(?:\x00\x00|\xa4\x01|\x38\x00)|\x01\xff\xff\xff..\x38\x00",  # Rigol
    rb'<\?xml.{0,200}<Database[^>]*SaveItemType="Data"',  # Rohde & Schwarz
    rb".{0,200}\$PublicInfo",  # Yokogawa
)
_OCTAVE_TEXT = rb"(?:[#%][^\n]*\n){0,3}[#%] name: [^\n]+\n[#%] type: "
_SIGMF_METADATA = rb'(?:\xef\xbb\xbf)?\s*\{.*"core:datatype"'
_TAR = rb".{257}ustar"
_NOT_READ = {
    rb'\s*\{\s*"collection"': "this is a SigMF collection; name one of its recordings",
    rb"\x1f\x8b\x08|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf": "the file is compressed; unpack it first",
    rb"Octave-1-[LB]": "this is Octave's own binary format; write the file with save -v7",
    rb"<SALEAE>": "this is Saleae's binary export; export the capture as CSV",
}


def open_file(
    path: PathLike,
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

    `-` is standard input. `rate_hz` supplies or overrides the sample rate, and `time_unit`, such as 'ms', the
    unit of the file's times. `edges` says that the file lists edge times. `dtype`, `columns` and `offset`, a
    header's length in bytes, describe raw interleaved binary. `decimal`, '.' or ',', settles text that could
    have either mark. `progress(done, total)` is called during long conversions.

    Whatever is wrong with the file or the options raises an `OszfmError`.
    """
    if rate_hz is not None:
        check_rate(rate_hz := float(rate_hz))
    if decimal not in (None, ".", ","):
        raise OszfmError(f"{decimal!r} is no decimal mark; give --decimal . or --decimal ,")
    if offset and dtype is None:
        raise OszfmError("--offset skips the header of raw binary; give --dtype too, or leave it out")
    unit_s = None if time_unit is None else _unit_length(time_unit)
    with ExitStack() as cleanup:
        path = cleanup.enter_context(regular_file(path))
        with reading(shown_name(path)):
            if not (size := os.path.getsize(path)):
                raise OszfmError("the file is empty; record or copy it again")
            file = cleanup.enter_context(open(path, "rb"))
            report = progress or (lambda done, total: None)
            job = Job(os.fspath(path), file, size, rate_hz, unit_s, edges, report, cleanup)
            contents = _read(job, dtype, columns, offset, decimal)
            _conclude(job, contents)
        job.cleanup = cleanup.pop_all()
        return Source(shown_name(path), contents, job)


def _unit_length(unit: str) -> Fraction:
    """Read a unit of time, or a multiple of one, such as the `62.5ns` of a timer's tick."""
    factor, name = re.findall(r"(\d+(?:[.,]\d+)?(?:e[-+]?\d\d?)?)? *(.*)", unit.strip())[0]
    length = Fraction(1, 10**15) if name == "fs" else seconds_per(name or ("s" if factor else ""))
    if not length or not (length := length * Fraction(factor.replace(",", ".") or 1)):
        raise OszfmError(f"{unit!r} is no unit of time; give --time-unit s, ms, us, ns, ps, min, h or 62.5ns")
    return length


def _conclude(job: Job, contents: Contents) -> None:
    """Refuse a file that has no usable channel, and tell of what goes unused."""
    refused = [make.error for _, make in contents.entries if isinstance(make, Refused)]
    if not contents.entries:
        raise OszfmError("the file holds no channel with data; record or export it again")
    if len(refused) == len(contents.entries):
        raise refused[0]
    if refused:
        job.note(refused[0].message)
    if job.time_unit_s and not job.time_unit_used:
        job.note("the file's timing needs no unit, so --time-unit has no effect")


def _read(job: Job, dtype: DTypeLike | None, columns: int, offset: int, decimal: str | None) -> Contents:
    start = job.file.read(_START_BYTES)
    job.file.seek(0)
    kind = next((kind for kind, form in _SIGNATURES.items() if re.match(form, start, re.DOTALL)), None)
    if dtype is not None:
        if kind and not offset:
            raise OszfmError(f"this is a {kind} file, not raw binary; leave out --dtype")
        from oszfm.readers.arrays.raw import read_raw

        return read_raw(job, dtype, columns, offset)
    name = job.path.lower()
    if name.endswith((".sigmf-data", ".sigmf-meta")) or re.match(_SIGMF_METADATA, start, re.DOTALL):
        from oszfm.readers.instruments.sigmf import read_pair

        return read_pair(job)
    if not kind and (name.endswith((".sigmf.gz", ".sigmf.xz")) or re.match(_TAR, start, re.DOTALL)):
        from oszfm.readers.instruments.sigmf import read_tar

        return read_tar(job)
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
    return _read_other(job, start, decimal)


def _read_zip(job: Job) -> Contents:
    from oszfm.readers.arrays.npy import read_npz
    from oszfm.readers.logic.sigrok import read_sigrok
    from oszfm.readers.storage.zipped import Archive

    archive = Archive(job)
    if "metadata" in archive.names:
        return read_sigrok(job, archive)
    if any(name.endswith(".sigmf-meta") for name in archive.names):
        from oszfm.readers.instruments.sigmf import read_zip

        return read_zip(job, archive)
    if any(name.endswith(".npy") for name in archive.names):
        return read_npz(job, archive)
    if "[Content_Types].xml" in archive.names or "mimetype" in archive.names:
        raise OszfmError("this is a spreadsheet or other office document; save the table as CSV")
    raise OszfmError("this zip archive is no sigrok session or .npz; unpack it, or export the data as CSV")


def _read_other(job: Job, start: bytes, decimal: str | None) -> Contents:
    """Read the formats whose signature is weak or missing."""
    from oszfm.readers.arrays.mat import is_mat4, read_mat4
    from oszfm.readers.arrays.octave import read_octave
    from oszfm.readers.instruments.scopes import is_unsigned_scope, read_scope
    from oszfm.readers.text.encoding import find_encoding

    for form, refusal in _NOT_READ.items():
        if re.match(form, start):
            raise OszfmError(refusal)
    if any(re.match(form, start, re.DOTALL) for form in _OSCILLOSCOPES):
        return read_scope(job, start)
    if re.match(_OCTAVE_TEXT, start):
        return read_octave(job)
    if is_mat4(start):
        return read_mat4(job)
    if encoding := find_encoding(start):
        return _read_text(job, encoding, decimal)
    if job.path.lower().endswith(".wfm.bin"):
        raise OszfmError("this half of a Rohde & Schwarz export has no timing; name the .bin file beside it")
    if is_unsigned_scope(job):
        return read_scope(job, start)
    raise OszfmError(
        "the file is binary, in no known format or cut within its header; "
        "export it as CSV or WAV, or give --dtype and --rate if it holds raw samples"
    )


def _read_text(job: Job, encoding: str, decimal: str | None) -> Contents:
    from oszfm.readers.logic.ppstest import is_pps, read_pps
    from oszfm.readers.logic.ticc import is_ticc, read_ticc
    from oszfm.readers.logic.vcd import is_vcd, read_vcd
    from oszfm.readers.text.delimited import read_table
    from oszfm.readers.text.text_file import Text

    text = Text(job, encoding)
    for recognises, read in (is_vcd, read_vcd), (is_pps, read_pps), (is_ticc, read_ticc):
        if recognises(text.head):
            return read(job, text)
    return read_table(job, text, decimal)
