"""Readings taken on request: back-to-back gates that begin after the request came."""

import asyncio
import math
from dataclasses import replace

import numpy as np

from oszfm.arrays import Floats
from oszfm.flags import Flag
from oszfm.motion import Measurement
from oszfm.pipeline.gate import Gate
from oszfm.serve.instrument.channel import Channel, trusted

GRID_S = 2.0**-10  # a start on this grid is taken off the times without rounding
MOST_PARTS = 100  # batches are joined then, since each has the overhead of 20 rows


class Acquisition:
    """It ends early, with a `failure`, if the board goes; or once its time is up, if the signal is away."""

    def __init__(self, channel: Channel, start_s: float, gate_s: float, count: int) -> None:
        self.channel, self.count = channel, count
        self.failure: str | None = None
        self.done = asyncio.Event()
        self._start_s, self._gate_s = start_s, gate_s
        self._gate: Gate | None = None  # from the first window on, for the board may still be searching
        self._raw: list[Measurement] = []
        self._shown: list[Measurement] = []  # from the zero that held then
        self._taken = 0

    def push(self, windows: Measurement, now_s: float) -> None:
        if not self._gate and len(known_s := windows.time_s[np.isfinite(windows.frequency_hz)]):
            self._start_s = math.ceil(max(self._start_s, known_s[0]) / GRID_S) * GRID_S
            self._gate = Gate(self._gate_s, self.channel.counted_with.metres_per_cycle)
        if self._gate:
            rows = self._gate.push(replace(windows, time_s=windows.time_s - self._start_s))
            self._keep(rows[rows.time_s > 0][: self.count - self._taken])
        if self._taken == self.count:
            self.done.set()
        elif self.channel.fault and now_s > self._start_s + self.count * self._gate_s:
            self.fail(self.channel.fault)

    def _keep(self, rows: Measurement) -> None:
        if len(rows):
            self._raw.append(rows := replace(rows, time_s=rows.time_s + self._start_s))
            self._shown.append(self.channel.shown(rows))
            self._taken += len(rows)
        if len(self._raw) > MOST_PARTS:
            self._raw, self._shown = ([Measurement.concatenate(each)] for each in (self._raw, self._shown))

    def fail(self, why: str) -> None:
        if not self.done.is_set():
            self.failure = why
            self.done.set()

    def rows(self, raw: bool = False) -> Measurement | None:
        """Those so far, as `Channel.shown` gave them, or as they went into it."""
        return Measurement.concatenate(self._raw if raw else self._shown) if self._taken else None

    def values(self, quantity: str) -> Floats:
        """`count` of them, with NaN for each that is missing or cannot be trusted."""
        values = np.full(self.count, np.nan)
        if rows := self.rows():
            values[: len(rows)] = trusted(rows, quantity)
        return values

    def why_untrusted(self) -> str:
        """In a few words, given that some value is NaN."""
        if why := self.failure or self.channel.fault:
            return why
        rows = self.rows()
        flags = Flag(int(np.bitwise_or.reduce(rows.flags))) if rows else Flag.GAP
        if Flag.UNCOUNTED in flags and self.channel.zero.lost:
            return f"the count was lost ({self.channel.zero.lost}), so zero the axis"
        return f"flagged {flags}"
