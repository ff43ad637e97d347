"""Least-squares lines that merge into the line through all their points, however they are grouped."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Floats


@dataclass(frozen=True)
class Lines:
    """Each array has a row for each quantity and a column for each line. A line of weight 0 is unknown.

    The centroid is in two parts, so that a cycle count of months keeps the digits of one second's.
    """

    weight_s: Floats
    time_s: Floats
    time_low_s: Floats
    level: Floats
    level_low: Floats
    spread: Floats  # the variance of the points' times
    slope: Floats

    def __getitem__(self, lines: slice | NDArray[Any]) -> Self:
        return type(self)(*(array[:, lines] for array in vars(self).values()))

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.hstack([getattr(part, each.name) for part in parts]) for each in fields(cls)))

    def merged(self, starts: NDArray[np.intp], linked: bool) -> Self:
        """One line for the group from each start. Unless they are `linked`, each keeps its own intercept."""
        known = self.weight_s > 0
        counts = np.diff(starts, append=known.shape[1])

        def total(values: Floats) -> Floats:
            return np.add.reduceat(np.where(known, self.weight_s * values, 0), starts, axis=1)

        def centred(high: Floats, low: Floats) -> tuple[Floats, Floats, Floats]:
            origin = np.fmax.reduceat(np.where(known, high, np.nan), starts, axis=1)
            offsets = (high - np.repeat(origin, counts, axis=1)) + low
            mean = total(offsets) / divisor
            return origin, mean, offsets - np.repeat(mean, counts, axis=1)

        weight_s = np.add.reduceat(self.weight_s, starts, axis=1)
        divisor = np.where(weight_s > 0, weight_s, np.nan)
        time_s, time_low_s, across = centred(self.time_s, self.time_low_s)
        level, level_low, up = centred(self.level, self.level_low)
        spread = total(self.spread + linked * across**2) / divisor
        slope = total(self.spread * self.slope + linked * across * up) / divisor / spread
        return type(self)(weight_s, time_s, time_low_s, level, level_low, spread, slope)

    def at(self, time_s: Floats) -> Floats:
        return self.level + (self.level_low + self.slope * ((time_s - self.time_s) - self.time_low_s))
