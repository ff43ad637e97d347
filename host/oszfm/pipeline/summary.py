"""A record in a few numbers, gathered batch by batch."""

import json
import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from oszfm.flags import Flag
from oszfm.motion import Measurement
from oszfm.motion.impact import Origin
from oszfm.timing.frequency import CyclesOverTime
from oszfm.timing.statistics import Statistics
from oszfm.timing.totals import Coverage
from oszfm.units import quantity

Span = tuple[float, float]

RANGES = ("velocity_m_s", "displacement_m", "angle_rad", "acceleration_m_s2", "force_n")
MEANS = ("reference_hz", "u_velocity_m_s", "u_displacement_m", "u_acceleration_m_s2")
EXPLAINED = 0.5  # a frequency that accounts for less of its record is doubtful
WELL_COVERED = 0.9  # the coverage below which a note tells of it,
WAITED_WINDOWS = 2  # unless no more is missing than a record's ends and one lock may take


class Summary:
    def __init__(self) -> None:
        self._rows = self._holes = self._flagged = self._lost = 0
        self._counted = self._unflagged = 0  # rows with a displacement that is sure, and with no flag at all
        self._rest_hz: float | None = None
        self._flags: Counter[str] = Counter()
        self._steps = np.zeros(2)  # the cycles and the seconds by which the rows advance
        self._counter, self._coverage = CyclesOverTime(), Coverage()
        self._ratio: CyclesOverTime | None = None  # to a reference, unless that gives motion
        self._cyclic: Any = None  # the newest report of the cyclic error
        self._columns: dict[str, Statistics] = {}

    def push(self, measurement: Measurement, windows: Measurement | None = None) -> None:
        """If the rows are gates, the record's own figures come from the `windows` that these are made of."""
        self._push_windows(measurement if windows is None else windows)
        if not len(measurement):
            return
        self._rows += len(measurement)
        self._holes += int(np.isnan(measurement.frequency_hz[measurement.flags & Flag.GAP.value > 0]).sum())
        flagged = measurement.flags[measurement.flags != 0]
        self._flagged += len(flagged)
        for bits in np.flatnonzero(counts := np.bincount(flagged)).tolist():
            self._flags.update(dict.fromkeys(map(str, Flag(bits)), int(counts[bits])))
        if measurement.displacement_m is not None:
            placed = measurement.flags[np.isfinite(measurement.displacement_m)]
            self._counted += int((placed & Flag.UNCOUNTED.value == 0).sum())
            self._unflagged += int((placed == 0).sum())
        for name in ("time_s", "frequency_hz", "u_frequency_hz", *MEANS, *RANGES):
            if (column := getattr(measurement, name)) is not None:
                self._columns.setdefault(name, Statistics()).push(column)

    def _push_windows(self, rows: Measurement) -> None:
        if not len(rows):
            return
        self._lost, self._rest_hz = int(rows.lost[-1]), rows.rest_hz
        self._cyclic = rows.cyclic
        hz, windows = rows.frequency_hz, rows.windows
        step_s = (1 if windows is None else 1.0 * windows["m"] * windows["divider"]) / (hz + rows.carrier_hz)
        self._steps += np.nansum(hz * step_s), np.nansum(step_s)
        self._counter.push(rows)
        self._coverage.push(rows)
        if rows.reference_cycles is not None and rows.velocity_m_s is None:
            self._ratio = self._ratio or CyclesOverTime(against_reference=True)
            self._ratio.push(rows)

    @property
    def estimates(self) -> int:
        return self._rows - self._holes

    @property
    def cycles(self) -> float:
        """That the rows with a frequency advance by."""
        return float(self._steps[0])

    def move_origin(self, origin: Origin) -> None:
        """After the last row, count displacement from elsewhere. That changes which are `uncounted`."""
        displacement = self._columns["displacement_m"]
        displacement.lowest -= origin.displacement_m
        displacement.highest -= origin.displacement_m
        self._flagged += self._unflagged - origin.unflagged
        self._flags[str(Flag.UNCOUNTED)] += self._counted - origin.rows

    def notes(self) -> list[str]:
        """What the record's figures leave out or are limited by."""
        return [note for part in (self._counter, self._ratio, self._cyclic) if part for note in part.notes()]

    def coverage_note(self, span_s: Span | None) -> str | None:
        """What to tell the user if much of the record has no frequency."""
        coverage = self._coverage
        if math.isnan(coverage.first_s):
            return None
        start_s, end_s = span_s or (coverage.first_s, coverage.last_s)
        share, allowed_s = coverage.share(span_s), WAITED_WINDOWS * coverage.longest_window_s
        if share >= WELL_COVERED or (1 - share) * (end_s - start_s) <= allowed_s:
            return None
        ends = max(coverage.first_s - start_s, 0), max(end_s - coverage.last_s, 0)
        missing_s = (1 - share) * (end_s - start_s)
        places = ("the first {}", ends[0]), ("the last {}", ends[1]), ("{} in between", missing_s - sum(ends))
        told = [text.format(_duration(seconds)) for text, seconds in places if seconds > missing_s / 20]
        return (
            f"only {100 * share:.3g}% of the record has a frequency; there is none for {' and '.join(told)}"
        )

    def result(self, span_s: Span | None = None, pps: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """Plain numbers under the keys of docs/reference/output.md. What is unknown is None.

        `span_s` is where the record starts and ends, and `pps` the figures of a disciplined time base.
        """
        time, frequency, uncertainty = (
            self._columns.get(name, Statistics()) for name in ("time_s", "frequency_hz", "u_frequency_hz")
        )
        pps = pps or {}
        hz, u_hz = self._counter.result(pps.get("u_interval_s", 0), pps.get("u_clock_ppm", 0) * 1e-6)
        result = {
            "frequency_hz": hz,
            "u_frequency_hz": u_hz,
            "mean_frequency_hz": frequency.mean,
            "time_mean_frequency_hz": self._steps[0] / self._steps[1] if self._steps[1] else None,
            "std_frequency_hz": frequency.deviation,
            "min_frequency_hz": frequency.lowest,
            "max_frequency_hz": frequency.highest,
            "mean_u_frequency_hz": uncertainty.mean,
            "estimates": self.estimates,
            "flagged": self._flagged,
            "lost": self._lost,
            "flags": {name: self._flags[name] for name in map(str, Flag) if self._flags[name]},
            "first_time_s": time.lowest,
            "last_time_s": time.highest,
            "coverage": self._coverage.share(span_s),
        }
        result |= {f"mean_{name}": self._columns[name].mean for name in MEANS if name in self._columns}
        if self._ratio:
            result["ratio"], result["u_ratio"] = self._ratio.result()
        if "mean_u_displacement_m" in result:
            result["u_displacement_m"] = result["mean_u_displacement_m"]
        if self._cyclic:
            result |= {
                "cyclic_error_m": self._cyclic.amplitude_m,
                "u_cyclic_error_m": self._cyclic.u_amplitude_m,
            }
        if self._rest_hz is not None:
            result["rest_frequency_hz"] = self._rest_hz
        for name in RANGES:
            if column := self._columns.get(name):
                result |= {f"min_{name}": column.lowest, f"max_{name}": column.highest}
        return dict(_plain(result))


def is_doubtful(result: Mapping[str, Any]) -> bool:
    return result.get("explained") is not None and result["explained"] < EXPLAINED


def _duration(seconds: float) -> str:
    return quantity(seconds, "s", 3) if seconds < 1 else f"{seconds:.4g} s"


def to_json(result: Mapping[str, Any]) -> str:
    """Strict JSON: a value that is not a finite number becomes null."""
    return json.dumps(_plain(result), indent=2, allow_nan=False, default=str)


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
