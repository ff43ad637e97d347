"""Estimates as NumPy records, with the fields of `oszfm_kernel.estimate.Estimate`."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from oszfm_kernel.estimate import MANTISSA_BITS, Estimate

ESTIMATE = np.dtype(
    [
        ("sequence", "u4"),
        ("cycle", "u8"),
        ("time_sum", "u8"),
        ("slope", "u8"),
        ("residual", "u4"),
        ("flags", "u1"),
        ("slips", "u4"),
        ("checked", "u1"),
    ],
    align=True,
)
Records = NDArray[np.void]


def to_records(estimates: Iterable[Estimate]) -> Records:
    return np.array([tuple(estimate) for estimate in estimates], ESTIMATE)


def residual_squares(records: Records) -> NDArray[np.float64]:
    """Each window's sum of squared residuals about its best parabola, in square ticks."""
    code = records["residual"].astype(np.int32)
    return np.ldexp((code & (1 << MANTISSA_BITS) - 1).astype(np.float64), (code >> MANTISSA_BITS) - 32)
