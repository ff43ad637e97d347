"""A record in a few numbers, gathered batch by batch."""

import json
import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oszfm.flags import Flag
from oszfm.motion import Measurement

RANGES = ("velocity_m_s", "displacement_m", "acceleration_m_s2", "force_n")
MEANS = ("reference_hz", "u_velocity_m_s", "u_acceleration_m_s2")


class Summary:
    def __init__(self) -> None:
        self._rows = self._flagged = self._lost = 0
        self._rest_hz: float | None = None
        self._flags: Counter[str] = Counter()
        self._period_s = _Statistics()
        self._columns: dict[str, _Statistics] = {}

    def push(self, measurement: Measurement) -> None:
        if not len(measurement):
            return
        self._rows += len(measurement)
        self._lost, self._rest_hz = int(measurement.lost[-1]), measurement.rest_hz
        flagged = measurement.flags[measurement.flags != 0]
        self._flagged += len(flagged)
        for bits, count in zip(*np.unique(flagged, return_counts=True), strict=True):
            self._flags.update(dict.fromkeys(map(str, Flag(int(bits))), int(count)))
        self._period_s.push(1 / measurement.frequency_hz)
        for name in ("time_s", "frequency_hz", "u_frequency_hz", *MEANS, *RANGES):
            if (column := getattr(measurement, name)) is not None:
                self._columns.setdefault(name, _Statistics()).push(column)

    def result(self) -> dict[str, Any]:
        """Plain numbers under the keys of docs/output.md. What is unknown is None."""
        time, frequency, uncertainty = (
            self._columns.get(name, _Statistics()) for name in ("time_s", "frequency_hz", "u_frequency_hz")
        )
        result = {
            "mean_frequency_hz": frequency.mean,
            "time_mean_frequency_hz": 1 / self._period_s.mean,  # rows come more often at a high frequency
            "std_frequency_hz": frequency.deviation,
            "min_frequency_hz": frequency.lowest,
            "max_frequency_hz": frequency.highest,
            "mean_u_frequency_hz": uncertainty.mean,
            "estimates": self._rows - self._flags[str(Flag.GAP)],
            "flagged": self._flagged,
            "lost": self._lost,
            "flags": {name: self._flags[name] for name in map(str, Flag) if self._flags[name]},
            "first_time_s": time.lowest,
            "last_time_s": time.highest,
        }
        result |= {f"mean_{name}": self._columns[name].mean for name in MEANS if name in self._columns}
        if self._rest_hz is not None:
            result["rest_frequency_hz"] = self._rest_hz
        for name in RANGES:
            if column := self._columns.get(name):
                result |= {f"min_{name}": column.lowest, f"max_{name}": column.highest}
        return dict(_plain(result))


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


class _Statistics:
    """Of the known values. Sums are taken about the first, so that a small scatter keeps its digits."""

    def __init__(self) -> None:
        self.lowest = self.highest = self._first = math.nan
        self._count, self._sum, self._squares = 0, 0.0, 0.0

    def push(self, values: NDArray[np.float64]) -> None:
        values = values[np.isfinite(values)]
        if not len(values):
            return
        if not self._count:
            self.lowest = self.highest = self._first = float(values[0])
        offsets = values - self._first
        self._count += len(values)
        self._sum += float(offsets.sum())
        self._squares += float(np.square(offsets).sum())
        self.lowest = min(self.lowest, float(values.min()))
        self.highest = max(self.highest, float(values.max()))

    @property
    def mean(self) -> float:
        return self._first + self._sum / max(self._count, 1)

    @property
    def deviation(self) -> float:
        if self._count < 2:
            return math.nan
        return math.sqrt(max(self._squares - self._sum**2 / self._count, 0) / (self._count - 1))
