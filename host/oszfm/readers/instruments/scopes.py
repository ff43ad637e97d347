"""Oscilloscopes' own files, through RigolWFM: LeCroy, Tektronix, Keysight, Rigol, Siglent, R&S, Yokogawa.

RigolWFM makes a plain record of whatever a file holds. Where that would mislead (segments end to end, a
spectrum, unsigned samples), the file's own header is asked first.
"""

import io
import os
import re
import struct
import tempfile
import warnings
from contextlib import redirect_stderr, redirect_stdout
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oszfm.errors import OszfmError
from oszfm.readers.job import Contents, Job
from oszfm.readers.limits import CHANNELS, SCOPE_FILE_BYTES
from oszfm.readers.storage.columns import Column
from oszfm.readers.timebase.even_axis import roundest
from oszfm.readers.timebase.even_samples import sample_entries
from oszfm.readers.timebase.evidence import Claim, Evidence, Table, Trace

_MAKERS = {"lecroy": "LeCroy", "tek": "Tektronix", "agilent": "Keysight", "siglent": "Siglent"}
_MAKERS |= {"rohde": "Rohde & Schwarz", "yokogawa": "Yokogawa"}
_SINGLE_PRECISION = 2.0**-23
# Places in LeCroy's descriptor, template LECROY_2_3.
_WAVEDESC_BYTES, _COMM_ORDER, _POINTS_AND_SEGMENTS, _HORUNIT = 346, 34, (116, 144), 244
# Places in a waveform's header in a Keysight or Rigol .bin, and the code for hertz.
_BUFFERS, _X_UNITS, _HERTZ = 8, 48, 6
_TEK_X_UNITS = {b"1": 498, b"2": 500, b"3": 508}
"""The place of the horizontal unit in each version of Tektronix's .wfm."""
_REMEDY = "save the trace as CSV, or give --dtype, --offset and --rate to read its samples as raw binary"


def is_unsigned_scope(job: Job) -> bool:
    """Tell whether RigolWFM knows a file that has no signature, as Siglent's and Rigol's DHO series have."""
    import RigolWFM

    try:
        return RigolWFM.detect_model(job.path) in ("Siglent", "DHO")
    except Exception:  # it has no base class of its own
        return False


def read_scope(job: Job, start: bytes) -> Contents:
    if job.edges:
        raise OszfmError("an oscilloscope's file holds samples, not edge times; leave out --edges")
    _check_size(job)
    path, model, length = job.path, "auto", None
    if curve := re.search(rb":CURVE? *#([1-9])", start):
        (path, length), model = _first_curve(job, start, curve), "ISF"
    elif (at := start.find(b"WAVEDESC")) >= 0:
        model, length = "LeCroy", _lecroy_segment(job, start[at : at + _WAVEDESC_BYTES])
    elif start.startswith((b"AG", b"RG")):
        path = _without_spectra(job, start)
    elif _states_hertz(start):
        raise _spectrum()
    record = _load(path, model)
    if record.trigger_info.get("mode") == "alt":
        _alternate(job, record)
    if record.frame_count > 1:
        job.note(f"only the first of the file's {record.frame_count} frames is read")

    def table(name: str, samples: NDArray[Any], step_s: float, start_s: float) -> Table:
        spool = job.spool(samples.dtype if samples.dtype.kind != "f" else np.float32)
        for _, chunk in Column.of(samples[:length]).chunks():
            spool.append(chunk)
        step_s = roundest(step_s, step_s * _SINGLE_PRECISION) if step_s > 0 else 0
        evidence = Evidence((Claim("sample interval", step_s, "s", True),), float(start_s), digitised=True)
        return Table(None, [Trace(name, spool.column())], evidence)

    analog = [channel for channel in record.channels if channel.volts is not None and len(channel.volts) > 1]
    if record.iq_info and len(analog) == 2:
        tables = [table("IQ", analog[0].volts + 1j * analog[1].volts, _step(analog[0]), analog[0].times[0])]
    else:
        tables = [table(c.name.replace(" ", ""), c.volts, _step(c), c.times[0]) for c in analog]
    for name, levels in record.logic_channels.items() if record.logic_times is not None else ():
        tables.append(table(name, levels, record.logic_seconds_per_point, record.logic_times[0]))
    if start.startswith(b"AG") and (count := _bin_header(start)[1]) > len(tables):
        job.note(f"only {len(tables)} of the file's {count} waveforms are analog channels that can be read")
    maker = next((name for key, name in _MAKERS.items() if record.parser_name.startswith(key)), "Rigol")
    return Contents(f"{maker} waveform", sample_entries(job, tables))


def _check_size(job: Job) -> None:
    """Rohde & Schwarz and Yokogawa keep the samples in a second file."""
    stem = os.path.splitext(job.path)[0]
    companions = [path for ending in (".Wfm.bin", ".wvf", ".WVF") if os.path.isfile(path := stem + ending)]
    if max([job.size, *map(os.path.getsize, companions)]) > SCOPE_FILE_BYTES:
        raise OszfmError(
            f"an oscilloscope's own file is loaded whole, so its limit is {SCOPE_FILE_BYTES >> 20} MiB; "
            f"{_REMEDY}"
        )


def _load(path: str, model: str) -> Any:
    import RigolWFM

    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return RigolWFM.Wfm.from_file(path, model)
    except MemoryError:
        raise OszfmError(f"there is too little memory to load the file whole; {_REMEDY}") from None
    except Exception as error:  # on a damaged file it raises almost anything
        cause = " ".join(str(error).replace(f"'{path}'", "it").split()).partition(". ")[0][:120].rstrip(".")
        raise OszfmError(
            f"the oscilloscope's file is truncated, or RigolWFM cannot read it ({cause}); {_REMEDY}"
        ) from error


def _step(channel: Any) -> float:
    """Prefer the header's interval: for some models RigolWFM stretches its times by one sample."""
    spread = float(channel.times[-1] - channel.times[0]) / (len(channel.times) - 1)
    stated = float(channel.seconds_per_point)
    return stated if abs(spread - stated) <= 2 * stated / len(channel.times) else spread


def _first_curve(job: Job, start: bytes, curve: re.Match[bytes]) -> tuple[str, int]:
    """Copy an ISF file's first curve, and return the copy's path and the number of samples.

    The copy ends in zeros, because RigolWFM would take a last sample of 10 or 13 for a line end.
    """
    header = start[: curve.start()].decode("latin-1").upper()

    def field(key: str) -> str:
        found = re.search(rf"(?:^|[:;]) *(?:{key}) +\"?([^;\"]*)", header)
        return found[1].strip() if found else ""

    if field("XUN|XUNIT") not in ("", "S"):
        raise _spectrum()
    width, digits = field("BYT_N|BYT_NR") or "2", start[curve.end() : curve.end() + int(curve[1])]
    if field("BN_F|BN_FMT") not in ("", "RI") or width not in "12" or not digits.isdigit():
        raise OszfmError(f"the ISF file's samples are not signed integers of one or two bytes; {_REMEDY}")
    if not field("XIN|XINCR") and job.rate_hz is None:
        raise OszfmError("the ISF file states no XINCR; give --rate HZ")
    first, stated = curve.end() + len(digits), int(digits)
    size = min(stated, job.size - first)
    size -= size % (2 * int(width)) if size < stated else 0
    if size < stated:
        job.note(f"the file is truncated: it has {size} of the {stated} bytes that its header states")
    elif job.size > first + stated + 2:
        job.note("only the first of the file's curves is read")
    job.file.seek(first)
    text = start[: curve.start()].replace(b"#", b" ").decode("ascii", "ignore").encode()
    path = _copy(job, "curve.isf", [text, curve[0], digits, job.file.read(size), bytes(4)])
    return path, size // int(width) // (2 if field("PT_F|PT_FMT") == "ENV" else 1)


def _lecroy_segment(job: Job, descriptor: bytes) -> int | None:
    """Return the length of the first segment of a sequence, or None for a single record."""
    if len(descriptor) < _WAVEDESC_BYTES or b"LECROY_2_" not in descriptor[:32]:
        return None
    if descriptor[_HORUNIT:].upper().startswith(b"HZ"):
        raise _spectrum()
    order = "<" if descriptor[_COMM_ORDER] else ">"
    points, segments = (
        int(struct.unpack_from(f"{order}i", descriptor, at)[0]) for at in _POINTS_AND_SEGMENTS
    )
    if segments <= 1:
        return None
    job.note(f"only the first of the file's {segments} segments is read")
    return points // segments


def _bin_header(start: bytes) -> tuple[int, int]:
    """Return the length of a .bin file's header, longer in version 3, and its number of waveforms."""
    size = 16 if start[2:4] == b"03" else 12
    return size, int.from_bytes(start[size - 4 : size], "little")


def _without_spectra(job: Job, start: bytes) -> str:
    """Return the path of a Keysight or Rigol .bin, or of a copy that lacks its FFT traces."""

    def field(place: int) -> int:
        job.file.seek(place)
        return int.from_bytes(job.file.read(4), "little")

    size, count = _bin_header(start)
    at, spectra, kept = size, 0, []
    for _ in range(min(count, CHANNELS)):
        first, at = at, at + field(at)
        for _ in range(min(field(first + _BUFFERS), CHANNELS)):
            at += field(at) + field(at + _BUFFERS)  # a buffer's header, and its samples
        if field(first + _X_UNITS) == _HERTZ:
            spectra += 1
        elif first < at <= job.size:
            kept.append((first, at))
    if not spectra:
        return job.path
    if not kept:
        raise _spectrum()
    job.note(f"{spectra} trace(s) that are spectra were left out")
    job.file.seek(0)
    whole = job.file.read()
    body = b"".join(whole[first:end] for first, end in kept)
    sizes = (size + len(body)).to_bytes(size - 8, "little") + len(kept).to_bytes(4, "little")
    return _copy(job, "traces.bin", [start[:4], sizes, body])


def _states_hertz(start: bytes) -> bool:
    """Tell whether a Tektronix .wfm or a Yokogawa header has hertz as its horizontal unit."""
    if start[2:9] == b":WFM#00" and (at := _TEK_X_UNITS.get(start[9:10])):
        return start[at : at + 2].upper() == b"HZ"
    return bool(re.search(rb"\nHUnit[ \t]+[kM]?Hz", start))


def _alternate(job: Job, record: Any) -> None:
    """In alternate trigger each channel has its own sweep, but RigolWFM gives all the first one's rate."""
    from RigolWFM.rigol_1000e_wfm import Rigol1000eWfm

    if len(record.channels) > 1:
        job.note("the channels were triggered alternately, so they were not sampled at the same time")
    rate_hz = 0.0
    if record.parser_name == "wfm1000e":
        job.file.seek(0)
        rate_hz = Rigol1000eWfm.from_bytes(job.file.read()).header.time2.sample_rate_hz
    for channel in (each for each in record.channels if each.channel_number > 1):
        if rate_hz > 0:
            stretch = 1 / (rate_hz * channel.seconds_per_point)
            channel.times = channel.time_offset + (channel.times - channel.time_offset) * stretch
            channel.seconds_per_point = 1 / rate_hz
        elif job.rate_hz is None:
            job.note(
                "in alternate trigger a channel may have another rate than the one stated; if so, give --rate"
            )


def _copy(job: Job, name: str, parts: list[bytes]) -> str:
    folder = job.cleanup.enter_context(tempfile.TemporaryDirectory(prefix="oszfm-"))
    with open(os.path.join(folder, name), "wb") as copy:
        copy.writelines(parts)
    return copy.name


def _spectrum() -> OszfmError:
    return OszfmError("the trace is a spectrum, not a signal in time; save the channel itself")
