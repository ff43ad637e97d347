"""Flags the rows that do not explain their part of the record, and sums up how much all of them do."""

import math
from dataclasses import replace

import numpy as np

from oszfm.arrays import Floats, Mask
from oszfm.detection.check.cells import Cells
from oszfm.detection.check.rebuild import Blocks, Record
from oszfm.detection.edges import Ticks, Timing
from oszfm.detection.edges.gate import Cycles
from oszfm.flags import Flag
from oszfm.series import Series

ENOUGH = 0.45  # a row must explain about half; the rows of one of two equal tones should not flicker
PROBES = 16  # cells of a long record that are checked first; of one with under four times as many, all


class Check:
    """Takes one batch of rows after another."""

    def __init__(self, timing: Timing) -> None:
        self._timing, self._sum, self._count = timing, 0.0, 0

    @property
    def explained(self) -> float:
        """The mean share of the rows so far, or NaN."""
        return self._sum / self._count if self._count else math.nan

    def _windows(self, rows: Series) -> Floats:
        """Where each begins and ends, in ticks. That of a row without a frequency is NaN."""
        reach_s = np.outer((-0.5, 0.5), (rows.n + 1) / rows.frequency_hz)
        return np.asarray((rows.time_s - self._timing.start_s + reach_s) * self._timing.tick_hz)

    def _flagged(self, rows: Series, shares: Floats) -> Series:
        """A row that was not checked counts as the mean of those that were."""
        if (checked := np.isfinite(shares)).any():
            count = int(np.isfinite(rows.frequency_hz).sum())
            self._sum, self._count = self._sum + count * float(shares[checked].mean()), self._count + count
        return replace(rows, flags=rows.flags | (shares < ENOUGH) * np.uint16(Flag.UNEXPLAINED))


class SampleCheck(Check):
    """Against the samples of a signal that has about `cycles` in all."""

    def __init__(self, timing: Timing, record: Record, cycles: float) -> None:
        super().__init__(timing)
        self._record, self._cycles, self._rate_hz = record, cycles, record.waveforms[0].rate_hz
        self._ticks, self._most = timing.tick_hz / self._rate_hz, 0.0
        self.other_hz = self.own_hz = math.nan  # the strongest line that was left, and the signal beside it

    def __call__(self, cycles: Cycles, lengths: list[Series]) -> list[Series]:
        """Of a long record, the cells with the most jitter stand for their neighbours unless one fails."""
        rows = lengths[0]
        if not len(rows):
            return lengths
        cells = Cells(self._record, cycles, self._ticks, rows.n, rows.n / 2)
        share = len(cycles) / max(self._cycles, len(cycles))  # of the record
        places, jitter = (rows.time_s - self._timing.start_s) * self._rate_hz, np.zeros(len(cells) + 1)
        np.fmax.at(jitter, np.searchsorted(cells.spans[:, 1], places), rows.jitter_s)
        probes = len(cells) if len(cells) < 4 * PROBES * share else round(PROBES * share)
        groups = np.array_split(np.arange(len(cells)), max(probes, 1))
        blocks = cells.blocks(
            np.array([each[jitter[each].argmax()] for each in groups if len(each)], np.intp)
        )
        if probes < len(cells) and np.any(self._shares(rows, blocks) < ENOUGH):
            blocks = cells.blocks(np.arange(len(cells)))

        failing = blocks[blocks["own"] < ENOUGH * (blocks["own"] + blocks["other"])]
        if len(failing) and (worst := failing[failing["other"].argmax()])["other"] > self._most:
            own_hz = rows.frequency_hz[np.abs(places - worst["start"]).argmin()]
            self._most, self.other_hz = worst["other"], worst["line"] * self._rate_hz
            self.own_hz = own_hz - self._record.carrier * self._rate_hz
        return [self._flagged(each, self._shares(each, blocks)) for each in lengths]

    def _shares(self, rows: Series, blocks: Blocks) -> Floats:
        """NaN for a row whose centre is in none of these blocks."""
        if not len(blocks):
            return np.full(len(rows), np.nan)
        bounds = np.stack((blocks["start"], blocks["stop"]), axis=1).ravel() * self._ticks
        windows = self._windows(rows)
        own, other = (
            np.diff(np.interp(windows, bounds, np.append(0, np.cumsum(each)).repeat(2)[1:-1]), axis=0)[0]
            for each in (blocks["own"], blocks["other"])
        )
        shares = 1 - other / (own + other + 1e-300)
        return np.where(np.searchsorted(bounds, windows.mean(axis=0)) % 2, shares, np.nan)


class EdgeCheck(Check):
    """Where edges are all there is: a window explains those that are its cycles, unless they are `forced`."""

    def __init__(self, timing: Timing, memory: int) -> None:
        super().__init__(timing)
        self._memory, self._edges, self._forced = memory, np.empty(0, np.int64), np.empty(0, bool)

    def see(self, edges: Ticks, forced: Mask) -> None:
        self._edges = np.append(self._edges[-self._memory :], edges)
        self._forced = np.append(self._forced[-self._memory :], forced)

    def __call__(self, lengths: list[Series]) -> list[Series]:
        return [self._flagged(rows, self._shares(rows)) for rows in lengths]

    def _shares(self, rows: Series) -> Floats:
        windows = self._windows(rows)
        bounds = np.searchsorted(self._edges, np.nan_to_num(windows).astype(np.int64))
        seen, forced = np.diff((bounds, np.searchsorted(np.flatnonzero(self._forced), bounds)), axis=1)[:, 0]
        shares = np.minimum(seen - forced, rows.n + 1) / np.maximum(seen, rows.n + 1)
        return np.where(np.isfinite(windows[0]), shares, np.nan)
