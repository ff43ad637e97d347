"""A row for each gate: the least-squares line through all its edges, merged from the windows' own lines."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Floats, Integers
from oszfm.flags import Flag
from oszfm.motion import Measurement
from oszfm.motion.optics import angle_rad
from oszfm.pipeline.lines import Lines
from oszfm.pipeline.slices import Slicer, Slices
from oszfm.series.uncertainty import u_rounding

# The time base's relative uncertainty by a gate's middle and span: the part from rounding, and the rest.
Doubt = Callable[[Floats, Floats], Floats]

# Each of these levels is fitted, and its rate is the line's slope. Other columns are averaged.
FITTED = {"cycles": "frequency_hz", "reference_cycles": "reference_hz", "displacement_m": "velocity_m_s"}
SLIVER = 0.1  # of a gate: what a record's end may lack with no flag, and the least that makes a row there
FEW_EDGES = 64  # whose own scatter says too little of the noise, so that the windows' pooled figure is used
COHERENT = 3  # times the rest of the uncertainty; rounding that exceeds it in most gates gets a note
SILENT_STEPS = 4  # a live signal that is this many steps overdue has a hole


@dataclass(frozen=True)
class Parts:
    """Slices, or what has been merged of them, in order of time."""

    gate: Floats
    stretch: Integers
    flags: NDArray[np.uint16]
    counts: Integers  # a row of segments, and one of estimates lost
    lines: Lines
    sums: Floats  # for each averaged column, its weight and its weighted sum

    def __getitem__(self, parts: slice | NDArray[Any]) -> Self:
        gate, stretch, flags = self.gate[parts], self.stretch[parts], self.flags[parts]
        return type(self)(
            gate, stretch, flags, self.counts[:, parts], self.lines[parts], self.sums[..., parts]
        )

    def __add__(self, other: Self) -> Self:
        arrays = [name for name in vars(self) if name != "lines"]
        joined = {name: np.concatenate((getattr(self, name), getattr(other, name)), -1) for name in arrays}
        return type(self)(lines=Lines.concatenate((self.lines, other.lines)), **joined)

    def merged(self, linked: bool) -> Self:
        """One part for each gate, or if `linked` for each stretch of each gate."""
        if not len(self.gate):
            return self
        breaks = (np.diff(self.gate) != 0) | (linked & (np.diff(self.stretch) != 0))
        starts = np.flatnonzero(np.append(True, breaks))
        return type(self)(
            self.gate[starts],
            self.stretch[starts],
            np.bitwise_or.reduceat(self.flags, starts),
            np.maximum.accumulate(np.maximum.reduceat(self.counts, starts, axis=1), axis=1),
            self.lines.merged(starts, linked),
            np.add.reduceat(self.sums, starts, axis=2),
        )


class Gate:
    """Gates are back to back, from 0 on the record's time axis. How the rows are cut changes nothing.

    A gate has every flag of its windows, and `gap` if a part of it has none; its values are from the rest.
    """

    def __init__(
        self, gate_s: float, metres_per_cycle: float | None = None, time_base: Doubt | None = None
    ) -> None:
        self._gate_s, self._metres_per_cycle, self._time_base = gate_s, metres_per_cycle, time_base
        self._slicer = Slicer(gate_s)
        self._open: Parts | None = None
        self._given = self._coherent = 0  # rows, and those that are limited by rounding

    def push(self, rows: Measurement, now_s: float = -math.inf) -> Measurement:
        """The gates that these windows complete. No window from before `now_s` is still to come."""
        overdue_s = now_s - SILENT_STEPS * self._slicer.step_s
        self._none, averaged = rows[:0], _averaged(rows)
        self._names = list(averaged)
        parts = _parts(rows, averaged, self._slicer.push(rows, overdue_s))
        parts = (self._open + parts if self._open else parts).merged(linked=True)
        closed = len(parts.gate) - int(np.sum(parts.gate == parts.gate[-1:])) if len(parts.gate) else 0
        self._open = parts[closed:-1].merged(linked=False) + parts[max(closed, len(parts.gate) - 1) :]
        return self._rows(parts[:closed].merged(linked=False))

    def finish(self) -> Measurement:
        """The gate that is still open. It follows a `push`."""
        assert self._open
        return self._rows(self._open.merged(linked=False), last=True)

    def notes(self) -> list[str]:
        if self._coherent <= self._given / 2:
            return []
        return [
            "a period is so near a whole number of ticks that their rounding does not average out within a "
            "gate; the uncertainty includes that, and a longer --gate does better"
        ]

    def _rows(self, gates: Parts, last: bool = False) -> Measurement:
        share = np.where(np.isnan(gates.gate), 1, gates.lines.weight_s[0] / self._gate_s)
        kept = (share >= SLIVER) | (gates.flags & Flag.GAP.value > 0) | (last and not self._given)
        gates, share = gates[kept], share[kept]
        self._given += len(share)
        lines, flags = gates.lines, gates.flags | (share < 1 - SLIVER) * np.uint16(Flag.GAP)
        regular = (flags & Flag.GAP.value == 0) & np.isfinite(gates.gate) | (share == 0)
        middle_s = np.round((gates.gate + 0.5) * self._gate_s, 12)
        time_s = np.where(regular, middle_s, lines.time_s[0] + lines.time_low_s[0])

        weights, sums = gates.sums
        means = dict(zip(self._names, sums / np.where(weights > 0, weights, np.nan), strict=True))
        columns: dict[str, Any] = dict.fromkeys(self._none.columns())
        columns |= {name: mean for name, mean in means.items() if name in columns}
        fitted = [level for level in FITTED if level in columns]
        for level, value, slope in zip(fitted, lines.at(time_s), lines.slope, strict=True):
            columns |= {level: value, FITTED[level]: slope}
        if "angle_rad" in columns:
            columns["angle_rad"] = angle_rad(columns["displacement_m"], self._none.angle_spacing_m)
        columns |= self._uncertainties(time_s, lines, means, columns)
        columns |= {"time_s": time_s, "flags": flags, "segment": gates.counts[0], "lost": gates.counts[1]}
        return replace(self._none, **columns)

    def _uncertainties(
        self, time_s: Floats, lines: Lines, means: dict[str, Floats], columns: dict[str, Any]
    ) -> dict[str, Floats]:
        hz = columns["frequency_hz"]
        parts_hz = _u_slope(lines, 0, hz + self._none.carrier_hz, means, "windows")
        if self._time_base and len(time_s):
            span_s = np.sqrt(12 * np.nan_to_num(lines.spread[0]))
            parts_hz = np.hypot(parts_hz, hz * self._time_base(time_s, span_s))
        self._coherent += int(np.sum(parts_hz[0] > COHERENT * parts_hz[1]))
        u_hz = np.hypot(*parts_hz)
        found = {"u_frequency_hz": u_hz}
        if self._metres_per_cycle and "velocity_m_s" in columns:
            if "reference_hz" in columns:
                u_hz = np.hypot(
                    u_hz, np.hypot(*_u_slope(lines, 1, columns["reference_hz"], means, "reference_windows"))
                )
            found["u_velocity_m_s"] = u_hz * self._metres_per_cycle + 0 * columns["velocity_m_s"]
            # In a mean of differences all but the ends cancel.
            ends = np.minimum(2 * means["windows.window_s"] / np.fmax(lines.weight_s[0], 1e-30), 1)
            found["u_acceleration_m_s2"] = means["u_acceleration_m_s2"] * ends
        return found


def _averaged(rows: Measurement) -> dict[str, Floats]:
    """The columns that are not fitted, and what the uncertainty needs of each channel's windows."""
    skipped = ("time_s", *FITTED, *FITTED.values())
    columns = {
        name: column
        for name, column in rows.columns().items()
        if column.dtype == float and name not in skipped
    }
    for channel in "windows", "reference_windows":
        if (windows := getattr(rows, channel)) is not None:
            n = np.where(windows["n"] > 0, windows["n"], np.nan)
            # A float that counts from 1970 has steps of 240 ns, unless its low part is known.
            coarse = (rows.frequency_hz * np.spacing(rows.time_s)) ** 2 / 12 * (windows["time_low_s"] == 0)
            own = {
                "window_s": _window_s(windows),
                "divider": np.where(n > 0, windows["divider"], np.nan),
                "density": (windows["noise_cycles"] ** 2 + coarse) * windows["reach_s"] + 0 * n,
                "pooled_density": (windows["u_cycles"] ** 2 + coarse) * windows["reach_s"] + 0 * n,
            }
            own |= {name: windows[name] + 0 * n for name in ("jitter_s", "tick_s", "depth")}
            columns |= {f"{channel}.{name}": column for name, column in own.items()}
    return columns


def _window_s(windows: NDArray[np.void]) -> Floats:
    """The even spread of time that has the variance of a window's edges."""
    return np.asarray(windows["length_s"] * np.sqrt(1 + 2 / np.where(windows["n"] > 0, windows["n"], np.nan)))


def _parts(rows: Measurement, averaged: dict[str, Floats], slices: Slices) -> Parts:
    assert rows.windows is not None

    def taken(*columns: NDArray[Any]) -> Floats:
        return np.hstack((np.array(columns, float), np.full((len(columns), 1), np.nan)))[:, slices.row]

    given = rows.columns()
    level = taken(*(given[level] for level in FITTED if level in given))
    slope = taken(*(given[rate] for level, rate in FITTED.items() if level in given))
    time_s, low_s, window_s = taken(rows.time_s, rows.windows["time_low_s"], _window_s(rows.windows))
    weight_s = np.where(np.isfinite(level + slope), slices.length_s, 0)
    shared = (
        np.broadcast_to(each, level.shape) for each in (time_s, low_s + slices.middle_s, window_s**2 / 12)
    )
    time_s, low_s, spread = shared
    values = taken(*averaged.values())
    weights = np.where(np.isfinite(values), slices.length_s, 0)
    return Parts(
        slices.gate,
        slices.stretch,
        slices.flags,
        np.nan_to_num(taken(rows.segment, rows.lost)).astype(np.int64),
        Lines(weight_s, time_s, low_s, level, slope * slices.middle_s, spread, slope),
        np.stack((weights, weights * np.nan_to_num(values))),
    )


def _u_slope(lines: Lines, number: int, hz: Floats, means: dict[str, Floats], channel: str) -> Floats:
    """Of one channel's line: a row for the rounding to ticks, and one for white phase noise."""
    own = {name.partition(".")[2]: mean for name, mean in means.items() if name.startswith(f"{channel}.")}
    spread, window_s, period_s = lines.spread[number], own["window_s"], own["divider"] / hz
    span_s = np.sqrt(12 * spread)
    density = np.where(span_s < FEW_EDGES * period_s, own["pooled_density"], own["density"])

    # Overlapping windows weigh the edges as a trapezoid: their own length, smeared by that of the gate.
    smear_s = np.sqrt(np.maximum(span_s**2 - window_s**2, 0))
    flat, ramp = np.abs(smear_s - window_s) / 2, np.minimum(smear_s, window_s)
    squared = 2 * (flat**3 / 3 + ramp * (flat**2 / 3 + flat * ramp / 6 + ramp**2 / 30))
    gain = squared / (np.maximum(smear_s, window_s) * spread)
    variance = density * gain / (np.maximum(lines.weight_s[number], window_s) * spread)
    rounding = u_rounding(period_s, span_s, own["jitter_s"], own["tick_s"], own["depth"])
    return np.stack((hz * rounding, np.sqrt(variance)))
