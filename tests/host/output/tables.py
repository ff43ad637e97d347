"""Measurements made by hand."""

import numpy as np

from oszfm.motion import Measurement


def table(frequency_hz, **columns):
    count = len(frequency_hz)
    defaults = {
        "time_s": np.arange(count) * 1e-3,
        "u_frequency_hz": np.full(count, 0.5),
        "flags": np.zeros(count, np.uint16),
        "cycles": np.arange(count) * 90.0,
        "segment": np.zeros(count, np.int64),
        "lost": np.zeros(count, np.int64),
    }
    return Measurement(frequency_hz=np.asarray(frequency_hz, float), **defaults | columns)


def in_batches(measurement, size):
    return (measurement[start : start + size] for start in range(0, len(measurement), size))
