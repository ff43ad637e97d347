"""Makes edge lists of a reader's columns: of listed times, or of logic levels with their stamps."""

from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np
from numpy.typing import NDArray

from oszfm.errors import OszfmError
from oszfm.readers.channels import EdgeList
from oszfm.readers.job import Entry, Job, Refused
from oszfm.readers.limits import check_channels
from oszfm.readers.storage.columns import Column
from oszfm.readers.timebase import readings
from oszfm.readers.timebase.decision import edge_unit
from oszfm.readers.timebase.edge_times import check_span, exact_edges, float_edges
from oszfm.readers.timebase.evidence import Evidence, Table, Trace
from oszfm.readers.timebase.labels import is_index_name
from oszfm.readers.timebase.roles import first_values, is_index, is_whole
from oszfm.readers.timebase.tags import any_tags, named_tags, split_by_tag, under_tag
from oszfm.readers.timebase.wraps import without_wraps

_LOOKED_AT = 4096
"""Rows by which a table of changes is told from one of samples."""
_MOST_SKIPPED = 8
"""A count that all tags share goes up by a few in each. One that goes up by more counts samples."""


def edge_entries(job: Job, traces: list[Trace], evidence: Evidence) -> list[Entry]:
    """Make a channel of each column of times, which may be padded with NaN. Unnamed ones are numbered."""
    traces = without_sequence_numbers([without_wraps(job, trace) for trace in traces])
    if tags := named_tags(job, traces) or any_tags(traces):
        parts = split_by_tag(job, traces, tags).items()
        entries = [
            entry for tag, part in parts for entry in under_tag(tag, edge_entries(job, part, evidence))
        ]
        traces = [trace for trace in traces if trace.values.length != tags.values.length]
        return entries + edge_entries(job, traces, evidence)
    times = [replace(trace, name=trace.name or str(number)) for number, trace in enumerate(traces, 1)]
    check_channels(len(times))
    logs = [readings.among_edges(trace, evidence) for trace in times]
    has_values = any(logs) or any(map(_often_falls, times))
    entries = []
    for trace, log in zip(times, logs, strict=True):
        if has_values and not log and (_is_schedule(trace) or readings.is_date(trace)):
            continue  # it only tells when the readings or samples were taken
        try:
            if log:
                raise log
            if trace.values.is_complex:
                raise OszfmError(f"channel {trace.name} is complex, so it holds samples; leave out --edges")
            entries.append((trace.name, partial(_listed, job, trace, edge_unit(job, trace, evidence))))
        except OszfmError as error:
            entries.append((trace.name, Refused(error)))
    return entries


def without_sequence_numbers(traces: list[Trace]) -> list[Trace]:
    """Call this before splitting by tag, after which the numbers no longer count up by one."""
    return [trace for trace in traces if not _is_sequence_number(trace)] or traces[-1:]


def lists_changes(job: Job, table: Table) -> bool:
    """Tell whether a table holds logic levels with a row per change, or with `--edges` per sample."""
    if table.time is None:
        return False
    chunks = (chunk for signal in table.signals for _, chunk in signal.values.chunks())
    if not all(np.all((levels == 0) | (levels == 1) | np.isnan(levels)) for levels in chunks):
        return False
    steps = np.diff(table.time.values.read(0, _LOOKED_AT))
    levels = np.nan_to_num([signal.values.read(0, _LOOKED_AT) for signal in table.signals], nan=-1)
    changes = np.asarray(np.diff(levels).any(axis=0) | (levels[:, 1:] < 0).all(axis=0))
    changes, steps = changes[~np.isnan(steps)], steps[~np.isnan(steps)]
    if not changes.any() or np.any(steps < 0) or not np.median(steps):
        return False
    uneven = np.abs(steps / np.median(steps) - 1) > 0.5
    if job.edges and not uneven.any():
        return True
    if job.edges and len(table.signals) == 1 and changes.mean() < 0.9:
        return False  # a level would change in every row: these are the tags 0 and 1
    if np.mean(steps == 0) > 0.05:
        return False  # samples with rounded stamps
    return bool(
        np.count_nonzero(~changes) <= 1 or uneven.mean() > 0.2 or (uneven.any() and changes.mean() > 0.5)
    )


def logic_entries(job: Job, table: Table) -> list[Entry]:
    """Make an edge list of each column of levels. The first level, or one after an unknown, is no edge."""
    time = table.time
    assert time is not None
    unit_s = edge_unit(job, time, table.evidence)

    def channel(signal: Trace) -> EdgeList:
        rising, level, unknown = job.spool(np.float64), np.ones(1), 0
        for start, levels in signal.values.chunks():
            times = time.values.read(start, start + len(levels))
            known = ~np.isnan(times)
            level = np.concatenate([level[-1:], levels[known]])
            rising.append(times[known][np.diff(level) > 0])
            unknown += int(np.isnan(level[1:]).sum())
        if unknown:
            job.note(f"the level of channel {signal.name} is unknown in {unknown} row(s), which give no edge")
        inverted = replace(signal, values=signal.values.map(lambda levels: 1 - levels))
        return replace(float_edges(signal.name, rising.column(), unit_s), falling=partial(channel, inverted))

    return [(signal.name, partial(channel, signal)) for signal in table.signals]


def _is_sequence_number(trace: Trace) -> bool:
    if is_index(trace):
        return True
    steps = np.diff(first_values(trace.values))
    return (
        is_index_name(trace.name) and is_whole(trace) and len(steps) > 0 and np.median(steps) <= _MOST_SKIPPED
    )


def _often_falls(trace: Trace) -> bool:
    steps = np.diff(first_values(trace.values))
    return bool(np.count_nonzero(steps < 0) > len(steps) / 10)


def _is_schedule(trace: Trace) -> bool:
    """Tell whether times were computed, not measured: their steps differ only by a float's rounding."""
    times = first_values(trace.values)
    return len(times) > 2 and bool(np.ptp(np.diff(times)) <= 4 * np.spacing(np.abs(times).max()))


def _listed(job: Job, trace: Trace, unit_s: Fraction) -> EdgeList:
    times, residual = trace.values, trace.residual
    if any(np.isnan(chunk).any() for _, chunk in times.chunks()):
        known = times.map(lambda chunk: ~np.isnan(chunk))
        times, residual = job.select(times, known), residual and job.select(residual, known)
    if not residual or not times.length:
        return float_edges(trace.name, times, unit_s)
    return _with_all_digits(trace.name, times, residual, 10**trace.decimals, unit_s)


def _with_all_digits(name: str, times: Column, residual: Column, per_unit: int, unit_s: Fraction) -> EdgeList:
    first = np.floor(times.at(0))
    span = max(np.abs(chunk - first).max() for _, chunk in times.chunks())
    check_span((span + 1) * per_unit, unit_s / per_unit)

    def fetch(start: int, stop: int) -> NDArray[np.int64]:
        values = times.read(start, stop)
        whole = np.floor(values)
        rest = np.rint((values - whole + residual.read(start, stop)) * per_unit)
        counts: NDArray[np.int64] = (whole - first).astype(np.int64) * per_unit + rest.astype(np.int64)
        return counts

    return exact_edges(name, Column(times.length, fetch), unit_s / per_unit, int(first) * unit_s)
