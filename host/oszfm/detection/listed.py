"""A list of edges on its way to a series: which ticks to count it in, without losing a digit."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from oszfm.detection import samples
from oszfm.detection.bursts import BurstTwin, has_pauses
from oszfm.detection.edges.fitting import Progress, ticks_per_unit
from oszfm.detection.edges.lengths import SAMPLE_EDGES, suitable_n
from oszfm.errors import OszfmError
from oszfm.readers.channels import EdgeList
from oszfm.series import Fits, Series, SeriesBuilder
from oszfm.twin import Twin
from oszfm.twin.records import Records
from oszfm_kernel.settings import MIN_PERIOD, Settings

Counts = NDArray[np.int64]

EXCERPTS, EXCERPT = 16, 256  # of edges, to learn the period from
FAINT_JITTER = 30  # ticks rms; above this, rounding to a tick loses nothing


class Listed:
    """With `tick_hz`, the edges are first rounded to that clock, as a board's timer would have them."""

    detector = None
    shortest_n = 2

    def __init__(self, edges: EdgeList, tick_hz: float | None = None) -> None:
        if edges.length < 3:
            raise OszfmError(
                f"channel {edges.name} is too short, at {edges.length} rising edges; record at least four, "
                "or choose another with --channel"
            )
        self.notes: list[str] = []
        self._own_ticks = tick_hz is not None
        self._quantum = max(float(edges.unit_s) * tick_hz, 1) if tick_hz else 1.0  # in counts
        self._edges = edges = _on_clock(edges, Fraction(tick_hz)) if tick_hz else edges
        starts = np.linspace(0, max(edges.length - EXCERPT, 0), EXCERPTS).astype(int).tolist()
        intervals = np.stack([np.diff(edges.read(k, min(k + EXCERPT, edges.length))) for k in starts])
        periods = np.median(intervals, axis=1)
        self._shortest, self._longest = periods.min(), periods.max()
        if np.median(periods) < 1:
            remedy = "give a higher --rate" if tick_hz else "export them with more digits"
            raise OszfmError(f"most edges of channel {edges.name} have the time of the one before; {remedy}")
        alike = np.abs(np.diff(intervals)) <= intervals[:, 1:] / 8 + 2 * (intervals[:, 1:] > 6)
        self.cycles = edges.length if alike.mean() > 0.7 else 0  # of a periodic signal
        start = max(edges.length - SAMPLE_EDGES, 0) // 2
        counts = edges.read(start, min(start + SAMPLE_EDGES, edges.length))
        self._sample = (counts - counts[0]).astype(np.float64)
        self._pauses = not tick_hz and has_pauses(self._sample, 1)

    def suitable_n(self) -> int:
        return suitable_n(self._sample, self._quantum)

    def count(self, lengths: Sequence[int], m: int, progress: Progress) -> list[Series]:
        edges = self._edges
        first, last = int(edges.read(0, 1)[0]), int(edges.read(edges.length - 1, edges.length)[0])
        start_s = float(edges.start_s + first * edges.unit_s)
        counters = []
        for n in lengths:
            scale = self._scale(Settings(n, m), last - first)
            twin = BurstTwin(n, m, max(scale, 1)) if self._pauses else Twin(n, m)
            tick_hz, quantum = float(Fraction(scale) / edges.unit_s), self._quantum * scale
            builder = SeriesBuilder(n, m, tick_hz, start_s=start_s, quantum=max(quantum, 1))
            counters.append(_Counter(twin, builder, scale, quantum))
        step = max(samples.CHUNK // 4, 1)
        for start in range(0, edges.length, step):
            counts = edges.read(start, min(start + step, edges.length)) - first
            for counter in counters:
                counter.feed(counts)
            progress(start + len(counts), edges.length)
        return [counter.finish() for counter in counters]

    def _scale(self, settings: Settings, span: int) -> float:
        """Ticks to a count."""
        if self._own_ticks:
            if self._shortest >= MIN_PERIOD and self._longest <= settings.max_period:
                return 1.0
            self.notes = [
                f"a board needs {MIN_PERIOD} to {settings.max_period} ticks to a period at this N, and "
                f"channel {self._edges.name} has {self._longest:.0f}; the ticks were rescaled"
            ]
        return min(ticks_per_unit(settings, self._longest), 2.0 ** (62 - span.bit_length()))


class _Counter:
    """Where ticks are coarser than counts, the twin finds the windows and the counts are fitted again."""

    def __init__(self, twin: Twin, builder: SeriesBuilder, scale: float, quantum: float) -> None:
        self._twin, self._builder, self._scale, self._quantum = twin, builder, scale, quantum
        self._shift = round(math.log2(scale))
        self._recent = np.empty(0, np.int64)
        self._fits: list[Fits] = []

    def feed(self, counts: Counts) -> None:
        self._recent = np.concatenate((self._recent[-self._builder.n - 2 :], counts))
        self._take(self._twin.feed_times(self._ticks(counts)))

    def finish(self) -> Series:
        self._take(self._twin.flush())
        fits = np.concatenate(self._fits)
        if isinstance(self._twin, BurstTwin):
            self._twin.vouch(fits)
        self._builder.rehearse(fits)
        return self._builder.judge(fits)

    def _ticks(self, counts: Counts) -> Counts:
        return counts << self._shift if self._shift >= 0 else (counts >> -self._shift - 1) + 1 >> 1

    def _take(self, records: Records) -> None:
        fits, n = self._builder.decode(records), self._builder.n
        self._fits.append(fits)
        faint = np.flatnonzero(fits["squares"] < n * FAINT_JITTER**2)
        if self._quantum >= 1 or len(self._recent) <= n or not len(faint):
            return
        # A window is known by the sum of its ticks. A repaired one matches none, and stays as it is.
        running = np.cumsum(np.append(0, self._ticks(self._recent)).view(np.uint64))
        sums = running[n + 1 :] - running[: -n - 1]
        sums, wanted = sums - sums[0], records["time_sum"][faint] - sums[0]
        first = np.minimum(np.searchsorted(sums, wanted), len(sums) - 1)
        found = sums[first] == wanted
        rows, first, step = faint[found], first[found], max((1 << 18) // n, 1)
        for start in range(0, len(rows), step):
            self._refit(fits, rows[start : start + step], first[start : start + step])

    def _refit(self, fits: Fits, rows: NDArray[np.intp], first: NDArray[np.intp]) -> None:
        n = self._builder.n
        index = np.arange(n + 1)
        counts = self._recent[first[:, None] + index]
        nominal = (counts[:, -1] - counts[:, 0]) // n
        left = (counts - counts[:, :1] - np.outer(nominal, index)).astype(np.float64)
        offset, shares = index - n / 2, []
        for shape in np.ones(n + 1), offset, offset**2 - np.mean(offset**2):
            shares.append((left * shape).sum(axis=1) / (shape @ shape))
            left -= np.outer(shares[-1], shape)
        fits["centre"][rows] = (counts[:, 0] + nominal * (n / 2) + shares[0]) * self._scale
        fits["period"][rows] = (nominal + shares[1]) * self._scale
        fits["squares"][rows] = (left**2).sum(axis=1) * self._scale**2
        fits["quantum"][rows] = self._quantum


def _on_clock(edges: EdgeList, tick_hz: Fraction) -> EdgeList:
    """The same edges, rounded to the ticks of a clock that started at time 0."""
    first, last = int(edges.read(0, 1)[0]), int(edges.read(edges.length - 1, edges.length)[0])
    origin, fraction = divmod((edges.start_s + first * edges.unit_s) * tick_hz, 1)
    ratio = edges.unit_s * tick_hz
    if (last - first) * ratio >= 1 << 53:
        raise OszfmError(f"{float(tick_hz):g} Hz is too fast a clock for this list; leave out --rate")

    def read(start: int, stop: int) -> Counts:
        ticks = (edges.read(start, stop) - first) * float(ratio) + float(fraction)
        return np.rint(ticks).astype(np.int64)

    return replace(edges, read=read, unit_s=1 / tick_hz, start_s=origin / tick_hz)
