"""Mean, scatter and range of values that come in batches."""

import math

import numpy as np
from numpy.typing import NDArray


class Statistics:
    """Of the known values. Sums are taken about the first, so that a small scatter keeps its digits."""

    def __init__(self) -> None:
        self.lowest = self.highest = self._first = math.nan
        self.count, self._sum, self._squares = 0, 0.0, 0.0

    def push(self, values: NDArray[np.float64]) -> None:
        values = values[np.isfinite(values)]
        if not len(values):
            return
        if not self.count:
            self.lowest = self.highest = self._first = float(values[0])
        offsets = values - self._first
        self.count += len(values)
        self._sum += float(offsets.sum())
        self._squares += float(np.square(offsets).sum())
        self.lowest = min(self.lowest, float(values.min()))
        self.highest = max(self.highest, float(values.max()))

    @property
    def mean(self) -> float:
        return self._first + self._sum / max(self.count, 1)

    @property
    def deviation(self) -> float:
        if self.count < 2:
            return math.nan
        return math.sqrt(max(self._squares - self._sum**2 / self.count, 0) / (self.count - 1))
