"""The result: a table with a row for each window of the beat."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Floats
from oszfm.motion.cyclic.report import CyclicError
from oszfm.series.rows import OPTIONAL_COLUMNS

# What a row was fitted from: its settings, its duration, its edges' rms scatter, the uncertainty of its mean
# phase, and the part of that which the scatter explains; the time that this phase is in effect a mean over,
# with any filter's smoothing; then the columns of `Series` of those names. What is unknown is 0.
WINDOW_SETTINGS = ("n", "m", "divider")
WINDOW_VALUES = ("length_s", "jitter_s", "u_cycles", "noise_cycles", "reach_s")
WINDOW = np.dtype(
    [(name, "f8") for name in OPTIONAL_COLUMNS]
    + [(name, "i4") for name in WINDOW_SETTINGS]
    + [(name, "f4") for name in WINDOW_VALUES],
    align=True,
)


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """Columns that do not apply are None, and unknown values NaN. `u_` is a standard uncertainty."""

    time_s: Floats
    frequency_hz: Floats
    u_frequency_hz: Floats
    flags: NDArray[np.uint16]  # bits of `oszfm.flags.Flag`
    reference_hz: Floats | None = None
    velocity_m_s: Floats | None = None
    u_velocity_m_s: Floats | None = None
    displacement_m: Floats | None = None
    u_displacement_m: Floats | None = None
    angle_rad: Floats | None = None
    acceleration_m_s2: Floats | None = None
    u_acceleration_m_s2: Floats | None = None
    force_n: Floats | None = None
    value: Floats | None = None  # the frequency times a scale
    unit: str = ""  # of `value`

    cycles: Floats  # the beat's phase, averaged over the window
    reference_cycles: Floats | None = None  # the reference channel's phase at the same time
    segment: NDArray[np.int64]  # rows of one segment share an unbroken count of those cycles
    lost: NDArray[np.int64]  # estimates that never reached the host, from the start up to this row
    n: NDArray[np.int64] | None = None  # periods in each row's window, if they differ from row to row
    may_have_slipped: NDArray[np.bool_] | None = None  # rows that are `uncounted` wherever the origin is
    rest_hz: float | None = None  # what velocity is measured against, if not a reference channel
    at_rest_s: float | None = None  # the record's still start, if `rest_hz` was taken from one
    windows: NDArray[np.void] | None = None  # fields as in `WINDOW`
    reference_windows: NDArray[np.void] | None = None  # the reference's, at or before each row
    channel: str | None = None  # the axis, if the record has several
    angle_spacing_m: float | None = None  # what `angle_rad` is worked out with
    cyclic: CyclicError | None = None  # what the record has shown up to here, if it has motion
    carrier_hz: float = 0.0  # what a pair in quadrature was counted on; the columns are without it

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, rows: slice | NDArray[Any]) -> Self:
        """The rows that a slice, a mask or an array of indices picks."""
        return replace(self, **{name: column[rows] for name, column in self.columns().items()})

    def columns(self) -> dict[str, Any]:
        """The arrays that apply, by name."""
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """Join one or more consecutive batches."""
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts]) for name in parts[0].columns()
        }
        return replace(parts[-1], **joined)
