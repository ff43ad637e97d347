"""National Instruments TDMS, through npTDMS."""

import logging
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
from oszfm.readers.job import Contents, Entry, Job
from oszfm.readers.limits import check_channels
from oszfm.readers.refusals import decoding
from oszfm.readers.storage.columns import CHUNK, Column, joined
from oszfm.readers.storage.disk import Storage
from oszfm.readers.timebase.entries import Stated, edge_entry, reciprocal, sample_entries
from oszfm.readers.timebase.labels import is_time_name, seconds_per, unit_in
from oszfm.readers.timebase.roles import Series, rises

_INTERLEAVED, _BIG_ENDIAN, _DAQMX = 1 << 5, 1 << 6, 1 << 7


def read_tdms(job: Job) -> Contents:
    with _library():
        tdms = job.cleanup.enter_context(TdmsFile.open(job.file))
        groups = [
            [channel for channel in group.channels() if len(channel) and channel.dtype.kind in "biufM"]
            for group in tdms.groups()
        ]
        if tdms.file_status.incomplete_final_segment:
            job.note("the file is truncated: its last segment is incomplete")
    uses = Counter(channel.name for group in groups for channel in group)
    check_channels(uses.total())
    lock = threading.RLock()  # npTDMS and the positioned reads share one file position
    storage = Storage(job.file, lock)

    def series(channel: Any) -> Series:
        name = channel.name if uses[channel.name] == 1 else f"{channel.group_name}/{channel.name}"
        column = _in_place(tdms, channel, storage) or _through_library(channel, lock)
        if channel.dtype.kind == "M":
            first = column.at(0)
            return Series("time", column.map(lambda stamps: (stamps - first) / np.timedelta64(1, "s")), "s")
        return Series(name, column, str(channel.properties.get("unit_string", "")) or unit_in(channel.name))

    entries: list[Entry] = []
    for group in groups:
        entries += _group_entries(job, [(series(channel), _stated(channel.properties)) for channel in group])
    if not entries and uses:
        job.rate()
    if not entries:
        raise OszfmError("the file has no channel with samples, or is truncated before them; record it again")
    return Contents("TDMS", entries)


def _group_entries(job: Job, group: list[tuple[Series, Stated]]) -> list[Entry]:
    if job.edges:
        return [edge_entry(job, series) for series, _ in group]
    clocks = [series for series, _ in group if is_time_name(series.name) and rises(series.values)]
    entries = []
    for series, stated in (member for member in group if member[0] not in clocks):
        time = next((clock for clock in clocks if clock.values.length == series.values.length), None)
        if time or stated.rate_hz or job.rate_hz:
            # LabVIEW gives a plain array an increment of 1, so time stamps come first.
            entries += sample_entries(job, time if stated.rate_hz in (None, 1) else None, [series], stated)
        else:
            job.note(f"left out for want of a sample rate (give --rate): {series.name}")
    return entries


def _stated(properties: dict[str, Any]) -> Stated:
    scale = seconds_per(str(properties.get("wf_xunit_string") or "s"))
    step, start = (properties.get(key, 0.0) for key in ("wf_increment", "wf_start_offset"))
    if not scale or not isinstance(step, int | float) or not step > 0:
        return Stated()
    start_s = float(start * scale) if isinstance(start, int | float) and np.isfinite(start) else 0.0
    return Stated(reciprocal(step * float(scale)), start_s)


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
