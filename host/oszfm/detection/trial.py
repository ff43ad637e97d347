"""Detectors on trial: their edges as ticks, and which of two does better on excerpts of a record."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from oszfm.detection.base import Edges
from oszfm.detection.detectors import Detector
from oszfm.detection.edges import Ticks, Timing
from oszfm.detection.edges.bounce import each_held_off
from oszfm.detection.edges.fitting import fit_edges
from oszfm.detection.edges.gate import Cycles, gate
from oszfm.detection.edges.lengths import EXCERPT
from oszfm.detection.samples import Band, Indices, spread
from oszfm.flags import Flag
from oszfm.readers.channels import Waveform
from oszfm.series import Series

TICKS = 1 << 26  # to a period, about; rounding to them is lost in any noise
EXCERPTS = 4
MOST_SAMPLES = 1 << 22  # in all excerpts together, unless one alone needs more
CLEAN = 0.016  # periods from one interval to the next, as a median; a sine at 20 dB has as much
CLEARLY = 1.1  # times as many cycles or rows
WORTHWHILE = 0.9  # a filter must bring the uncertainty down to this share


def in_ticks(detector: Detector, waveform: Waveform, frequency: float) -> tuple[Timing, Edges]:
    """The detector's edges of a signal near this frequency. A power of two keeps the samples' grid exact."""
    scale = 2.0 ** max(min(round(math.log2(TICKS * frequency)), 61 - waveform.length.bit_length()), 10)
    timing = Timing(
        tick_hz=waveform.rate_hz * scale,
        start_s=waveform.start_s,
        grid=max(detector.grid * scale, 1),
        interpolation=detector.interpolation * scale,
        noise=detector.noise,
        analogue=not detector.grid,
    )
    return timing, (((edges * scale + 0.5).astype(np.int64), share) for edges, share in detector.edges())


def excerpt_bounds(length: int, moments: Indices, period: float, n: int) -> list[tuple[int, int]]:
    """Stretches about some of these moments, with room for several windows; or all of a short record."""
    size = round(period * max(8 * n, min(EXCERPT, MOST_SAMPLES / period)))
    count = min(max(MOST_SAMPLES // size, 1), EXCERPTS)
    if 2 * count * size >= length:
        return [(0, length)]
    chosen = moments[spread(len(moments), count + 2)[1:-1] if len(moments) > count + 1 else slice(count)]
    starts = set(np.clip(chosen - size // 2, 0, length - size).tolist())
    return [(start, start + size) for start in sorted(starts)]


@dataclass(frozen=True)
class Trial:
    """What one detector found in the excerpts."""

    timing: Timing
    edges: list[Ticks]
    jitter: float

    @classmethod
    def run(cls, detectors: Sequence[Detector], waveform: Waveform, frequency: float) -> "Trial":
        results = [in_ticks(detector, waveform, frequency) for detector in detectors]
        edges = [
            np.concatenate([np.empty(0, np.int64), *(ticks for ticks, _ in each)]) for _, each in results
        ]
        return cls(results[0][0], edges, detectors[0].jitter)

    def held_off(self, hold_off_s: float) -> "Trial":
        hold_off = round(hold_off_s * self.timing.tick_hz)
        return replace(self, edges=each_held_off(self.edges, hold_off))

    @cached_property
    def cycles(self) -> list[Cycles]:
        return [gate(edges, self.timing.grid) for edges in self.edges]

    def count(self, band_hz: Band) -> int:
        """The cycles that passed the gate and are of a frequency in this band."""
        periods = np.concatenate([np.diff(cycles.time) for cycles in self.cycles]) / self.timing.tick_hz
        return int(np.count_nonzero((periods * band_hz[0] < 1) & (periods * band_hz[1] > 1 - 1e-9)))

    def mostly_counted(self, band_hz: Band) -> bool:
        """Whether most of the edges are such cycles."""
        return 2 * self.count(band_hz) > sum(map(len, self.edges))

    def clean(self) -> bool:
        """Whether the edges show so little noise that they can be believed, pauses and all."""
        intervals = np.concatenate([np.diff(edges) for edges in self.edges])
        changes = (np.abs(np.diff(intervals)) - self.timing.grid) / (intervals[1:] + 1)
        return len(changes) > 0 and bool(np.median(changes) < CLEAN)

    def breaks(self) -> int:
        return sum(len(cycles.runs()[0]) - 1 for cycles in self.cycles)

    def rows(self, n: int, m: int, band_hz: Band) -> Series:
        """The steady ones in this band."""
        parts = [series for edges in self.edges for (series,) in fit_edges([edges], self.timing, [n], m)]
        rows = Series.concatenate(parts)
        inside = (rows.frequency_hz > band_hz[0]) & (rows.frequency_hz < band_hz[1])
        return rows[inside & (rows.flags & Flag.UNSTEADY.value == 0)]


def filter_helps(plain: Trial, tracking: Trial, n: int, m: int, band_hz: Band) -> bool:
    """If it yields clearly more rows; or less noise and no more breaks, and loses only its own length."""
    m = max(m, n // 8)  # closer rows would tell nothing more
    without, within = plain.rows(n, m, band_hz), tracking.rows(n, m, band_hz)
    if not len(without) or not len(within) or len(within) > CLEARLY * len(without):
        return len(within) > len(without)
    excusable = min(2 * (plain.breaks() + len(plain.edges)) * (n + 8) / m, len(without) / 5)
    quieter = np.nanmedian(within.u_frequency_hz) < WORTHWHILE * np.nanmedian(without.u_frequency_hz)
    return bool(quieter and tracking.breaks() <= plain.breaks() and len(without) - len(within) <= excusable)
