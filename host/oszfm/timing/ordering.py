"""Batches that wait for a time: one channel's, or those of several that are to go in one order."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from oszfm.motion import Measurement
from oszfm.series import Series
from oszfm.timing.stamps import Stamps

Batch = TypeVar("Batch", Measurement, Series, Stamps)


class Backlog(Generic[Batch]):
    """`due_s` gives the time that each row of a batch waits for."""

    def __init__(self, due_s: Callable[[Batch], NDArray[np.float64]] = attrgetter("time_s")) -> None:
        self.newest_s = -math.inf
        self._due_s: Callable[[Batch], NDArray[np.float64]] = due_s
        self._held: deque[Batch] = deque()

    def add(self, batch: Batch) -> None:
        if len(batch):
            self._held.append(batch)
            self.newest_s = float(batch[-1:].time_s[0])

    def release(self, until_s: float) -> list[Batch]:
        pieces = []
        while self._held and (ready := int(np.argmax(np.append(self._due_s(self._held[0]) > until_s, True)))):
            batch = self._held.popleft()
            pieces.append(batch[:ready])
            if ready < len(batch):
                self._held.appendleft(batch[ready:])
        return pieces


class TimeOrder(Generic[Batch]):
    """Holds each channel's rows until all others have passed them, or have lagged by `patience_s`."""

    def __init__(self, patience_s: float = math.inf) -> None:
        self.patience_s = patience_s
        self._channels: list[Backlog[Batch]] = []

    def push(self, batches: Sequence[Batch]) -> list[tuple[int, Batch]]:
        """Take a batch of each channel. Give the pieces that nothing can now precede, with their channels."""
        self._channels = self._channels or [Backlog() for _ in batches]
        for backlog, batch in zip(self._channels, batches, strict=True):
            backlog.add(batch)
        newest_s = [backlog.newest_s for backlog in self._channels]
        return self.release(max(min(newest_s), max(newest_s) - self.patience_s))

    def release(self, until_s: float = math.inf) -> list[tuple[int, Batch]]:
        return [
            (number, piece) for number, held in enumerate(self._channels) for piece in held.release(until_s)
        ]
