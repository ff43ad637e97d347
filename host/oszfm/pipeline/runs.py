"""Joins a board's runs into one record, with a marked gap wherever the board was away."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from oszfm.flags import Flag
from oszfm.motion import Measurement
from oszfm.motion.optics import angle_rad
from oszfm.pipeline.analysis import Run
from oszfm.pipeline.batches import Batch
from oszfm.pipeline.report import Source


class Runs:
    """Each run starts its time at 0, so the computer's clock tells how long the gap before it was."""

    def __init__(self, gate_s: float) -> None:
        self._gate_s = gate_s
        self._run: Run | None = None
        self._last: Batch | None = None
        self._offset_s = self._end_s = 0.0  # on the one axis: where this run starts, and where its rows end
        self._seen = math.nan  # the computer's time at the last batch
        self._segments: list[int] = []  # for each axis: what this run's start from,
        self._places_m: list[float] = []  # and its displacement
        self._newest: dict[int, tuple[int, float]] = {}  # both, as each axis last had them
        self._lost = self._count = 0
        self._start_s: float | None = None

    def elapsed_s(self) -> float:
        return self._end_s + (time.time() - self._seen if self._last else 0)

    def follow(self, run: Run) -> Iterator[Batch]:
        if self._last and self._run:
            self._offset_s = math.ceil(max(self.elapsed_s(), self._end_s) / self._gate_s) * self._gate_s
            source = self.source()
            self._lost, self._start_s = source.figures["lost"], source.span_s and source.span_s[0]
            newest = [self._newest.get(axis, (0, 0.0)) for axis in range(len(self._last.rows))]
            self._segments, self._places_m = [each[0] + 1 for each in newest], [each[1] for each in newest]
        self._run, self._count = run, self._count + 1
        for batch in run.batches():
            self._last, self._seen = self._moved(batch) if self._segments else batch, time.time()
            self._remember(self._last)
            yield self._last

    def gap(self) -> Iterator[Batch]:
        """A row for each axis that marks the time from the last run's end to the next one's start."""
        if self._last:
            time_s = (math.ceil(self._end_s / self._gate_s) + 0.5) * self._gate_s
            self._end_s = time_s + self._gate_s / 2
            windows, rows = (
                [gap_row(each, time_s) for each in axes] for axes in (self._last.windows, self._last.rows)
            )
            yield Batch(windows, rows)

    def source(self) -> Source:
        assert self._run
        source = self._run.source()
        first_s, last_s = source.span_s or (0, 0)
        return replace(
            source,
            span_s=(first_s if self._start_s is None else self._start_s, last_s + self._offset_s),
            figures={**source.figures, "lost": self._lost + source.figures["lost"], "runs": self._count},
        )

    def _remember(self, batch: Batch) -> None:
        for axis, (windows, rows) in enumerate(zip(batch.windows, batch.rows, strict=True)):
            self._end_s = float(max(self._end_s, *rows.time_s[-1:], *windows.time_s[-1:], 0))
            if len(windows):
                metres = windows.columns().get("displacement_m", np.empty(0))
                place_m = np.append(self._newest.get(axis, (0, 0.0))[1], metres[np.isfinite(metres)])[-1]
                self._newest[axis] = int(windows.segment[-1]), place_m

    def _moved(self, batch: Batch) -> Batch:
        def moved(rows: Measurement, axis: int) -> Measurement:
            rows = replace(
                rows, time_s=rows.time_s + self._offset_s, segment=rows.segment + self._segments[axis]
            )
            if rows.displacement_m is None:
                return rows
            flags = rows.flags | np.isfinite(rows.displacement_m) * np.uint16(Flag.UNCOUNTED)
            metres = rows.displacement_m + self._places_m[axis]
            return replace(
                rows, displacement_m=metres, angle_rad=angle_rad(metres, rows.angle_spacing_m), flags=flags
            )

        piece = batch.piece and replace(
            batch.piece,
            stamps=[replace(each, start_s=each.start_s + self._offset_s) for each in batch.piece.stamps],
            now_s=batch.piece.now_s and batch.piece.now_s + self._offset_s,
        )
        windows, rows = (
            [moved(*pair[::-1]) for pair in enumerate(axes)] for axes in (batch.windows, batch.rows)
        )
        return Batch(windows, rows, piece)


def gap_row(like: Measurement, time_s: float) -> Measurement:
    columns = {
        name: np.full(1, np.nan) if column.dtype == float else np.zeros(1, column.dtype)
        for name, column in like.columns().items()
    }
    columns["time_s"][0], columns["flags"][0] = time_s, Flag.GAP
    return replace(like, **columns)  # type: ignore[arg-type]
