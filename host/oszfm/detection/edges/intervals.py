"""How far the gate looks about an interval."""

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.samples import Indices, Samples

AROUND = np.arange(-15, 16)  # the intervals that one is compared with
SURE_RUN = 128  # cycles; noise has a fault every ten or so
LIKELY = 0.03  # the chance that noise made a run, at most, if it is to be believed among others like it


def around(values: Samples, at: Indices) -> Samples:
    """A row of neighbours for each index, mirrored at the ends."""
    last = len(values) - 1
    return np.asarray(values.take(last - np.abs(last - np.abs(at[:, None] + AROUND)), mode="clip"))


def usual(intervals: Floats, at: Indices) -> Floats:
    """The median of those around."""
    return np.sort(around(intervals, at))[:, len(AROUND) // 2]
