"""A record's time error at even steps: from its raw edges if there are enough, else from its windows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from oszfm.arrays import Floats
from oszfm.errors import OszfmError
from oszfm.timing.disk_table import CHUNK, DiskTable, chunks
from oszfm.timing.interval import nearest
from oszfm.timing.record import PhaseRecord, Stretch

ON_TIME = 0.25  # cycles: an edge further from the windows' phase is an extra one
MARGIN = 8  # edges read beyond those wanted, so that some are left when the extra ones are gone
ENOUGH = 0.8  # the share of the samples that raw edges must give


@dataclass
class TimeError:
    """How far the signal is ahead of a steady one at its mean frequency, by the reference or time base."""

    tau0_s: float
    carrier_hz: float
    start_s: float
    seconds: DiskTable  # each sample
    holes: DiskTable  # for each, 0 if it was measured, else the length in samples of the hole that it lies in
    raw: bool
    smoothing_s: float  # what each sample is a mean over
    record: PhaseRecord
    hidden_variance: float = 0.0  # the jitter that this mean takes out, in square seconds
    interpolated: int = 0

    def __len__(self) -> int:
        return len(self.seconds)

    @property
    def stretch(self) -> Stretch:
        assert self.record.longest
        return self.record.longest

    @property
    def ticks_s(self) -> Floats:
        """The step that rounding makes in the time error, for the beat and for the reference."""
        shifted = 1 + self.record.carrier_hz / self.carrier_hz  # the edges were those of the carrier
        return np.asarray(self.stretch.tick_s * self.stretch.depth * (abs(shifted), 1))

    def add(self, seconds: Floats, holes: Floats) -> None:
        self.seconds.append(seconds)
        self.holes.append(holes)
        self.interpolated += int(np.count_nonzero(holes))

    def close(self) -> None:
        self.seconds.close()
        self.holes.close()


def time_error(record: PhaseRecord) -> TimeError:
    """Of the longest stretch with one count of cycles and one range. Close it after use."""
    stretch = record.longest
    if stretch is None or stretch.rows < 3:
        raise OszfmError(f"phase data needs three estimates in a row; {record.remedy(3)}")
    if abs(stretch.last[1] - stretch.first[1]) < 1:
        raise OszfmError("a signal that ends where it began has no time error; use -o or --spectrum instead")
    return _from_edges(record, stretch) or _from_windows(record, stretch)


def _from_windows(record: PhaseRecord, stretch: Stretch) -> TimeError:
    span = stretch.last - stretch.first
    samples = round(record.steps(np.column_stack((stretch.first, stretch.last)))[0] / stretch.step_cycles) + 1
    result = TimeError(
        tau0_s=stretch.seconds / (samples - 1),
        carrier_hz=float(span[1] / span[0]),
        start_s=float(stretch.first[0]),
        seconds=DiskTable(),
        holes=DiskTable(),
        raw=False,
        record=record,
        smoothing_s=float(stretch.window_s.max()),
        hidden_variance=float(stretch.jitter_s @ stretch.jitter_s) * stretch.n / (stretch.n + 1),
    )
    if record.carrier_hz:  # the edges were those of the carrier
        result.hidden_variance *= (1 + record.carrier_hz / result.carrier_hz) ** 2
    for start, stop in chunks(stretch.start, stretch.stop - 1):
        columns = record.rows.read(start, stop + 1) - stretch.first[:, None]  # one more, to interpolate up to
        time_s, beat_s, clock_s = columns * (span[0] / span)[:, None]
        missing = np.rint(record.steps(columns) / stretch.step_cycles) - 1
        end = samples if stop + 1 == stretch.stop else int(time_s[-1] / result.tau0_s) + 1
        for first, last in chunks(len(result), end):
            grid_s = np.arange(first, last, dtype=float) * result.tau0_s
            result.add(
                np.interp(grid_s, time_s, beat_s - clock_s), _holes(grid_s, time_s, missing, result.tau0_s)
            )
    return result


def _holes(grid: Floats, places: Floats, missing: Floats, step: float) -> Floats:
    """As in `TimeError.holes`. `missing` counts the values that each interval of `places` lacks."""
    far = np.abs(places[nearest(places, grid)] - grid) > step / 2
    return np.asarray(np.where(far, np.maximum(missing[np.searchsorted(places[1:-1], grid)], 0), 0))


def _from_edges(record: PhaseRecord, stretch: Stretch) -> TimeError | None:
    channels = [_Edges(record, stretch, channel) for channel in range(1 + record.has_reference)]
    if record.carrier_hz or not all(edges.survey() for edges in channels):
        return None
    beat = channels[0]
    start_s, end_s = beat.first[0], beat.last[0]
    samples = round((beat.last[1] - beat.first[1]) / beat.step) + 1
    result = TimeError(
        tau0_s=(end_s - start_s) / (samples - 1),
        carrier_hz=beat.hz,
        start_s=record.origin_s + start_s,
        seconds=DiskTable(),
        holes=DiskTable(),
        raw=True,
        record=record,
        smoothing_s=record.smoothing * max(e.step / e.hz for e in channels) if record.smoothing > 1 else 0.0,
    )
    if record.has_reference and channels[1].step / channels[1].hz > 1.5 * result.tau0_s:
        result.smoothing_s = max(
            result.smoothing_s, channels[1].step / channels[1].hz
        )  # which it is held for
    at_once = max(int(CHUNK * min(edges.step / edges.hz for edges in channels) / result.tau0_s), 1)
    for cycles, errors in beat.pieces():
        end = round((cycles[-1] - beat.first[1]) / beat.step) + 1
        for first in range(len(result), end, at_once):
            number = np.arange(first, min(first + at_once, end), dtype=float)
            seconds, holes = beat.sampled(beat.first[1] + number * beat.step, cycles, cycles, errors)
            for reference in channels[1:]:
                its_seconds, its_holes = reference.at(start_s + number * result.tau0_s - seconds)
                seconds, holes = seconds - its_seconds, np.maximum(holes, its_holes)
            result.add(seconds, holes)
    if result.interpolated > (1 - ENOUGH) * samples:
        result.close()
        return None
    return result


class _Edges:
    """One channel's raw edges, numbered by the windows, whose count has been through the gate."""

    def __init__(self, record: PhaseRecord, stretch: Stretch, channel: int) -> None:
        self._record, self._stretch, self._column = record, stretch, 1 + channel
        self._table = record.edges[channel]
        reach_s = 0.55 * stretch.window_s[0]  # to the first window's first edge, and the last one's last
        self._start = self._table.find(stretch.first[0] - record.origin_s - reach_s)
        self._stop = self._table.find(stretch.last[0] - record.origin_s + reach_s)

    def survey(self) -> bool:
        """Find the first and last edge and the step of the count. False if there are too few edges."""
        head = self._numbered(self._start, self._start + CHUNK)
        tail = self._numbered(self._stop - CHUNK, self._stop)
        if min(head.shape[1], tail.shape[1]) < 3:
            return False
        self.first, self.last = head[:, 0].tolist(), tail[:, -1].tolist()
        self.step = float(np.sort(np.diff(head[1]))[head.shape[1] // 4])  # cycles
        self.hz: float = (self.last[1] - self.first[1]) / (self.last[0] - self.first[0])
        return bool((self._stop - self._start) * self.step / self.hz >= ENOUGH * self._stretch.seconds)

    def pieces(self) -> Iterator[tuple[Floats, Floats]]:
        """The edges' numbers and time errors. Each piece starts with the last edge of the one before."""
        edges = np.empty((2, 0))
        for start, stop in chunks(self._start, self._stop):
            fresh = self._numbered(start, stop)
            edges = np.hstack((edges[:, -1:], fresh[:, fresh[1] > edges[1, -1:].max(initial=-np.inf)]))
            if edges.shape[1] > 1:
                yield edges[1], self._errors(*edges)

    def at(self, grid_s: Floats) -> Floats:
        """The time error at these times, and the holes."""
        start, stop = (self._table.find(time_s) for time_s in grid_s[[0, -1]])
        time_s, cycles = self._numbered(start - MARGIN, stop + MARGIN)
        if len(time_s) < 2:
            return np.stack((np.zeros(len(grid_s)), np.full(len(grid_s), math.inf)))
        return self.sampled(grid_s * self.hz, time_s * self.hz, cycles, self._errors(time_s, cycles))

    def sampled(self, grid: Floats, places: Floats, cycles: Floats, errors: Floats) -> Floats:
        """The error of the edge nearest to each place, since interpolating would smooth it; and the holes."""
        holes = _holes(grid, places, np.rint(np.diff(cycles) / self.step) - 1, self.step)
        beyond = np.maximum(places[0] - grid, grid - places[-1]) / self.step
        holes = np.where(beyond > 1, np.ceil(beyond), holes)
        return np.stack(
            (np.where(holes, np.interp(grid, places, errors), errors[nearest(places, grid)]), holes)
        )

    def _errors(self, time_s: Floats, cycles: Floats) -> Floats:
        return np.asarray((cycles - self.first[1]) / self.hz - (time_s - self.first[0]))

    def _numbered(self, start: int, stop: int) -> Floats:
        """The times and the numbers of those of these edges that are true."""
        time_s = self._table.read(max(start, self._start), min(stop, self._stop))[0]
        if not len(time_s):
            return np.empty((2, 0))
        record, stretch = self._record, self._stretch
        first, last = (record.rows.find(record.origin_s + end_s) for end_s in time_s[[0, -1]])
        first = min(max(first - 1, stretch.start), stretch.stop - 2)
        columns = record.rows.read(first, min(max(last + 1, first + 2), stretch.stop))
        row_s, row_cycles = columns[0] - record.origin_s, columns[self._column]
        row = np.searchsorted(row_s[1:-1], time_s)
        phase = row_cycles[row] + (time_s - row_s[row]) * (np.diff(row_cycles) / np.diff(row_s))[row]

        cycles = np.rint(phase)
        miss = np.abs(phase - cycles)
        order = np.lexsort((miss, cycles)) if (np.diff(cycles) < 1).any() else np.arange(len(cycles))
        best = order[(np.diff(cycles[order], prepend=-np.inf) > 0) & (miss[order] < ON_TIME)]
        return np.stack((time_s[best], cycles[best]))
