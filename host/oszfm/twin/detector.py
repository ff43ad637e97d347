"""The board's crossing detector, vectorised within each of its blocks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Integers
from oszfm_kernel.detector import MIN_BLOCK, READY, SEEKING, Detector
from oszfm_kernel.gate import WRAP

STRIDE = 4 * MIN_BLOCK  # samples examined at a time; those past a block's end are examined again


class TwinDetector(Detector):
    """Gives the edges of `oszfm_kernel.detector.Detector`, whose rules between blocks it inherits."""

    def feed_array(self, samples: NDArray[np.integer[Any]]) -> NDArray[np.uint32]:
        found = [np.empty(0, np.int64)]
        position = 0
        while position < len(samples):
            piece = samples[position : position + min(self.timeout - self.count, STRIDE)].astype(np.int64)
            at, edges = self._trigger((piece << 4) - self.level)
            closing = np.flatnonzero((self.count + at + 1 >= MIN_BLOCK) | (self.stage == SEEKING))[:1]
            if len(closing):  # this edge ends the block, and with it the level that the rest was judged by
                piece, edges = piece[: at[closing[0]] + 1], edges[: closing[0] + 1]
                self.armed = False
            if self.stage == READY:
                found.append(edges)
            self._count_in(piece)
            position += len(piece)
            if len(closing):
                self._after_edge()
            if self.count == self.timeout:
                self._start_afresh()
        return np.concatenate(found).astype(np.uint32)

    def _trigger(self, values: Integers) -> tuple[Integers, Integers]:
        """Index and time of each edge. Leaves `armed`, `first` and `last` as the last value does."""
        before = np.concatenate(([self.previous], values[:-1]))
        rising = np.flatnonzero((before < 0) & (values >= 0))
        times = self.time + rising * self.step + -before[rising] * self.step // (values - before)[rising]
        if self.armed and self.first is not None:  # an edge that is under way
            rising, times = (
                np.concatenate(([-1, -1], rising)),
                np.concatenate(([self.first, self.last], times)),
            )

        marks = np.concatenate(([-2], np.flatnonzero((values <= self.low) | (values >= self.high))))
        low = np.concatenate(([self.armed], values[marks[1:]] < 0))
        fired = np.flatnonzero(low[:-1] & ~low[1:])
        at = marks[fired + 1]
        first = times[np.searchsorted(rising, marks[fired], "right")]
        last = times[np.searchsorted(rising, at, "right") - 1]

        self.armed = bool(low[-1])
        since = times[rising > marks[-1]]
        self.first, self.last = (since.item(0), since.item(-1)) if len(since) else (None, 0)
        return at, first + ((last - first & WRAP) >> 1) & WRAP

    def _count_in(self, samples: Integers) -> None:
        self.count += len(samples)
        self.total += int(samples.sum())
        self.least, self.most = min(self.least, int(samples.min())), max(self.most, int(samples.max()))
        self.previous = (samples.item(-1) << 4) - self.level
        self.time = self.time + len(samples) * self.step & WRAP
