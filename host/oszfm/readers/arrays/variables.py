"""Files of named arrays (MAT, HDF5, .npz): which are signals, and which give their timing."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from oszfm.errors import OszfmError
from oszfm.readers.job import Entry, Job
from oszfm.readers.limits import check_channels
from oszfm.readers.storage.columns import Column
from oszfm.readers.timebase.entries import Stated, edge_entry, reciprocal, sample_entries
from oszfm.readers.timebase.labels import (
    INTERVAL_KEYS,
    RATE_KEYS,
    START_KEYS,
    hertz_per,
    is_time_name,
    seconds_per,
    unit_in,
)
from oszfm.readers.timebase.roles import Series, is_index, rises

_SHORT = 16
"""Beside a longer array, one of fewer values than this holds settings."""


@dataclass(frozen=True)
class Variable:
    """An array, cut along its longer side. The name of a structure's field is `structure.field`."""

    name: str
    columns: list[Column]

    @property
    def length(self) -> int:
        return self.columns[0].length

    @property
    def field(self) -> str:
        return self.name.rpartition(".")[2]

    def series(self) -> list[Series]:
        if len(self.columns) == 1:
            return [Series(self.name, self.columns[0], unit_in(self.field) if self.field != "h" else "")]
        return [Series(f"{self.name}:{number}", column) for number, column in enumerate(self.columns, 1)]


def variable_entries(job: Job, variables: list[Variable]) -> list[Entry]:
    longest = max((variable.length for variable in variables), default=0)
    arrays = [variable for variable in variables if variable.length >= max(min(_SHORT, longest), 2)]
    if not arrays:
        raise OszfmError(
            "there is no array of real numbers in the file; save the samples as a numeric vector"
        )
    check_channels(sum(len(array.columns) for array in arrays))
    if job.edges:
        return [edge_entry(job, series) for array in arrays for series in array.series()]

    scalars = [variable for variable in variables if variable.length == 1]
    clocks = [array for array in arrays if _is_clock(array, arrays)]
    entries: list[Entry] = []
    untimed = []
    for array in (array for array in arrays if array not in clocks):
        stated, signals = _stated(array, scalars), array.series()
        clock = _nearest(array, [clock for clock in clocks if clock.length == array.length])
        time = clock.series()[0] if clock else None
        if time is None and len(signals) > 1 and rises(signals[0].values):
            job.note(f"the first column of {array.name} was taken as its time axis")
            time = signals.pop(0)
        if time or stated.rate_hz or job.rate_hz:
            entries += sample_entries(job, time, signals, stated)
        else:
            untimed.append(array.name)
    if untimed and entries:
        job.note(f"left out for want of a sample rate (give --rate): {', '.join(untimed)}")
    if not entries:
        job.rate()
    return entries


def _is_clock(array: Variable, arrays: list[Variable]) -> bool:
    if len(array.columns) > 1 or not any(
        other.length == array.length for other in arrays if other is not array
    ):
        return False
    if not (is_time_name(array.field) or re.fullmatch(r"x\d*|t[a-z]?|tout|tvec", array.field, re.I)):
        return False
    return rises(array.columns[0]) and (array.field[0] not in "xX" or not is_index(array.series()[0]))


def _nearest(array: Variable, candidates: list[Variable]) -> Variable | None:
    """Choose by name: `b.dt` goes with `b.data`, and `t2` with `y2`."""

    def kinship(other: Variable) -> tuple[int, int]:
        structures = _shared(array.name.split(".")[:-1], other.name.split(".")[:-1])
        return structures, _shared(array.field, other.field) + _shared(array.field[::-1], other.field[::-1])

    return max(candidates, key=kinship, default=None)


def _shared(a: Sequence[str], b: Sequence[str]) -> int:
    """Return the length of the common start."""
    return next((i for i, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), min(len(a), len(b)))


def _stated(array: Variable, scalars: list[Variable]) -> Stated:
    rates = _settings(scalars, RATE_KEYS, lambda unit: hertz_per(unit or "Hz"))
    intervals = _settings(scalars, INTERVAL_KEYS, lambda unit: seconds_per(unit or "s"))
    starts = _settings(scalars, START_KEYS, lambda unit: seconds_per(unit or "s"))
    rates |= {name: reciprocal(step_s) for name, step_s in intervals.items()}
    rate = _nearest(array, [scalar for scalar in scalars if rates.get(scalar.name, 0) > 0])
    start = _nearest(array, [scalar for scalar in scalars if scalar.name in starts])
    return Stated(rates[rate.name] if rate else None, starts[start.name] if start else 0.0)


def _settings(
    scalars: list[Variable], keys: str, size_of: Callable[[str], Fraction | float | None]
) -> dict[str, float]:
    """Return, in base units, the scalars named by a key and perhaps a number or unit, as in `rate_kHz`."""
    values = {}
    for scalar in scalars:
        match = re.fullmatch(rf"(?:{keys})(?:_?\d+|_([a-z]+)|(.?hz))?", scalar.field, re.I)
        if match and (size := size_of(match[1] or match[2] or "")):
            values[scalar.name] = float(scalar.columns[0].at(0)) * size
    return {name: value for name, value in values.items() if math.isfinite(value)}
