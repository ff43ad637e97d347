"""Makes waveforms of a reader's tables."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from oszfm.errors import OszfmError
from oszfm.readers.channels import Waveform
from oszfm.readers.job import Entry, Job, Refused
from oszfm.readers.limits import check_channels
from oszfm.readers.storage.columns import Column
from oszfm.readers.timebase import readings
from oszfm.readers.timebase.decision import NoTimeBaseError, sample_rate, stamped_timing
from oszfm.readers.timebase.even_axis import Axis, find_axis, leading_junk, place, without_strays
from oszfm.readers.timebase.evidence import Table, Trace
from oszfm.readers.timebase.wraps import without_wraps

_Placer = Callable[[Column], Column]


def sample_entries(job: Job, tables: list[Table]) -> list[Entry]:
    """Signals without a time base are left out with a note, as long as others have one."""
    check_channels(sum(len(table.signals) for table in tables))
    entries: list[Entry] = []
    untimed: dict[str, list[str]] = {}
    for table in tables:
        try:
            entries += _entries(job, table)
        except NoTimeBaseError as error:
            untimed.setdefault(error.message, []).extend(signal.name for signal in table.signals)
    if untimed and all(isinstance(make, Refused) for _, make in entries):
        raise OszfmError(next(iter(untimed)))
    for cause, names in untimed.items():
        job.note(f"{', '.join(names)} left out: {cause}")
    return entries


def waveform(name: str, values: Column, rate_hz: float, start_s: float, placed: _Placer | None) -> Waveform:
    """`placed` moves real values onto the even axis. A complex column gives a pair in quadrature."""
    if values.is_complex:
        real, imaginary = (
            waveform(name, values.map(f), rate_hz, start_s, placed) for f in (np.real, np.imag)
        )
        return replace(real, quadrature=imaginary)
    values = placed(values) if placed else values
    return Waveform(name, values.length, values.read, rate_hz, start_s)


def _entries(job: Job, table: Table) -> list[Entry]:
    evidence = table.evidence
    try:
        rate_hz, start_s, placed = _timing(job, table)
    except OszfmError:
        # For a log, a rate or better stamps would be no remedy.
        logs = [(signal.name, readings.among_samples(signal, evidence, None)) for signal in table.signals]
        if not all(log for _, log in logs):
            raise
        return [(name, Refused(log)) for name, log in logs if log]

    def channel(signal: Trace) -> Waveform:
        if remark := readings.suspicion(signal, evidence, rate_hz):
            job.note(remark)
        return waveform(signal.name, signal.values, rate_hz, start_s, placed)

    true_hz = None if table.time and readings.is_date(table.time) else rate_hz
    logs = [(signal.name, readings.among_samples(signal, evidence, true_hz)) for signal in table.signals]
    return [
        (name, Refused(log) if log else partial(channel, signal))
        for signal, (name, log) in zip(table.signals, logs, strict=True)
    ]


def _timing(job: Job, table: Table) -> tuple[float, float, _Placer | None]:
    if table.time is None:
        return sample_rate(job, table.evidence), table.evidence.start_s, None
    time = without_wraps(job, table.time)
    stamps, known = without_strays(time.values)
    stamps = job.select(stamps, known) if known else stamps
    junk = leading_junk(stamps)
    axis = _axis(job, stamps.cut(junk, stamps.length))
    if junk:
        job.note(f"the first {junk} row(s) were left out: their time stamps do not fit the rest")
    timing = axis or Axis(float(stamps.at(junk)) if stamps.length else 0.0, step=1.0)

    def placed(values: Column) -> Column:
        if axis and known:
            lost = _count_known(values)
            values = job.select(values, known)
            if lost := lost - _count_known(values):
                job.note(f"{lost} row(s) were left out: their time stamps are missing or out of order")
        return place(job, timing, values.cut(junk, values.length))

    return *stamped_timing(job, time, timing, table.evidence), placed


def _count_known(values: Column) -> int:
    return sum(int(np.count_nonzero(~np.isnan(chunk))) for _, chunk in values.chunks())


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
