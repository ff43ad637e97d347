"""Which of a table's columns are time or a row index, and which signals go with each."""

from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oszfm.readers.storage.columns import Column
from oszfm.readers.timebase.evidence import Trace
from oszfm.readers.timebase.labels import is_index_name, is_time_name, seconds_per

_FIRST = 1 << 14
"""Values by which a column's role is judged."""
_LARGEST = 1e38
"""A value beyond this is damage, and its square would overflow."""


def split_table(table: list[Trace]) -> list[tuple[Trace | None, list[Trace]]]:
    """Group the signals under the time column to their left, or else the first, or else a row index."""
    if any(is_time_name(trace.name) and not _is_since_trigger(trace) for trace in table):
        table = [trace for trace in table if not _is_since_trigger(trace)]
    clocks = [index for index in range(len(table)) if len(table) > 1 and _is_time(table, index)]
    if not clocks and len(table) > 1:
        unnamed = (index for index, trace in enumerate(table) if not trace.name and is_even(trace.values))
        clocks = list(islice(unnamed, 1))
    signals = [index for index in range(len(table)) if index not in clocks]
    if not signals:
        clocks, signals = clocks[:1], clocks[1:]
    clocks = [index for index in clocks if not is_index(table[index])] or clocks[:1]
    groups: dict[int | None, list[Trace]] = {}
    for index in signals:
        clock = max((clock for clock in clocks if clock < index), default=next(iter(clocks), None))
        groups.setdefault(clock, []).append(table[index])
    return [(None if clock is None else table[clock], members) for clock, members in groups.items()]


def rises(values: Column) -> bool:
    """Tell whether a column could be time: after a few first rows it never falls, and it moves."""
    if values.is_complex:
        return False
    known = first_values(values)
    known = known[min(32, len(known) // 10) :]
    return bool(np.all(known[1:] >= known[:-1]) and np.count_nonzero(known[1:] > known[:-1]) >= 2)


def is_even(values: Column) -> bool:
    """Tell whether a column starts with steps so alike that it can only be a time axis."""
    steps = np.diff(first_values(values)[:1000])
    return rises(values) and bool(np.ptp(steps) < 0.01 * steps.mean())


def is_index(trace: Trace) -> bool:
    """Tell whether a column counts rows."""
    if seconds_per(trace.unit) or (is_time_name(trace.name) and trace.unit.lower() != "sequence"):
        return False
    known = first_values(trace.values)
    return len(known) > 2 and is_whole(trace) and rises(trace.values) and np.median(np.diff(known)) == 1


def is_whole(trace: Trace) -> bool:
    known = first_values(trace.values)
    return bool(np.all(known == np.rint(known)))


def _is_since_trigger(trace: Trace) -> bool:
    """Beside the time of the whole capture, Saleae writes one that starts again with each waveform."""
    return bool(seconds_per(trace.unit)) and trace.name.lower().startswith("trigger")


def _is_time(table: list[Trace], index: int) -> bool:
    trace = table[index]
    named = is_time_name(trace.name)
    if index == 0 and named and (seconds_per(trace.unit) or len(trace.name) > 3):
        return True
    if not rises(trace.values):
        return index == 0 and trace.values.length < 4 and bool(seconds_per(trace.unit))
    if trace.unit.lower() == "sequence":
        return True
    if named or seconds_per(trace.unit) or is_index_name(trace.name):
        return bool(seconds_per(trace.unit)) or index == 0 or not trace.unit
    if index == 0:
        return not trace.unit or is_index(trace)
    # Without a name of its own, a further time column follows a row index or repeats the first one's steps.
    if trace.name not in ("", table[0].name) or index == len(table) - 1 or not rises(table[0].values):
        return False
    steps = [np.diff(first_values(column.values)).mean() for column in (table[0], trace)]
    return (index == 1 and is_index(table[0])) or bool(abs(steps[1] / steps[0] - 1) < 1e-3)


def first_values(values: Column) -> NDArray[Any]:
    """Return the first numbers of a column that are real and finite."""
    first = values.read(0, _FIRST).real.astype(np.float64)
    if np.isnan(first).all() and values.length > _FIRST:  # a channel that starts late
        first = next((chunk for _, chunk in values.chunks() if not np.isnan(chunk).all()), first).real
    return first[np.abs(first) < _LARGEST][:_FIRST].astype(np.float64)
