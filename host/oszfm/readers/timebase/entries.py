"""Makes channels of a table's columns: waveforms, edges of logic levels, or listed edges."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oszfm.errors import OszfmError
from oszfm.readers.channels import EdgeList, Waveform
from oszfm.readers.job import Entry, Job
from oszfm.readers.storage.columns import Column
from oszfm.readers.timebase.edge_times import float_edges
from oszfm.readers.timebase.even_axis import Axis, find_axis, leading_junk, place, without_strays
from oszfm.readers.timebase.labels import is_index_name, seconds_per
from oszfm.readers.timebase.roles import Series, is_index, is_whole


@dataclass(frozen=True)
class Stated:
    """What a file says about its sampling, apart from any time stamps."""

    rate_hz: float | None = None
    start_s: float = 0.0
    time_unit: str = ""
    length: float | None = None


def reciprocal(step_s: float) -> float:
    """Return a step's rate without the noise of division (1e-05 gives 100000), or 0 if it has none."""
    return float(f"{1 / step_s:.15g}") if 1e-30 < step_s < 1e30 else 0.0


def sample_entries(job: Job, time: Series | None, signals: list[Series], stated: Stated) -> list[Entry]:
    """Make waveforms of signals that share a time column, or that have none."""
    if time is None:
        rate_hz = job.rate(stated.rate_hz)
        return [(s.name, partial(_waveform, s.name, s.values, rate_hz, stated.start_s)) for s in signals]

    stamps = without_strays(time.values)
    known = _where_known(job, stamps, stamps)
    junk = leading_junk(known)
    axis = _axis(job, known.cut(junk, known.length))
    if junk:
        job.note(f"the first {junk} row(s) were left out: their time stamps do not fit the rest")
    timing = axis or Axis(float(known.at(junk)) if known.length else 0.0, step=1.0)
    scale, origin_s = _time_scale(job, time, timing, stated)
    rate_hz = job.rate(reciprocal(timing.step * scale))
    start_s = origin_s + timing.start * scale

    def channel(signal: Series) -> Waveform:
        values = _where_known(job, signal.values, stamps) if axis else signal.values
        values = place(job, timing, values.cut(junk, values.length))
        return _waveform(signal.name, values, rate_hz, start_s)

    return [(signal.name, partial(channel, signal)) for signal in signals]


def logic_entries(job: Job, time: Series | None, signals: list[Series], stated: Stated) -> list[Entry]:
    """Make edge lists of a table of logic levels with a row per change. Return none for any other table."""
    if time is None or not _lists_changes(time, signals):
        return []
    scale = seconds_per(time.unit or stated.time_unit) or Fraction(1)
    if is_index_name(time.name):
        scale = 1 / Fraction(stated.rate_hz or job.rate())

    def channel(signal: Series) -> EdgeList:
        rising, level = job.spool(np.float64), np.ones(1)  # the first row is a state, not an edge
        for start, levels in signal.values.chunks():
            times = time.values.read(start, start + len(levels))
            known = ~np.isnan(levels + times)
            level = np.concatenate([level[-1:], levels[known]])
            rising.append(times[known][np.diff(level) > 0])
        return float_edges(signal.name, rising.column(), scale)

    return [(signal.name, partial(channel, signal)) for signal in signals]


def edge_entry(job: Job, series: Series) -> Entry:
    """Make an edge list of a column of times, which may be padded with NaN."""

    def channel() -> EdgeList:
        times = _where_known(job, series.values, series.values)
        return float_edges(series.name, times, seconds_per(series.unit) or Fraction(1))

    return series.name, channel


def _waveform(name: str, values: Column, rate_hz: float, start_s: float) -> Waveform:
    return Waveform(name, values.length, values.read, rate_hz, start_s)


def _axis(job: Job, stamps: Column) -> Axis | None:
    """With the user's rate, stamps that are not even are ignored, and there is no axis."""
    try:
        axis = find_axis(job, stamps)
    except OszfmError:
        if job.rate_hz is None:
            raise
        axis = None
    if axis is None or (axis.interpolated and job.rate_hz is not None):
        job.note("the time stamps are not evenly spaced and were ignored in favour of --rate")
        return None
    if axis.remark:
        job.note(axis.remark)
    return axis


def _time_scale(job: Job, time: Series, axis: Axis, stated: Stated) -> tuple[float, float]:
    """Return the seconds per unit of the stamps (0 if unknown), and the time at which they are 0."""
    if length := seconds_per(time.unit):
        return float(length), 0.0
    if is_index(time) or is_index_name(time.name):
        rate_hz = stated.rate_hz or job.rate()
        return 1 / rate_hz, stated.start_s
    if rate := stated.rate_hz or job.rate_hz:
        for scale in (1.0, 1e-3, 1e-6, 1e-9):
            if abs(rate * axis.step * scale - 1) < 0.02:
                return scale, 0.0
    if length := seconds_per(stated.time_unit):
        return float(length), 0.0
    whole = is_whole(time)
    if stated.rate_hz and whole and axis.step == 1:
        return 1 / stated.rate_hz, stated.start_s
    if time.unit or whole:
        if job.rate_hz is not None:
            return 0.0, 0.0
        cause = f"the unknown unit '{time.unit}'" if time.unit else "whole numbers and no unit"
        raise OszfmError(f"the time column has {cause}; give --rate HZ, or head the column like 'Time (ms)'")
    if job.rate_hz is None:
        job.note("the time column states no unit and was taken as seconds; if it is not, give --rate")
    return 1.0, 0.0


def _lists_changes(time: Series, signals: list[Series]) -> bool:
    def all_levels() -> Iterator[NDArray[Any]]:
        return (chunk for signal in signals for _, chunk in signal.values.chunks())

    if not all(np.all((levels == 0) | (levels == 1) | np.isnan(levels)) for levels in all_levels()):
        return False
    steps = np.diff(time.values.read(0, 4096))
    changes = np.any([np.abs(np.diff(signal.values.read(0, 4096))) == 1 for signal in signals], axis=0)
    if not changes.any() or not np.all(steps[~np.isnan(steps)] > 0):
        return False
    changes = changes[~np.isnan(steps)]
    steps = steps[~np.isnan(steps)]
    uneven = np.abs(steps / np.median(steps) - 1) > 0.5
    return bool(
        np.count_nonzero(~changes) <= 1 or uneven.mean() > 0.2 or (uneven.any() and changes.mean() > 0.5)
    )


def _where_known(job: Job, values: Column, guide: Column) -> Column:
    """Leave out the rows in which `guide` is NaN."""
    if not any(np.isnan(chunk).any() for _, chunk in guide.chunks()):
        return values
    spool = job.spool(values.read(0, 0).dtype)
    for start, chunk in guide.chunks():
        spool.append(values.read(start, start + len(chunk))[~np.isnan(chunk)])
    return spool.column()
