"""SigMF recordings: either file of a pair, or an archive.

The `sigmf` package knows the data types. The samples are read here, a piece at a time, because it would map
or load them whole.
"""

import json
import os
import tarfile
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np
from sigmf.sigmffile import dtype_info
from sigmf.utils import parse_iso8601_datetime

from oszfm.errors import OszfmError
from oszfm.readers.job import Contents, Job
from oszfm.readers.limits import CHANNELS, check_channels, check_unpacked
from oszfm.readers.refusals import decoding
from oszfm.readers.storage.columns import Column, joined
from oszfm.readers.storage.disk import Storage
from oszfm.readers.storage.zipped import Archive
from oszfm.readers.timebase.even_samples import sample_entries
from oszfm.readers.timebase.evidence import Claim, Evidence, Table, Trace

_META, _DATA = ".sigmf-meta", ".sigmf-data"
_PIECE_BYTES = 1 << 20
_STAMP_S = 1e-3
"""A capture's date is seldom better than this, so only a larger step is a break."""
_Fields = dict[str, Any]


class _Stored(NamedTuple):
    storage: Storage
    offset: int
    size: int


def read_pair(job: Job) -> Contents:
    """The job's file is the metadata, or the samples."""
    path = Path(job.path)
    if path.suffix.lower() != _DATA:
        meta = _Stored(Storage(job.file), 0, job.size)
    elif (beside := path.with_suffix(_META)).is_file():
        meta = _opened(job, beside)
    else:
        raise OszfmError(f"there is no {beside.name} beside it; fetch that too, or give --dtype and --rate")

    def find(name: str) -> _Stored | None:
        data = path if path.suffix.lower() == _DATA else path.with_name(name)
        return _opened(job, data) if data.is_file() else None

    return _contents(job, _tables(job, path.stem, meta, find, ""))


def read_tar(job: Job) -> Contents:
    members = {}
    with decoding("SigMF archive"), tarfile.open(fileobj=job.file) as archive:
        whole, total = Storage(job.file), 0
        for member in filter(tarfile.TarInfo.isfile, archive):
            if archive.fileobj is job.file and not member.issparse():
                members[member.name] = _Stored(whole, member.offset_data, member.size)
            elif packed := archive.extractfile(member):
                check_unpacked(total := total + member.size)
                members[member.name] = _Stored(job.scratch, job.scratch.append(b""), member.size)
                while piece := packed.read(_PIECE_BYTES):
                    job.scratch.append(piece)
                    job.progress(job.file.tell(), job.size)
    return _read_members(job, members)


def read_zip(job: Job, archive: Archive) -> Contents:
    return _read_members(job, {name: _Stored(job.scratch, *archive.unpack(name)) for name in archive.names})


def _read_members(job: Job, members: dict[str, _Stored]) -> Contents:
    stored = {PurePosixPath(name): member for name, member in members.items()}
    # macOS packs a file of attributes, `._NAME`, with each file.
    metas = [path for path in stored if path.suffix == _META and not path.name.startswith("._")]
    if not metas:
        raise OszfmError("this archive holds no SigMF recording; unpack it, and name a file in it")
    tables: list[Table] = []
    for path in metas:
        beside = {other.name: member for other, member in stored.items() if other.parent == path.parent}
        tables += _tables(job, path.stem, stored[path], beside.get, f"{path.stem}:" * (len(metas) > 1))
    return _contents(job, tables)


def _contents(job: Job, tables: list[Table]) -> Contents:
    if job.edges:
        raise OszfmError("a SigMF recording holds samples, not edge times; leave out --edges")
    return Contents("SigMF", sample_entries(job, tables))


def _opened(job: Job, path: Path) -> _Stored:
    return _Stored(Storage(job.cleanup.enter_context(path.open("rb"))), 0, os.path.getsize(path))


def _tables(
    job: Job, stem: str, meta: _Stored, find: Callable[[str], _Stored | None], prefix: str
) -> list[Table]:
    """Return a table for each run of captures that continue one another."""
    with decoding("SigMF metadata"):
        fields = json.loads(meta.storage.read(meta.offset, meta.size, np.dtype(np.uint8)).tobytes())
        top, captures = fields["global"], fields.get("captures") or [{}]
        name = PurePosixPath(top.get("core:dataset") or stem + _DATA).name
        if (data := find(name)) is None:
            raise OszfmError(f"the samples, {name}, are not beside their metadata; fetch them too")
        rate_hz = float(top.get("core:sample_rate") or 0)
        runs: list[tuple[int, list[list[Column]]]] = []
        for index, columns in enumerate(_captures(job, top, captures, data)):
            if not index or _breaks(captures[index - 1], captures[index], rate_hz):
                runs.append((index, []))
            runs[-1][1].append(columns)
        if centre_hz := float(captures[0].get("core:frequency") or 0):
            job.note(f"frequencies count from the recording's centre frequency, {centre_hz:.12g} Hz")

    evidence = Evidence((Claim("sample rate", rate_hz, "Hz"),) if rate_hz else (), digitised=True)
    tables = []
    for index, parts in runs[: CHANNELS // len(runs[0][1][0])]:
        label = prefix + (f"capture{index + 1}:" if index else "")
        whole = (joined(list(channel)) for channel in zip(*parts, strict=True))
        signals = [Trace(f"{label}{number}", values) for number, values in enumerate(whole, 1)]
        tables += [Table(None, signals, evidence)] if signals[0].values.length else []
    if len(runs) > 1 and tables:
        job.note(
            f"the recording is retuned or interrupted {len(runs) - 1} time(s), and {len(tables)} parts are "
            f"channels of their own; for another give, say, --channel {tables[-1].signals[0].name}"
        )
    return tables


def _captures(job: Job, top: _Fields, captures: list[_Fields], data: _Stored) -> Iterator[list[Column]]:
    """Yield the channels of each capture. Any capture may start with bytes that are no samples."""
    kind, count = dtype_info(top["core:datatype"]), int(top.get("core:num_channels", 1))
    check_channels(count)
    row = count * kind["sample_size"]
    at, end = data.offset, data.offset + data.size - int(top.get("core:trailing_bytes", 0))
    starts = [int(capture.get("core:sample_start", 0)) for capture in captures]
    origin = min(int(top.get("core:offset", 0)), starts[0])
    lengths = [after - before for before, after in pairwise([origin, *starts[1:]])]
    if count < 1 or min(lengths, default=0) < 0:
        raise ValueError("its channels or captures are out of order")
    for capture, stated in zip(captures, [*lengths, None], strict=True):
        at += int(capture.get("core:header_bytes", 0))
        rows, rest = divmod(max(end - at, 0), row)
        if rest if stated is None else rows < stated:
            job.note("the file is truncated: it has fewer samples than its metadata describe")
        rows = rows if stated is None else min(rows, stated)
        firsts = range(at, at + row, kind["sample_size"])
        yield [
            _samples(data.storage.column(first, rows, kind["sample_dtype"], row), kind) for first in firsts
        ]
        at += rows * row


def _samples(stored: Column, kind: _Fields) -> Column:
    """Make complex numbers of pairs. Those of an unsigned type are centred on half its range."""
    if not kind["is_complex"]:
        return stored
    part = kind["component_dtype"].newbyteorder("=")
    real = np.result_type(part, np.float32)
    middle = 2 ** (8 * part.itemsize - 1) if kind["is_unsigned"] else 0
    return stored.map(lambda pairs: (pairs.view(part).astype(real) - middle).view(f"c{2 * real.itemsize}"))


def _breaks(before: _Fields, after: _Fields, rate_hz: float) -> bool:
    """Tell whether a capture is tuned elsewhere than the one before, or does not follow it at once."""

    def both(key: str) -> bool:
        return key in before and key in after

    samples = after.get("core:sample_start", 0) - before.get("core:sample_start", 0)
    if both("core:frequency") and before["core:frequency"] != after["core:frequency"]:
        return True
    if "core:global_index" in after:
        first = before.get("core:global_index", before.get("core:sample_start", 0))
        return bool(after["core:global_index"] - first != samples)
    if both("core:datetime") and rate_hz:
        began, ended = (parse_iso8601_datetime(each["core:datetime"]) for each in (before, after))
        return bool(abs((ended - began).total_seconds() - samples / rate_hz) > _STAMP_S)
    return False
