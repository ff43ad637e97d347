"""National Instruments TDMS, through npTDMS."""

import logging
import re
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from nptdms import TdmsFile
from nptdms.log import log_manager
from numpy.typing import NDArray

from oszfm.errors import OszfmError
from oszfm.readers.job import Contents, Job
from oszfm.readers.limits import check_columns
from oszfm.readers.refusals import decoding
from oszfm.readers.storage.columns import CHUNK, Column, joined
from oszfm.readers.storage.disk import Storage
from oszfm.readers.timebase.edge_lists import edge_entries
from oszfm.readers.timebase.even_samples import sample_entries
from oszfm.readers.timebase.evidence import Claim, Evidence, Table, Trace
from oszfm.readers.timebase.labels import RATE_KEYS, is_time_name, seconds_per, unit_in
from oszfm.readers.timebase.roles import rises

_INTERLEAVED, _BIG_ENDIAN, _DAQMX = 1 << 5, 1 << 6, 1 << 7


def read_tdms(job: Job) -> Contents:
    with _library():
        tdms = job.cleanup.enter_context(TdmsFile.open(job.file))
        groups = [
            [channel for channel in group.channels() if len(channel) and channel.dtype.kind in "biufcM"]
            for group in tdms.groups()
        ]
        if tdms.file_status.incomplete_final_segment:
            job.note("the file is truncated: its last segment is incomplete")
    uses = Counter(channel.name for group in groups for channel in group)
    check_columns(uses.total())
    lock = threading.RLock()  # npTDMS and the positioned reads share one file position
    storage = Storage(job.file, lock)

    def trace(channel: Any) -> Trace:
        name = channel.name if uses[channel.name] == 1 else f"{channel.group_name}/{channel.name}"
        column = _in_place(tdms, channel, storage) or _through_library(channel, lock)
        if channel.dtype.kind == "M":
            first = column.at(0)
            return Trace("time", column.map(lambda stamps: (stamps - first) / np.timedelta64(1, "s")), "s")
        return Trace(name, column, str(channel.properties.get("unit_string", "")) or unit_in(channel.name))

    if not uses:
        raise OszfmError("the file has no channel with samples, or is truncated before them; record it again")
    if job.edges:
        return Contents("TDMS", edge_entries(job, [trace(c) for group in groups for c in group], Evidence()))
    tables: list[Table] = []
    for group in filter(None, groups):
        inherited = {**tdms.properties, **tdms[group[0].group_name].properties}
        tables += _tables([(trace(each), _evidence(inherited | dict(each.properties))) for each in group])
    return Contents("TDMS", sample_entries(job, tables))


def _tables(group: list[tuple[Trace, Evidence]]) -> Iterator[Table]:
    """Give each signal the group's time channel of its own length, if there is one."""
    clocks = [trace for trace, _ in group if is_time_name(trace.name) and rises(trace.values)]
    for trace, evidence in (member for member in group if member[0] not in clocks):
        time = next((clock for clock in clocks if clock.values.length == trace.values.length), None)
        yield Table(time, [trace], evidence)


def _evidence(properties: dict[str, Any]) -> Evidence:
    """A waveform has `wf_increment`. Other programs write a property such as `Sample Rate`."""
    numbers = {key: float(value) for key, value in properties.items() if isinstance(value, int | float)}
    unit = str(properties.get("wf_xunit_string") or "")
    claims = [Claim(key, value) for key, value in numbers.items() if re.fullmatch(RATE_KEYS, key, re.I)]
    if "wf_increment" in numbers:
        increment = Claim("wf_increment", numbers["wf_increment"], unit, is_interval=True)
        claims.append(increment)
    start_s = numbers.get("wf_start_offset", 0.0) * (seconds_per(unit or "s") or 0)
    return Evidence(tuple(claims), start_s if np.isfinite(start_s) else 0.0)


def _through_library(channel: Any, lock: "threading.RLock") -> Column:
    def fetch(start: int, stop: int) -> NDArray[Any]:
        if start == stop:
            return np.empty(0, channel.dtype)
        with lock, _library():
            values = np.asarray(channel.read_data(start, stop - start))
            if len(values) != stop - start:
                raise EOFError("the samples end early")
        return values

    return Column(len(channel), fetch)


def _in_place(tdms: Any, channel: Any, storage: Storage) -> Column | None:
    """Locate unscaled samples that were written in huge chunks, each of which npTDMS would load whole.

    Only its private segment list tells where they are. Should that change, the library reads them.
    """
    parts: list[Column] = []
    try:
        if channel._scaling is not None or channel.dtype.kind not in "iuf":
            return None
        for segment in tdms._reader._segments:
            objects = [item for item in segment.ordered_objects if item.has_data]
            paths = [item.path for item in objects]
            if channel.path not in paths:
                continue
            index = paths.index(channel.path)
            if segment.toc_mask & (_INTERLEAVED | _DAQMX) or segment.final_chunk_lengths_override:
                return None
            if not parts and objects[index].number_values <= CHUNK:
                return None
            dtype = channel.dtype.newbyteorder(">" if segment.toc_mask & _BIG_ENDIAN else "<")
            sizes = [item.data_size for item in objects]
            for chunk in range(segment.num_chunks):
                offset = segment.data_position + chunk * sum(sizes) + sum(sizes[:index])
                parts.append(storage.column(offset, objects[index].number_values, dtype))
    except AttributeError:
        return None
    return joined(parts) if sum(part.length for part in parts) == len(channel) else None


@contextmanager
def _library() -> Iterator[None]:
    """Call npTDMS without the warnings that it prints itself; notes and refusals replace them."""
    level = log_manager.log_level
    log_manager.set_level(logging.CRITICAL)
    try:
        with decoding("TDMS file"):
            yield
    finally:
        log_manager.set_level(level)
