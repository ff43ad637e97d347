"""Gate and fit together, with the windows and flags of `oszfm_kernel.kernel.Kernel`."""

import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oszfm.errors import OszfmError
from oszfm.twin import fit
from oszfm.twin.gate import Cycles, VectorGate
from oszfm.twin.records import ESTIMATE, Records
from oszfm_kernel import wire
from oszfm_kernel.estimate import BRIDGED, DROPPED, RESTARTED, UNSETTLED
from oszfm_kernel.gate import WRAP
from oszfm_kernel.settings import Settings

BATCH = 1 << 15  # edges at a time, so that the working arrays stay in the cache
SILENCE = 1 << 31  # ticks; a longer gap would be ambiguous on a 32-bit counter


def checked_settings(n: int, m: int, divider: int = 1) -> Settings:
    try:
        return Settings(int(n), int(m), int(divider))
    except ValueError as error:
        raise OszfmError(str(error)) from None


def check_window(n: int | None, m: int | None) -> None:
    """Refuse an N or M that no choice of the other could make right. None is still to be chosen."""
    m = 1 if m is None else m
    checked_settings(max(m, 2) if n is None else n, m)


def board_window(n: int | None, m: int | None) -> tuple[int, int] | None:
    """The checked N and M, where a board takes a missing one from N = 2 M. None if both are missing."""
    if n is None and m is None:
        return None
    n = 2 * max(m or 1, 1) if n is None else n
    settings = checked_settings(n, n // 2 if m is None else m)
    return settings.n, settings.m


class Twin:
    """Streaming OS-ZFM that gives the board's very integers, however the edges are cut into batches."""

    def __init__(self, n: int, m: int, divider: int = 1) -> None:
        self.settings = checked_settings(n, m, divider)
        self._gate = VectorGate(self.settings)
        self._sequence = 0
        self._newest: int | None = None  # the last time given to `feed_times`
        self._history = np.empty(0, np.int64)  # the last N cycles' times
        self._open = np.empty((3, 0), np.int64)  # per open window: its place in the history, drops, bridges

    def feed(self, ticks: NDArray[np.integer[Any]]) -> Records:
        """The estimates that these edges complete. Only the low 32 bits of each tick count."""
        ticks = np.asarray(ticks).astype(np.uint32, copy=False)
        batches = (self._gate.feed(ticks[start : start + BATCH]) for start in range(0, len(ticks), BATCH))
        return np.concatenate([np.empty(0, ESTIMATE), *map(self._fit, batches)])

    def resume(self, time: int) -> None:
        """Forget the signal. The next edge comes less than 2**32 ticks after `time`."""
        self._gate.resume(time)

    def adopt(self, checkpoint: bytes) -> None:
        """Carry on from a board's `wire.GATE_STATE`. Windows that were already open give no estimate."""
        gate = self._gate
        fields = struct.unpack(wire.GATE_STATE, checkpoint)
        (
            gate.time,
            cycle,
            self._sequence,
            held,
            gate.period,
            anchor,
            more,
            gate.strikes,
            gate.starts,
            holding,
        ) = fields
        gate.cycle, gate.held = cycle + more, held if holding else None
        gate.anchor = gate.time - (gate.time - anchor & WRAP)
        self._history, self._open = self._history[:0], self._open[:, :0]

    def feed_times(self, times: NDArray[np.int64]) -> Records:
        """Like `feed`, for rising ticks from 0 up that never wrap and may have gaps of any length."""
        if not len(times):
            return np.empty(0, ESTIMATE)
        first, *later = np.split(times, self._breaks(times))
        parts = [self.feed(first)]
        for stretch in later:
            parts.append(self.flush())
            self.resume(int(stretch[0]))
            parts.append(self.feed(stretch))
        return np.concatenate(parts)

    def flush(self) -> Records:
        """Judge the last edge, as a much later one would have it judged. Call it when the record ends."""
        held = self._gate.held
        return self.feed(np.array([] if held is None else [held + SILENCE & WRAP], np.uint32))

    def _breaks(self, times: NDArray[np.int64]) -> NDArray[np.intp]:
        """Which of these next edges start the count afresh."""
        before = -SILENCE if self._newest is None else self._newest
        self._newest = int(times[-1])
        return np.flatnonzero(np.diff(times, prepend=before) >= SILENCE)

    def _fit(self, cycles: Cycles) -> Records:
        n, m = self.settings.n, self.settings.m
        times = np.concatenate((self._history, cycles.time))
        open_row, open_at = _every(cycles, m, 0)
        row, at = _every(cycles, m, n)
        unseen = int(np.searchsorted(at, n - len(self._history)))  # windows that opened before `adopt`
        row, at = row[unseen:], at[unseen:]
        self._sequence += unseen
        first = at + len(self._history) - n

        # Windows open in the order they close, but a restart abandons some: find each by its position.
        new = np.stack((open_at + len(self._history), cycles.drops[open_row], cycles.bridges[open_row]))
        opened = np.hstack((self._open, new))
        _, drops, bridges = opened[:, np.searchsorted(opened[0], first)]

        records = np.empty(len(at), ESTIMATE)
        first_cycle = cycles.cycle[row] + (at - cycles.at[row]) - n
        records["sequence"] = np.arange(self._sequence, self._sequence + len(at)) & WRAP
        records["cycle"] = first_cycle
        records["flags"] = (
            DROPPED * (cycles.drops[row] != drops)
            | BRIDGED * (cycles.bridges[row] != bridges)
            | RESTARTED * (first_cycle == 0) * cycles.restarted[row]
            | UNSETTLED * cycles.doubtful[row]
        )
        if len(at):
            records["time_sum"], records["slope"], records["residual"] = fit.solve(
                self.settings, times, first
            )
        self._sequence += len(at)
        self._history = times[-n:]
        self._open = opened[:, -self.settings.depth :]
        self._open[0] -= len(times) - len(self._history)
        return records


def _every(cycles: Cycles, step: int, start: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Row and position of the cycles numbered `start`, `start + step`, and so on."""
    lengths = np.diff(cycles.at, append=len(cycles.time))
    offset = np.maximum(start - cycles.cycle, (start - cycles.cycle) % step)
    counts = np.maximum((lengths - offset + step - 1) // step, 0)
    row = np.repeat(np.arange(len(counts)), counts)
    within = np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
    return row, (cycles.at + offset)[row] + step * within
