"""Carrying a channel's cycle count across a change of range, by the raw edges on both sides of it.

From the windows alone it could only be guessed, and a stage that changes its acceleration in the millisecond
between them moves the guess by tens of cycles.
"""

import struct
from dataclasses import replace

import numpy as np

from oszfm.arrays import Floats
from oszfm.flags import Flag
from oszfm.link.decoding.payloads import Range, malformed
from oszfm.series import Series
from oszfm.twin.records import Records
from oszfm_kernel import wire
from oszfm_kernel.divided import BLOCK

FEWEST_EDGES = 4  # on each side of the change, for its period
MAX_MISS = 0.3  # cycles between the count across the change and a whole number
CHIRP_HZ_S = 126e6  # 20 m/s2 on a plane mirror, which may begin or end unseen within the gap


class Splicer:
    """Gives one channel's rows one run and one count, wherever a SPLICE frame proves that right."""

    def __init__(self, timer_hz: int) -> None:
        self._chirp = CHIRP_HZ_S / timer_hz**2
        self._payloads: dict[int, bytes] = {}  # by the low half of the sequence number that follows
        self._last: tuple[Range, np.void, float] | None = None  # the newest record, with its range and count
        self._merged = 0  # runs that were joined to the one before
        self._run, self._offset = -1, 0.0  # the last of them, and what is added to its count

    def add(self, payload: bytes) -> None:
        if len(payload) < wire.SPLICE_SIZE:
            raise malformed("splice")
        self._payloads[struct.unpack_from(wire.SPLICE_HEAD, payload)[3]] = payload

    def join(self, chosen: Range, records: Records, series: Series) -> Series:
        """`series` was made of `records`, and begins a new run at each change of range."""
        if not len(records):
            return series
        first, flags = records[0], series.flags.copy()
        if self._last and self._last[0] != chosen:
            payload = self._payloads.pop(int(first["sequence"]) & 0xFFFF, b"")
            offset = self._carry(payload, chosen, first) if payload else None
            if offset is not None:
                self._merged, self._run, self._offset = self._merged + 1, int(series.run[0]), offset
            elif not first["cycle"]:
                flags[0] |= Flag.RESTARTED.value
        while len(self._payloads) > wire.MAX_PAYLOAD:  # whose estimates never came
            del self._payloads[next(iter(self._payloads))]
        cycle = series.cycle + self._offset * (series.run == self._run)
        self._last = chosen, records[-1].copy(), float(cycle[-1])
        return replace(series, cycle=cycle, run=series.run - self._merged, flags=flags)

    def _carry(self, payload: bytes, new: Range, first: np.void) -> float | None:
        """The count at the new run's cycle 0, if both gates ran unbroken up to the change and from it."""
        assert self._last
        old, last, count = self._last
        cycle, time, slips, _, resumed, packed = struct.unpack_from(wire.SPLICE_HEAD, payload)
        ticks = np.frombuffer(payload, "<u4", offset=wire.SPLICE_SIZE)
        beyond = _signed(cycle - int(last["cycle"]) - old.n)  # edges since the last window closed
        anchors = np.flatnonzero(ticks == time)
        unbroken = (
            Range.unpack(packed) == old
            and old.prescale == new.prescale == 1
            and _signed(int(first["sequence"]) - int(last["sequence"])) == 1
            and 0 <= beyond < old.m
            and not first["cycle"]
            and not first["flags"] & Flag.RESTARTED.value
        )
        if not unbroken or len(anchors) != 1:
            return None
        origin = resumed + BLOCK * (new.divider > 1)
        times = (ticks - ticks[0]).view(np.int32).astype(np.float64)
        between = cycles_between(times, int(anchors[0]), origin, old.divider, new.divider, self._chirp)
        if between is None:
            return None
        return count + (old.n / 2 + beyond) * old.divider + _signed(slips - int(last["slips"])) + between


def cycles_between(times: Floats, start: int, stop: int, old: int, new: int, chirp: float) -> int | None:
    """From the edge at index `start`, which has the `old` divider, to that at `stop`, which has the `new`.

    `stop` may lie beyond the end. None unless the edges are regular on both sides of one short gap. What
    lies within the gap is not used: a Pico leaves stale times there. `chirp` is in cycles per square tick.
    """
    intervals = np.diff(times)
    period = min(np.median(intervals[:FEWEST_EDGES]) / old, np.median(intervals[-FEWEST_EDGES:]) / new)
    breaks = 1 + np.flatnonzero(np.abs(np.diff(intervals)) > period / 2)
    if not len(breaks):
        return (stop - start) * old if old == new else None
    left, right = int(breaks[0]), int(breaks[-1])  # the last regular edge, and the first
    gap = times[right] - times[left]
    if not (max(start, FEWEST_EDGES) <= left and right <= min(stop, len(times) - 1 - FEWEST_EDGES)):
        return None
    if gap < 0:
        return None
    early_at, early = _rate(times[left::-1], old, gap / 4)
    late_at, late = _rate(times[right:], new, gap / 4)
    cycles = gap * np.interp(times[left] + gap / 2, (early_at, late_at), (early, late))
    span = late_at - early_at
    doubt = max(chirp, abs(late - early) / span) * gap * (2 * span - gap) / 8  # what a corner midway adds
    if abs(cycles - round(cycles)) > min(MAX_MISS, 1 - doubt):
        return None
    return (left - start) * old + round(float(cycles)) + (stop - right) * new


def _rate(times: Floats, divider: int, span: float) -> tuple[float, float]:
    """The middle of the first edges that cover this span, and their cycles to a tick."""
    near = times[: max(int(np.searchsorted(np.abs(times - times[0]), span)), FEWEST_EDGES)]
    return float(near.mean()), divider / abs(float(np.polyfit(np.arange(len(near)), near, 1)[0]))


def _signed(difference: int) -> int:
    return (difference + (1 << 31)) % (1 << 32) - (1 << 31)
