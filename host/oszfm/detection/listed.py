"""A list of edges on its way to a series."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from oszfm.detection import samples
from oszfm.detection.base import Edges, Input
from oszfm.detection.edges import Ticks, Timing
from oszfm.detection.edges.fitting import fit_as_a_board
from oszfm.detection.edges.gate import NO_CYCLES, gate
from oszfm.detection.edges.lengths import EXCERPT, suitable_n
from oszfm.detection.edges.rhythm import Rhythm, reversal_notes
from oszfm.detection.samples import Band, median
from oszfm.errors import OszfmError
from oszfm.readers.channels import EdgeList
from oszfm.series import Series
from oszfm_kernel.settings import MIN_PERIOD, Settings

EXCERPTS = 16


class Listed(Input):
    """With `tick_hz`, the edges are rounded to that clock and gated as a board would have them."""

    def __init__(
        self,
        edges: EdgeList,
        tick_hz: float | None = None,
        band_hz: Band | None = None,
        hold_off_s: float | None = None,
    ) -> None:
        if edges.length < 3:
            raise OszfmError(
                f"channel {edges.name} is too short, at {edges.length} rising edges; record at least four, "
                "or choose another with --channel"
            )
        grid = max(float(edges.unit_s) * tick_hz, 1) if tick_hz else 1.0
        self._list = edges = _on_clock(edges, Fraction(tick_hz)) if tick_hz else edges
        super().__init__(edges, tick_hz, band_hz)
        found = _excerpts(edges)
        timing = Timing(tick_hz=float(1 / edges.unit_s), start_s=self.span_s[0], grid=grid)
        self.rhythm = Rhythm.of(found, timing, hold_off_s)
        self._timing, excerpts = self.rhythm.timing(timing), self.rhythm.held_off(found, timing)
        self._periods = [median(np.diff(each)) for each in excerpts if len(each) > 1] or [math.inf]
        if median(np.array(self._periods)) < 1:
            remedy = "give a higher --rate" if tick_hz else "export them with more digits"
            raise OszfmError(f"most edges of channel {edges.name} have the time of the one before; {remedy}")
        self._sample = [gate(each, self._timing.grid) for each in excerpts]
        self.notes += reversal_notes(self.name, excerpts, self._sample, self._timing)
        counted = found if self.rhythm.whole_turns else self._sample
        self.cycles = edges.length * sum(map(len, counted)) / sum(map(len, found))

    def settle(self, n: int, m: int) -> None:
        if self.rate_hz and not self._suits_a_board(n):
            self.notes.append(
                f"a board needs {MIN_PERIOD} to {Settings(n, m).max_period} ticks to a period at this N, and "
                f"channel {self.name} has {max(self._periods):.0f}; the ticks were rescaled"
            )

    def _suitable_n(self) -> int:
        return suitable_n(self._sample, self._timing.grid / median(np.array(self._periods)) / math.sqrt(12))

    def _edges(self, n: int) -> tuple[Timing, Edges]:
        return self._timing, self._batches()

    def _batches(self) -> Edges:
        length, step, (first, _) = self._list.length, max(samples.CHUNK // 8, 1), _ends(self._list)
        for start in range(0, length, step):
            stop = min(start + step, length)
            yield self._list.read(start, stop) - first, stop / length

    def _fit(
        self, edges: Iterable[Ticks], timing: Timing, lengths: Sequence[int], m: int
    ) -> Iterator[list[Series]]:
        if self.rate_hz and self._suits_a_board(max(lengths)) and not self.rhythm.evens(lengths[0]):
            return (self._check(rows, NO_CYCLES) for rows in fit_as_a_board(edges, timing, lengths, m))
        return super()._fit(edges, timing, lengths, m)

    def _suits_a_board(self, n: int) -> bool:
        return MIN_PERIOD <= min(self._periods) <= max(self._periods) <= Settings(n, n).max_period


def _ends(edges: EdgeList) -> tuple[int, int]:
    return int(edges.read(0, 1)[0]), int(edges.read(edges.length - 1, edges.length)[0])


def _excerpts(edges: EdgeList) -> list[Ticks]:
    if edges.length <= EXCERPTS * EXCERPT:
        return [edges.read(0, edges.length)]
    return [edges.read(k, k + EXCERPT) for k in samples.spread(edges.length - EXCERPT + 1, EXCERPTS).tolist()]


def _on_clock(edges: EdgeList, tick_hz: Fraction) -> EdgeList:
    """The same edges, rounded to the ticks of a clock that started at time 0."""
    first, last = _ends(edges)
    origin, fraction = divmod((edges.start_s + first * edges.unit_s) * tick_hz, 1)
    ratio = edges.unit_s * tick_hz
    if (last - first) * ratio >= 1 << 53:
        raise OszfmError(f"{float(tick_hz):g} Hz is too fast a clock for this list; leave out --rate")

    def read(start: int, stop: int) -> Ticks:
        ticks = (edges.read(start, stop) - first) * float(ratio) + float(fraction)
        return np.rint(ticks).astype(np.int64)

    return replace(edges, read=read, unit_s=1 / tick_hz, start_s=origin / tick_hz)
