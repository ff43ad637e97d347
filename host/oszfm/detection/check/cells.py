"""Lays the cells of the check over a signal's runs of cycles."""

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.check.rebuild import BLOCK, Blocks, Record, rebuild
from oszfm.detection.edges.gate import Cycles
from oszfm.detection.edges.lengths import USUAL_N
from oszfm.detection.samples import Indices, median

BLOCK_PERIODS = 16  # at least; in fewer, a free amplitude would fit any record
CELL_BLOCKS = 8  # of half a window each, so that a cell's spectrum parts any lines that a window can


class Cells:
    """Those that hold some of a run of `n` cycles or more. `ticks` make one sample."""

    def __init__(self, record: Record, cycles: Cycles, ticks: float, n: int, block_periods: float) -> None:
        self._record, self._time, self._ticks = record, cycles.time, ticks
        starts, stops = cycles.runs()
        self._starts, self._stops = starts[stops - starts > n], stops[stops - starts > n]
        self.spans = np.empty((0, 2))  # in samples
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
        covered = np.diff(np.interp(bounds, runs.ravel(), np.append(0, np.cumsum(lengths)).repeat(2)[1:-1]))
        self.spans = np.stack((bounds[:-1], bounds[1:]), axis=1)[covered > period]

    def __len__(self) -> int:
        return len(self.spans)

    def blocks(self, cells: Indices) -> Blocks:
        """What is found in these cells."""
        return np.concatenate([np.empty(0, BLOCK), *map(self._rebuilt, self.spans[cells])])

    def _rebuilt(self, span: Floats) -> Blocks:
        first, last = np.searchsorted(self._time, (span * self._ticks).astype(np.int64))
        index = np.arange(max(first - 1, 0), min(last + 1, len(self._time)))
        run = np.searchsorted(self._starts, index[:-1], "right") - 1
        joined = (run >= 0) & (index[1:] < self._stops[run])
        return rebuild(self._record, self._time[index] / self._ticks, joined, span[0], span[1], self._block)
