"""Which of a table's columns are time or a row index, and which signals go with each."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oszfm.readers.storage.columns import CHUNK, Column
from oszfm.readers.timebase.labels import is_index_name, is_time_name, seconds_per


@dataclass(frozen=True)
class Series:
    name: str
    values: Column
    unit: str = ""


def split_table(table: list[Series]) -> list[tuple[Series | None, list[Series]]]:
    """Group the signals under the time column to their left, or else the first, or else a row index."""
    clocks = [index for index in range(len(table)) if len(table) > 1 and _is_time(table, index)]
    if not clocks and len(table) > 1:
        clocks = [index for index, series in enumerate(table) if not series.name and is_even(series.values)][
            :1
        ]
    signals = [index for index in range(len(table)) if index not in clocks]
    if not signals:
        clocks, signals = clocks[:1], clocks[1:]
    clocks = [index for index in clocks if not is_index(table[index])] or clocks[:1]
    groups: dict[int | None, list[Series]] = {}
    for index in signals:
        clock = max((clock for clock in clocks if clock < index), default=next(iter(clocks), None))
        groups.setdefault(clock, []).append(table[index])
    return [(None if clock is None else table[clock], members) for clock, members in groups.items()]


def rises(values: Column) -> bool:
    """Tell whether a column could be time: after a few first rows it never falls, and it moves."""
    known = _sample(values)
    known = known[min(32, len(known) // 10) :]
    return bool(np.all(known[1:] >= known[:-1]) and np.count_nonzero(known[1:] > known[:-1]) >= 2)


def is_even(values: Column) -> bool:
    """Tell whether a column starts with steps so alike that it can only be a time axis."""
    steps = np.diff(_sample(values)[:1000])
    return rises(values) and bool(np.ptp(steps) < 0.01 * steps.mean())


def is_index(series: Series) -> bool:
    """Tell whether a column counts rows."""
    if seconds_per(series.unit) or (is_time_name(series.name) and series.unit.lower() != "sequence"):
        return False
    known = _sample(series.values)
    return len(known) > 2 and is_whole(series) and rises(series.values) and np.median(np.diff(known)) == 1


def is_whole(series: Series) -> bool:
    known = _sample(series.values)
    return bool(np.all(known == np.rint(known)))


def _is_time(table: list[Series], index: int) -> bool:
    series = table[index]
    named = is_time_name(series.name)
    if index == 0 and named and (seconds_per(series.unit) or len(series.name) > 3):
        return True
    if not rises(series.values):
        return index == 0 and series.values.length < 4 and bool(seconds_per(series.unit))
    if series.unit.lower() == "sequence":
        return True
    if named or seconds_per(series.unit) or is_index_name(series.name):
        return bool(seconds_per(series.unit)) or index == 0 or not series.unit
    if index == 0:
        return not series.unit or is_index(series)
    # Without a name of its own, a further time column follows a row index or repeats the first one's steps.
    if series.name not in ("", table[0].name) or index == len(table) - 1 or not rises(table[0].values):
        return False
    steps = [np.diff(_sample(column.values)).mean() for column in (table[0], series)]
    return (index == 1 and is_index(table[0])) or bool(abs(steps[1] / steps[0] - 1) < 1e-3)


def _sample(values: Column) -> NDArray[Any]:
    first = values.read(0, CHUNK).astype(np.float64)
    return first[np.isfinite(first)]
