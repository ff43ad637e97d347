"""Gate and fit together, with the windows and flags of `oszfm_kernel.kernel.Kernel`."""

import struct
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oszfm.errors import OszfmError
from oszfm.twin import fit
from oszfm.twin.gate import Cycles, VectorGate
from oszfm.twin.records import ESTIMATE, Records
from oszfm_kernel.divided import BLOCK, FINE_BITS, DividedGate
from oszfm_kernel.estimate import BRIDGED, DROPPED, RESTARTED, UNSETTLED
from oszfm_kernel.gate import STEADY, WRAP
from oszfm_kernel.packing import CHECKPOINT, CHECKPOINT_SIZE
from oszfm_kernel.settings import Settings

BATCH = 1 << 17  # edges at a time; with more, the working arrays would leave the cache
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
    """Streaming OS-ZFM that gives the board's very integers, however the edges are cut into batches.

    With a `divider`, the edges are one in 2, 4, 8 or 16 of the signal.
    """

    def __init__(self, n: int, m: int, divider: int = 1) -> None:
        self.settings = checked_settings(n, m, divider)
        self._gate = VectorGate(self.settings)
        self._sequence = 0
        self._newest: int | None = None  # the last time given to `feed_times`
        self._history = np.empty(0, np.int64)  # the last N cycles' times
        self._repairs = [0, 0]  # the places in it of the last drop and the last bridge

    def feed(self, ticks: NDArray[np.integer[Any]]) -> Records:
        """The estimates that these edges complete. Only the low 32 bits of each tick count."""
        ticks = np.asarray(ticks).astype(np.uint32, copy=False)
        batches = (self._gate.feed(ticks[start : start + BATCH]) for start in range(0, len(ticks), BATCH))
        return np.concatenate([np.empty(0, ESTIMATE), *map(self._fit, batches)])

    def resume(self, time: int) -> None:
        """Forget the signal. The next edge comes less than 2**32 ticks after `time`."""
        self._gate.plain.resume(time)

    def adopt(self, checkpoint: bytes) -> None:
        """Carry on from a board's `packing.CHECKPOINT`. Windows that were already open give no estimate."""
        gate, fields = self._gate.plain, struct.unpack(CHECKPOINT, checkpoint.ljust(CHECKPOINT_SIZE, b"\0"))
        cycle_low, gate.time, held, gate.period, anchor, _, gate.strikes, _, doubt, blind, carry = fields[:11]
        roughness, gate.starts, holding, gate.slips, near_cycle, self._sequence, last_slip = fields[11:18]
        *recent, local_span = fields[18:]
        gate.cycle = _unwrapped(cycle_low, near_cycle)
        gate.held = held if holding else None
        gate.anchor = gate.time - (gate.time - anchor & WRAP)
        recent = [_unwrapped(time, gate.time << FINE_BITS) for time in recent]
        if isinstance(gate, DividedGate):
            gate.span, gate.period, gate.recent = gate.period, gate.period // BLOCK, recent
            gate.doubt, gate.blind, gate.carry, gate.last_slip = doubt, blind, carry, last_slip
            gate.local_span, gate.roughness = local_span, roughness
            if len(checkpoint) < CHECKPOINT_SIZE:
                self._follow_blocks_only()
        self._history, self._repairs = self._history[:0], [0, 0]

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
        held = self._gate.plain.held
        return self.feed(np.array([] if held is None else [held + SILENCE & WRAP], np.uint32))

    def _follow_blocks_only(self) -> None:
        if isinstance(self._gate.plain, DividedGate):
            self._gate.plain.slow_span = sys.maxsize

    def _breaks(self, times: NDArray[np.int64]) -> NDArray[np.intp]:
        """Which of these next edges start the count afresh."""
        before = -SILENCE if self._newest is None else self._newest
        self._newest = int(times[-1])
        return np.flatnonzero(np.diff(times, prepend=before) >= SILENCE)

    def _fit(self, cycles: Cycles) -> Records:
        n, m, known = self.settings.n, self.settings.m, len(self._history)
        times = np.concatenate((self._history, cycles.time))
        row, last = _every(cycles, m, n)
        unseen = int(np.searchsorted(last, n - known))  # windows that opened before `adopt`
        row, last = row[unseen:], last[unseen:]
        self._sequence += unseen
        self._history = times[-n:]

        flags = np.zeros(len(last), np.uint8)
        for kind, (flag, places) in enumerate(((DROPPED, cycles.dropped), (BRIDGED, cycles.bridged))):
            places = np.sort(np.append(self._repairs[kind] - known - (not known), places))
            flags[places[np.searchsorted(places, last, "right") - 1] > last - n] |= flag
            self._repairs[kind] = max(places.item(-1) + known - len(times) + len(self._history), 0)
        cycle, restarted = cycles.cycle[row] + (last - cycles.at[row]), cycles.restarted[row] > 0
        doubtful = np.isin(last, cycles.doubtful) if len(cycles.doubtful) else False
        flags[doubtful | restarted & (flags > 0) & (cycle < STEADY)] |= UNSETTLED
        flags[restarted & (cycle == n)] |= RESTARTED

        records = np.empty(len(last), ESTIMATE)
        records["sequence"] = np.arange(self._sequence, self._sequence + len(last)) & WRAP
        records["cycle"], records["flags"], records["slips"] = cycle - n, flags, cycles.slips[row] & WRAP
        records["checked"] = (cycle >= cycles.sighted[row]) & (self.settings.divider > 1)
        if len(last):
            time_sum, records["slope"], records["residual"] = fit.solve(
                self.settings, times, last + known - n
            )
            records["time_sum"] = time_sum + cycles.moved[row].view(np.uint64) * (n + 1)
        self._sequence += len(last)
        return records


class OlderTwin(Twin):
    """Of firmware whose divided gate follows no signal edge by edge. Its checkpoints have no local span."""

    def __init__(self, n: int, m: int, divider: int = 1) -> None:
        super().__init__(n, m, divider)
        self._follow_blocks_only()


def _unwrapped(low: int, near: int) -> int:
    """The number with these low 32 bits that is nearest to another."""
    return near + (low - near + SILENCE & WRAP) - SILENCE


def _every(cycles: Cycles, step: int, start: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Row and position of the cycles numbered `start`, `start + step`, and so on."""
    lengths = np.diff(cycles.at, append=len(cycles.time))
    offset = np.maximum(start - cycles.cycle, (start - cycles.cycle) % step)
    counts = np.maximum((lengths - offset + step - 1) // step, 0)
    row = np.repeat(np.arange(len(counts)), counts)
    within = np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
    return row, (cycles.at + offset)[row] + step * within
