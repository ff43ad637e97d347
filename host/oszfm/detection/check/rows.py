"""Flags the rows that do not explain their part of the record, and sums up how much all of them do."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from oszfm.arrays import Floats, Mask
from oszfm.detection.check.elsewhere import STRETCH, note_on_the_rest
from oszfm.detection.check.rebuild import BLOCK, Blocks, Record, rebuild
from oszfm.detection.edges import Ticks, Timing, fitting
from oszfm.detection.edges.gate import Cycles
from oszfm.detection.edges.lengths import USUAL_N
from oszfm.detection.samples import CLEARLY, median
from oszfm.detection.search.notes import band_option
from oszfm.flags import Flag
from oszfm.series import Series

ENOUGH = 0.45  # a row must explain about half; the rows of one of two equal tones should not flicker
BLOCK_PERIODS = 16  # at least; in fewer, a free amplitude would fit any record
CELL_BLOCKS = 8  # of half a window each, so that a cell's spectrum parts any lines that a window can
WHOLE = 64  # cells; a record with more is probed
PROBES = 4  # cells of it at least, and any with more jitter than those that passed


class Cells:
    """The `spans` of samples that hold some of a run of `n` cycles or more. `ticks` make one sample."""

    def __init__(self, record: Record, cycles: Cycles, ticks: float, n: int, block_periods: float) -> None:
        self._record, self._time, self._ticks, self.spans = record, cycles.time, ticks, np.empty((0, 2))
        starts, stops = cycles.runs()
        self._starts, self._stops = starts[stops - starts > n], stops[stops - starts > n]
        if not len(self._starts):
            return
        runs = cycles.time[np.stack((self._starts, self._stops - 1), axis=1)] / ticks
        lengths, (first, last) = runs[:, 1] - runs[:, 0], runs.flat[[0, -1]]
        period = lengths.sum() / (self._stops - self._starts - 1).sum()
        self._block = max(block_periods, BLOCK_PERIODS) * period
        if record.carrier:  # the periods that count are the fringes', as far as they fit
            fringes = np.abs(1 - record.carrier * np.diff(cycles.time[::n]) / (ticks * n)) + 1e-9
            longest = min((last - first) / CELL_BLOCKS, CELL_BLOCKS * USUAL_N * period)
            self._block = max(self._block, min(BLOCK_PERIODS * period / median(fringes), longest))
        size = CELL_BLOCKS * max(self._block, USUAL_N / 2 * period)
        bounds = np.linspace(first, last, max(round((last - first) / size), 1) + 1)
        self.spans = np.stack((bounds[:-1], bounds[1:]), axis=1)[
            np.diff(_before(bounds, runs, lengths)) > period
        ]

    def edges(self, span: Floats) -> tuple[Floats, Mask]:
        """Those of this span, in samples, and which of their intervals are cycles of a run."""
        first, last = np.searchsorted(self._time, (span * self._ticks).astype(np.int64))
        index = np.arange(max(first - 1, 0), min(last + 1, len(self._time)))
        run = np.searchsorted(self._starts, index[:-1], "right") - 1
        joined = (run >= 0) & (index[1:] < self._stops[run])
        return self._time[index] / self._ticks, joined

    def rebuilt(self, span: Floats) -> Blocks:
        return rebuild(self._record, *self.edges(span), span[0], span[1], self._block)


class Check(ABC):
    """Takes one batch of rows after another, with a series for each window length."""

    explained = math.nan  # the mean share of the rows so far
    note: str | None = None  # of what they left

    def __init__(self, timing: Timing) -> None:
        self._timing, self._sum, self._count = timing, 0.0, 0

    def see(self, edges: Ticks, forced: Mask) -> None:  # noqa: B027
        """The raw edges, before their rows."""

    @abstractmethod
    def __call__(self, lengths: list[Series], cycles: Cycles) -> list[Series]: ...

    def _windows(self, rows: Series) -> Floats:
        """Where each begins and ends, in ticks. That of a row without a frequency is NaN."""
        reach_s = np.outer((-0.5, 0.5), (rows.n + 1) / rows.frequency_hz)
        return np.asarray((rows.time_s - self._timing.start_s + reach_s) * self._timing.tick_hz)

    def _flagged(self, rows: Series, shares: Floats) -> Series:
        """A row that was not checked counts as the mean of those that were."""
        if (checked := np.isfinite(shares)).any():
            self._sum, self._count = self._sum + len(rows) * shares[checked].mean(), self._count + len(rows)
            self.explained = float(self._sum / self._count)
        return replace(rows, flags=rows.flags | (shares < ENOUGH) * np.uint16(Flag.UNEXPLAINED))


class SampleCheck(Check):
    """Against the samples of a signal that has about `cycles` in all."""

    def __init__(self, timing: Timing, record: Record, cycles: float) -> None:
        super().__init__(timing)
        self._record, self._cycles, self._rate_hz = record, cycles, record.waveforms[0].rate_hz
        self._ticks = timing.tick_hz / self._rate_hz
        self._due = self._roughest = self._most = 0.0  # probes; jitter that passed; energy that was left

    def __call__(self, lengths: list[Series], cycles: Cycles) -> list[Series]:
        """Of a long record, the cells with the most jitter stand for their neighbours unless one fails."""
        rows, share = lengths[0], min(len(cycles) / max(self._cycles, 1), 1)
        self._due += PROBES * share
        roughest = float(np.fmax.reduce(rows.jitter_s * rows.frequency_hz, initial=0))
        if not len(rows) or (self._due < 1 and roughest < CLEARLY * self._roughest):
            return lengths
        cells = Cells(self._record, cycles, self._ticks, rows.n, rows.n / 2)
        if not (count := len(cells.spans)):
            return lengths
        if not (self._count or self._record.band or self._record.carrier):  # once, and if nothing was chosen
            stretch = cells.spans[0, 0] + np.array((0, STRETCH))
            self.note = note_on_the_rest(self._record.waveforms[0], *cells.edges(stretch))
        places, jitter = (rows.time_s - self._timing.start_s) * self._rate_hz, np.zeros(count + 1)
        np.fmax.at(jitter, np.searchsorted(cells.spans[:, 1], places), rows.jitter_s)
        for number in count if count < WHOLE * share else min(max(int(self._due), 1), count), count:
            worst = [each[jitter[each].argmax()] for each in np.array_split(np.arange(count), number)]
            blocks = np.concatenate([np.empty(0, BLOCK), *map(cells.rebuilt, cells.spans[worst])])
            failing = self._shares(rows, blocks) < ENOUGH
            if number == count or not failing.any():
                break
        self._due, self._roughest = self._due % 1, 0.0 if failing.any() else max(self._roughest, roughest)
        near = blocks[np.searchsorted(blocks["stop"], places[failing]).clip(max=len(blocks) - 1)]
        if near["other"].max(initial=0) > self._most:
            self._most, row, waveform = near["other"].max(), near["other"].argmax(), self._record.waveforms[0]
            own_hz = rows.frequency_hz[failing][row] - self._record.carrier * self._rate_hz
            hz = max(abs(near["line"][row]), 1 / waveform.length) * self._rate_hz
            self.note = (
                f"the rows flagged unexplained account for under half of what channel {waveform.name} holds "
                f"there; beside {own_hz:.4g} Hz, the most is left near {hz:.4g} Hz; choose that with "
                + band_option(hz, hz, abs(hz - abs(own_hz)))
            )
        if number == count and not self._record.carrier:
            lengths = [
                _by_power(each, np.divide(*self._sums(each, blocks, "own", "covered"))) for each in lengths
            ]
        return [self._flagged(each, self._shares(each, blocks)) for each in lengths]

    def _sums(self, rows: Series, blocks: Blocks, *names: str) -> list[Floats]:
        """Over each row's window; NaN if its centre is in none of these blocks."""
        spans, windows = (
            np.stack((blocks["start"], blocks["stop"]), axis=1) * self._ticks,
            self._windows(rows),
        )
        inside = np.where(np.searchsorted(spans.ravel(), windows.mean(axis=0)) % 2, 1e-300, np.nan)
        return [np.diff(_before(windows, spans, blocks[name]), axis=0)[0] + inside for name in names]

    def _shares(self, rows: Series, blocks: Blocks) -> Floats:
        own, other = self._sums(rows, blocks, "own", "other")
        return 1 - (other - 1e-300) / (own + other)


class EdgeCheck(Check):
    """Where edges are all there is: a window explains those that are its cycles, unless they are `forced`."""

    _edges, _forced = np.empty(0, np.int64), np.empty(0, bool)

    def see(self, edges: Ticks, forced: Mask) -> None:
        self._edges = np.append(self._edges[-2 * fitting.BLOCK :], edges)
        self._forced = np.append(self._forced[-2 * fitting.BLOCK :], forced)

    def __call__(self, lengths: list[Series], cycles: Cycles) -> list[Series]:
        return [self._flagged(rows, self._shares(rows)) for rows in lengths]

    def _shares(self, rows: Series) -> Floats:
        bounds = np.searchsorted(self._edges, np.nan_to_num(self._windows(rows)).astype(np.int64))
        seen, forced = np.diff((bounds, np.searchsorted(np.flatnonzero(self._forced), bounds)), axis=1)[:, 0]
        shares = np.minimum(seen - forced, rows.n + 1) / np.maximum(seen, rows.n + 1)
        return np.where(np.isfinite(rows.frequency_hz), shares, np.nan)


def _by_power(rows: Series, power: Floats) -> Series:
    """Few rows pool their jitter. If it grows as the signal fades, their u is shared out to grow likewise."""
    known = (power > 0) & (rows.jitter_s > 0) & (rows.u_frequency_hz > 0)
    logs = np.log([power[known], rows.jitter_s[known], rows.u_frequency_hz[known]])
    if known.sum() < 4 or np.ptp(logs[0]) < 1 or not np.ptp(logs[1]) or np.corrcoef(logs[:2])[0, 1] > -0.7:
        return rows
    of_jitter, of_u = np.polyfit(logs[0], logs[1:].T, 1)[0]
    u_hz = rows.u_frequency_hz.copy()
    u_hz[known] *= np.exp((logs[0] - logs[0].mean()) * min(max(of_jitter, -0.5) - of_u, 0))
    u_hz[known] *= np.linalg.norm(rows.u_frequency_hz[known]) / np.linalg.norm(u_hz[known])
    return replace(rows, u_frequency_hz=u_hz)


def _before(places: Floats, spans: Floats, amounts: Floats) -> Floats:
    """How much lies before each place, of amounts that are spread evenly over these spans."""
    return np.asarray(np.interp(places, spans.ravel(), np.append(0, np.cumsum(amounts)).repeat(2)[1:-1]))
