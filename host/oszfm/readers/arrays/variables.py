"""Files of named arrays (MAT, Octave, HDF5, .npz): which are signals, and what is said of their timing."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from oszfm.errors import OszfmError
from oszfm.readers.job import Entry, Job
from oszfm.readers.limits import CHANNELS
from oszfm.readers.storage.columns import Column
from oszfm.readers.timebase.edge_lists import edge_entries
from oszfm.readers.timebase.even_samples import sample_entries
from oszfm.readers.timebase.evidence import Claim, Evidence, Table, Trace
from oszfm.readers.timebase.labels import (
    INTERVAL_KEYS,
    RATE_KEYS,
    START_KEYS,
    hertz_per,
    is_time_name,
    seconds_per,
    unit_in,
    words_of,
)
from oszfm.readers.timebase.roles import is_index, rises

LONGEST_TEXT = 64
"""Characters. A longer text is no unit or setting."""
_SHORT = 16
"""Beside a longer array, one of fewer values than this holds settings."""
_SPECTRUM = re.compile(r"spec|fft|psd", re.I)
_QUANTITY = re.compile(r"([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?) *(\S*)")
_TIME_UNIT_NAME = re.compile(r"(?:time|t|x|horizontal) ?units?")


@dataclass(frozen=True)
class Variable:
    """An array cut along its longer side, or a text. A field or an attribute is named `owner.field`."""

    name: str
    columns: list[Column]
    text: str = ""

    @property
    def length(self) -> int:
        return self.columns[0].length if self.columns else 0

    @property
    def path(self) -> list[str]:
        return self.name.split(".")

    @property
    def field(self) -> str:
        return self.path[-1]


def matrix_shape(job: Job, name: str, shape: Sequence[int]) -> tuple[int, int] | None:
    """Return an array's shape without its sides of 1, or None if it is empty or can be no set of channels."""
    rows, width, *more = [*(side for side in shape if side != 1), 1, 1]
    if 0 in shape:
        return None
    if math.prod(more) > 1 or min(rows, width) > CHANNELS + 1:
        job.note(f"{name} was left out: it is not a vector or a matrix of up to {CHANNELS} channels")
        return None
    return rows, width


def note_object(job: Job, name: str) -> None:
    job.note(f"{name} was left out: it is an object or a sparse matrix; save its numbers as a plain array")


def variable_entries(job: Job, variables: list[Variable]) -> list[Entry]:
    arrays = _arrays(job, variables)
    settings = _Settings([variable for variable in variables if variable.length <= 1], arrays)
    if job.edges:
        traces = [trace for array in arrays for trace in settings.traces(array)]
        return edge_entries(job, traces, settings.evidence(arrays[0]))

    clocks = [array for array in arrays if _is_clock(array, arrays, settings.unit(array))]
    tables = []
    for array in (array for array in arrays if array not in clocks):
        signals, evidence = settings.traces(array), settings.evidence(array)
        clock = _nearest(array, [clock for clock in clocks if clock.length == array.length])
        time = settings.traces(clock)[0] if clock else None
        if time is None and len(signals) > 1 and rises(signals[0].values):
            job.note(f"the first column of {array.name} was taken as its time axis")
            time = signals.pop(0)
            if time.unit == signals[0].unit:  # one unit for the whole matrix is that of its signals
                time = replace(time, unit="")
        tables.append(Table(time, signals, evidence))
    return sample_entries(job, tables)


def _arrays(job: Job, variables: list[Variable]) -> list[Variable]:
    """Return the arrays that may be signals or time, the real ones first."""
    longest = max((variable.length for variable in variables), default=0)
    arrays = []
    for array in (variable for variable in variables if variable.length >= max(min(_SHORT, longest), 2)):
        if array.columns[0].is_complex and _SPECTRUM.search(array.field):
            job.note(f"{array.name} was left out: it is complex and named like a spectrum")
        else:
            arrays.append(array)
    if not arrays:
        cause = f" ({job.notes[0].partition(';')[0]})" if job.notes else ""
        raise OszfmError(f"there is no array of numbers in the file{cause}; save the samples as a vector")
    return sorted(arrays, key=lambda array: array.columns[0].is_complex)


class _Settings:
    """The scalars and texts of a file, each of which speaks for the arrays nearest to it."""

    def __init__(self, settings: list[Variable], arrays: list[Variable]) -> None:
        self._signals = [array for array in arrays if not is_time_name(array.field)]
        self._texts = {setting.name.casefold(): setting.text for setting in settings if setting.text}
        self._time_units = [s for s in settings if s.text and _TIME_UNIT_NAME.fullmatch(words_of(s.field))]
        self._rates, self._intervals, self._starts = (
            [(setting, *found) for setting in settings if (found := self._quantity(setting, keys))]
            for keys in (RATE_KEYS, INTERVAL_KEYS, START_KEYS)
        )

    def unit(self, variable: Variable) -> str:
        """Return the unit in an attribute `time.units`, or in a neighbour `time_unit`."""
        names = (f"{variable.name}{joint}unit{s}".casefold() for joint in (".", "_", "") for s in ("", "s"))
        text = next((self._texts[name] for name in names if name in self._texts), "")
        return text.partition(" since ")[0].strip("[]() ")  # netCDF has `seconds since 1970-01-01`

    def traces(self, array: Variable) -> list[Trace]:
        if len(array.columns) > 1:
            units = [unit.strip() for unit in self.unit(array).split(",")]
            units = units if len(units) == len(array.columns) else units[:1] * len(array.columns)
            numbered = enumerate(zip(array.columns, units, strict=True), 1)
            return [Trace(f"{array.name}:{number}", column, unit) for number, (column, unit) in numbered]
        column = array.columns[0]
        if column.read(0, 0).dtype.kind in "mM":
            first = column.at(0)
            return [Trace(array.name, column.map(lambda t: (t - first) / np.timedelta64(1, "ns")), "ns")]
        return [
            Trace(
                array.name, column, self.unit(array) or (unit_in(array.field) if array.field != "h" else "")
            )
        ]

    def evidence(self, array: Variable) -> Evidence:
        claims = {
            s.name: Claim(s.name, value, unit) for s, value, unit in self._rates if hertz_per(unit or "Hz")
        }
        claims |= {
            s.name: Claim(s.name, v, unit, True) for s, v, unit in self._intervals if seconds_per(unit or "s")
        }
        starts = {s.name: v * size for s, v, unit in self._starts if (size := seconds_per(unit or "s"))}
        timing = self._about(array, [s for s, *_ in self._rates + self._intervals if s.name in claims])
        start = self._about(array, [s for s, *_ in self._starts if s.name in starts])
        time_unit = self._about(array, self._time_units)
        return Evidence(
            tuple(claims[setting.name] for setting in timing),
            starts[start[0].name] if start else 0.0,
            time_unit[0].text if time_unit else "",
        )

    def _quantity(self, setting: Variable, keys: str) -> tuple[float, str] | None:
        """Read a setting that is named by a key and perhaps a number or a unit, as in `rate_kHz`."""
        named = re.fullmatch(rf"(?:{keys})(?:_?\d+|_([a-z]+)|(.?hz)| ?[(\[](.+)[)\]])?", setting.field, re.I)
        if not named:
            return None
        unit = self.unit(setting) or next(filter(None, named.groups()), "")
        if written := _QUANTITY.fullmatch(setting.text.strip()):
            return float(written[1]), written[2] or unit
        if not setting.length or (value := setting.columns[0].at(0)).dtype.kind not in "iuf":
            return None
        return (float(str(value)), unit) if np.isfinite(value) else None  # str gives a float32's own digits

    def _about(self, array: Variable, settings: list[Variable]) -> list[Variable]:
        """Return the settings nearest to an array: `b.dt` goes with `b.data`, and `fs2` with `y2`."""

        def kinship(setting: Variable) -> tuple[int, bool, int]:
            owner = setting.path[:-1]
            shared = _shared(array.path, owner)
            of_another = any(_shared(other.path, owner) > shared for other in self._signals)
            addressed = sum(_shared(other.path, owner) >= shared for other in self._signals)
            number = _number_in(setting.field)
            return -addressed, not of_another, 2 * (number == _number_in(array.field)) if number else 1

        ranks = [kinship(setting) for setting in settings]
        return [setting for setting, rank in zip(settings, ranks, strict=True) if rank == max(ranks)]


def _number_in(field: str) -> str:
    return "" if field.lower() in ("t0", "x0") else field[len(field.rstrip("0123456789")) :]


def _is_clock(array: Variable, arrays: list[Variable], unit: str) -> bool:
    if len(array.columns) > 1 or not any(o.length == array.length for o in arrays if o is not array):
        return False
    column = array.columns[0]
    if column.read(0, 0).dtype.kind in "mM" or (seconds_per(unit) and rises(column)):
        return True
    if not (is_time_name(array.field) or re.fullmatch(r"x\d*|t[a-z]?|tout|tvec", array.field, re.I)):
        return False
    return rises(column) and (array.field[0] not in "xX" or not is_index(Trace(array.name, column)))


def _nearest(array: Variable, clocks: list[Variable]) -> Variable | None:
    """Choose by name: `b.time` goes with `b.data`, and `t2` with `y2`."""

    def kinship(other: Variable) -> tuple[int, int]:
        structures = _shared(array.path[:-1], other.path[:-1])
        return structures, _shared(array.field, other.field) + _shared(array.field[::-1], other.field[::-1])

    return max(clocks, key=kinship, default=None)


def _shared(a: Sequence[str], b: Sequence[str]) -> int:
    """Return the length of the common start."""
    return next((i for i, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), min(len(a), len(b)))
