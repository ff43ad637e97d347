"""The records that pass between the stages of `MotionStream`."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oszfm.motion.measurement import WINDOW

Rows = NDArray[np.void]
Correlation = Callable[[ArrayLike, Rows], NDArray[np.float64]]  # of the errors of windows so many rows apart
PACKED = np.dtype(f"V{WINDOW.itemsize}")  # a `WINDOW` as bytes, which NumPy copies faster than fields

# One channel. Neighbouring rows are neighbouring windows, for a gap row stands in every hole.
COUNTED = np.dtype(
    [
        ("time_s", "f8"),
        ("hz", "f8"),
        ("u_hz", "f8"),
        ("cycles", "f8"),
        ("window_s", "f8"),
        ("segment", "i8"),
        ("lost", "i8"),
        ("window", PACKED),
        ("flags", "u2"),
    ],
    align=True,
)

# The beat's rows with the reference at their times. The reference's error is the sum of those of its rows
# number `reference_row` and the next, whose weighted uncertainties are `reference_u_hz`.
PAIRED = np.dtype(
    [
        *((name, COUNTED[name]) for name in COUNTED.names or ()),
        ("reference_hz", "f8"),
        ("reference_cycles", "f8"),
        ("reference_row", "i8"),
        ("reference_u_hz", "f8", 2),
        ("reference_window", PACKED),
        ("u_cyclic", "f8"),  # cycles: what is left of the cyclic error, if that is removed
    ],
    align=True,
)


def blank(count: int, dtype: np.dtype[np.void]) -> Rows:
    """Rows that know nothing."""
    row = np.zeros(1, dtype)
    for name in dtype.names or ():
        if dtype[name].base.kind == "f":
            row[name] = np.nan
    return row.repeat(count)


def end_to_end(*parts: Rows) -> Rows:
    """Rows of one type, copied as bytes, which is several times faster than field by field."""
    return np.concatenate([part.view(f"V{part.itemsize}") for part in parts]).view(parts[0].dtype)


def unpaired(beat: Rows) -> Rows:
    """The beat's rows with room for a reference."""
    rows = blank(len(beat), PAIRED)
    rows[list(COUNTED.names or ())] = beat
    return rows
