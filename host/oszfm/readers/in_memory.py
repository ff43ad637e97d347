"""Channels from arrays in memory."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oszfm.errors import OszfmError
from oszfm.readers.channels import EdgeList, Waveform
from oszfm.readers.storage.columns import Column, check_numbers
from oszfm.readers.timebase.edge_times import float_edges
from oszfm.readers.timebase.even_samples import waveform


def from_samples(samples: ArrayLike, rate_hz: float, *, start_s: float = 0.0, name: str = "1") -> Waveform:
    """Wrap evenly spaced samples, without copying them. NaN marks a missing one.

    Of complex samples the result has the real part, and its `quadrature` the imaginary.
    """
    check_rate(rate_hz)
    return waveform(name, Column.of(_vector(samples)), float(rate_hz), float(start_s), None)


def from_times(times_s: ArrayLike, *, name: str = "1") -> EdgeList:
    """Wrap rising-edge times in seconds. NaN is padding.

    The unit is the tick of the grid that the times lie on, or else the last place of the largest one.
    """
    times = _vector(times_s)
    if times.dtype.kind == "c":
        raise OszfmError("the values are complex, so they are samples; pass edge times as real numbers")
    padding = np.isnan(times)
    return float_edges(name, Column.of(times[~padding] if padding.any() else times))


def check_rate(rate_hz: float) -> None:
    if not 0 < rate_hz < math.inf:
        raise OszfmError(f"a sample rate of {rate_hz} Hz is impossible; give --rate a positive number")


def _vector(values: ArrayLike) -> NDArray[Any]:
    array = np.asarray(values)
    check_numbers(array.dtype)
    if array.ndim != 1:
        raise OszfmError(f"the array has shape {array.shape}; pass one channel, as a 1-D array")
    return array
