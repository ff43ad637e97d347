"""The interval gate, vectorised: regular stretches pass in bulk, and the plain gate judges the rest."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from oszfm_kernel.gate import PROBATION, WRAP, Gate
from oszfm_kernel.settings import MIN_PERIOD, TOLERANCE_SIXTEENTHS, Settings

SHORTEST_TRY = 256  # edges; a try costs about as much as 25 edges through the plain gate
WORTH_A_TRY = 12  # regular edges in a row


@dataclass
class Cycles:
    """What the plain gate would have shown `on_cycle`, for consecutive cycles."""

    time: NDArray[np.int64]
    # The rest is sparse: row `k` describes cycle `at[k]`. The cycles after it, up to the next row, follow
    # regularly: only `time` and `cycle` change.
    at: NDArray[np.int64]
    cycle: NDArray[np.int64]
    drops: NDArray[np.int64]
    bridges: NDArray[np.int64]
    restarted: NDArray[np.int64]
    doubtful: NDArray[np.int64]


class VectorGate(Gate):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._pieces: list[NDArray[np.int64] | list[int]] = []
        self._singles: list[int] = []  # times from the plain gate since the last piece
        self._rows: list[tuple[int, ...]] = []
        self._count = 0

    def feed(self, ticks: NDArray[np.uint32]) -> Cycles:
        self._pieces, self._singles, self._rows, self._count = [], [], [], 0
        intervals = np.diff(ticks)  # intervals[i] follows ticks[i]
        position, length, patience = 0, len(ticks), 1
        while position < len(ticks):
            position = self._push_until_calm(ticks, position, patience)
            passed = self._pass_regular(intervals[position - 1 : position - 1 + length])
            position += passed
            length = max(4 * passed, SHORTEST_TRY)
            patience = 1 if passed >= WORTH_A_TRY else WORTH_A_TRY
        times = np.concatenate([np.asarray(piece, np.int64) for piece in (*self._pieces, self._singles)])
        return Cycles(times, *np.array(self._rows, np.int64).reshape(-1, 6).T)

    def on_cycle(self) -> None:
        self._note(self.cycle)
        self._singles.append(self.time)
        self._count += 1

    def _note(self, cycle: int) -> None:
        self._rows.append((self._count, cycle, self.drops, self.bridges, self.starts > 1, self.doubtful()))

    def _push_until_calm(self, ticks: NDArray[np.uint32], position: int, patience: int) -> int:
        """Go edge by edge until the gate has been locked and free of strikes for `patience` edges."""
        calm = 0
        while calm < patience and position < len(ticks):
            self.push(ticks.item(position))
            position += 1
            calm = calm + 1 if self._calm() else 0
        return position

    def _calm(self) -> bool:
        return self.period > 0 and self.cycle >= PROBATION and self.strikes == 0

    def _pass_regular(self, following: NDArray[np.uint32]) -> int:
        """Accept edges, from the held one on, for as long as they are regular; return how many.

        `following` holds the interval after each of them. The periods are worked out as if all were
        regular, which is true up to the first that is not.
        """
        if not len(following) or self.held is None:
            return 0
        stride = self.settings.stride
        intervals = np.concatenate(([self.held - self.time & WRAP], following), dtype=np.int64)
        times = np.cumsum(intervals)
        times += self.time

        to_stride_end = stride - self.cycle % stride
        anchors = np.concatenate(([self.anchor], times[to_stride_end - 1 : -1 : stride]))
        periods = np.concatenate(([self.period], (anchors[1:] - anchors[:-1] + stride // 2) // stride))
        periods[(periods < MIN_PERIOD) | (periods > self.settings.max_period)] = 0
        skip = stride - to_stride_end
        count = _count_regular(intervals, periods, stride, skip)
        if count:
            self._pieces += [self._singles, times[:count]]
            self._singles = []
            self._note(self.cycle + 1)
            self._count += count
            strides = (skip + count) // stride
            self.anchor, self.period = anchors.item(strides), periods.item(strides)
            self.time, self.held = times.item(count - 1), times.item(count) & WRAP
            self.cycle += count
        return count


def _count_regular(intervals: NDArray[np.int64], periods: NDArray[np.int64], stride: int, skip: int) -> int:
    """How many intervals in a row, short of the last, are regular. The first period has `skip` fewer."""
    shortest, longest = periods.min(), periods.max()
    # Most signals are so steady that every interval suits every period.
    lowest, highest = longest - _tolerance(longest), shortest + _tolerance(shortest)
    if shortest and lowest <= intervals.min() and intervals.max() <= highest:
        return len(intervals) - 1
    period = np.repeat(periods, stride)[skip : skip + len(intervals) - 1]
    late = intervals[:-1] - period
    irregular = (np.abs(late) > _tolerance(period)) | (intervals[1:] < -2 * late) | (period == 0)
    return int(irregular.argmax()) if irregular.any() else len(irregular)


def _tolerance(period: NDArray[np.int64]) -> NDArray[np.int64]:
    return TOLERANCE_SIXTEENTHS * period >> 4
