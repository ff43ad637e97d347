"""One channel's raw edges."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Stamps:
    """Edges as they were dated. No gate has seen them, so some may be extra and some missing."""

    ticks: NDArray[np.int64]  # rising
    tick_hz: float
    start_s: float = 0.0  # the time of tick 0
    lost: int = 0  # stamps known to be missing, just before these or among them
    divider: int = 1  # cycles of the signal from one stamp to the next
    smoothing: int = 1  # edges over which a filter ahead of the detector has spread each error

    def __len__(self) -> int:
        return len(self.ticks)

    def __getitem__(self, rows: slice) -> Self:
        """A stretch of them. The losses go with the one that starts at the first."""
        return replace(self, ticks=self.ticks[rows], lost=0 if rows.start else self.lost)

    @property
    def time_s(self) -> NDArray[np.float64]:
        return self.since(0.0)

    def since(self, origin_s: float) -> NDArray[np.float64]:
        """Seconds after `origin_s`, which keep their digits on an axis that starts long before."""
        return (self.start_s - origin_s) + self.ticks / self.tick_hz

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """Join one or more consecutive pieces. If their dividers differ, the result has the largest."""
        filled = [part for part in parts if len(part)] or parts
        return replace(
            filled[0],
            ticks=np.concatenate([part.ticks for part in parts]),
            lost=sum(part.lost for part in parts),
            divider=max(part.divider for part in filled),
        )
