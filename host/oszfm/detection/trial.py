"""Detectors at work, on a whole record or on trial in excerpts of it, with their edges as ticks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oszfm.detection.base import Edges
from oszfm.detection.check.rebuild import BLOCK, Blocks, Record
from oszfm.detection.check.rows import Cells
from oszfm.detection.detectors import Detector
from oszfm.detection.detectors.baseband import baseband
from oszfm.detection.detectors.plain import Plain
from oszfm.detection.detectors.tracking import Target, Tracking
from oszfm.detection.edges import Ticks, Timing
from oszfm.detection.edges.fitting import fit_edges
from oszfm.detection.edges.gate import Cycles, gate
from oszfm.detection.edges.lengths import EXCERPT, USUAL_N
from oszfm.detection.samples import Band, Indices, median, ranges, spread
from oszfm.detection.search.survey import Survey
from oszfm.readers.channels import Waveform

TICKS = 1 << 26  # to a period, about; rounding to them is lost in any noise
EXCERPTS = 4
MOST_SAMPLES = 1 << 22  # in all excerpts together, unless one alone needs more


def detector_for(name: str, waveform: Waveform, survey: Survey, n: int) -> Detector:
    if name == "plain":
        return Plain(waveform, survey)
    return Tracking(baseband(waveform, survey, n >= USUAL_N / 2), Target.of(survey), n)


def in_ticks(detector: Detector, waveform: Waveform, frequency: float) -> tuple[Timing, Edges]:
    """The detector's edges of a signal near this frequency. A power of two keeps the samples' grid exact."""
    scale = 2.0 ** max(min(round(math.log2(TICKS * frequency)), 61 - waveform.length.bit_length()), 10)
    timing = Timing(
        tick_hz=waveform.rate_hz * scale,
        start_s=waveform.start_s,
        grid=max(detector.grid * scale, 1),
        interpolation=detector.interpolation * scale,
        steepness=getattr(detector, "steepness", 0.0),
        noise=detector.noise,
        analogue=not detector.grid,
    )
    return timing, (
        (np.rint(edges * scale, out=edges).astype(np.int64), share) for edges, share in detector.edges()
    )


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
    parts: Sequence[Waveform]  # the excerpts themselves

    @classmethod
    def run(
        cls,
        detectors: Sequence[Detector],
        waveform: Waveform,
        frequency: float,
        parts: Sequence[Waveform] = (),
    ) -> "Trial":
        results = [in_ticks(detector, waveform, frequency) for detector in detectors]
        edges = [
            np.concatenate([np.empty(0, np.int64), *(ticks for ticks, _ in each)]) for _, each in results
        ]
        return cls(results[0][0], edges, detectors[0].jitter, parts)

    @cached_property
    def cycles(self) -> list[Cycles]:
        return [gate(edges, self.timing.grid) for edges in self.edges]

    def duration(self, n: int, band_hz: Band) -> float:
        """In seconds, of the cycles in this band whose runs have room for a window of `n`."""
        periods = []
        for cycles in self.cycles:
            starts, stops = cycles.runs()
            periods.append(np.diff(cycles.time)[ranges(starts, (stops - starts - 1) * (stops - starts > n))])
        seconds = np.concatenate(periods) / self.timing.tick_hz
        return float(seconds[(seconds * band_hz[0] < 1) & (seconds * band_hz[1] > 1 - 1e-9)].sum())

    def runs(self) -> int:
        return sum(len(cycles.runs()[0]) for cycles in self.cycles)

    @cached_property
    def explained(self) -> float:
        """The share of the signal and its noise that is explained, where there are cycles."""
        blocks = self.blocks(None, 0)
        shares = blocks["own"] / (blocks["own"] + blocks["left"] + 1e-300)
        return float(shares @ blocks["covered"] / max(blocks["covered"].sum(), 1))

    def blocks(self, band: Band | None, block_periods: float) -> Blocks:
        """What the check finds in two cells of a long record, or in up to eight of a short one."""
        ticks, cells = self.timing.tick_hz / self.parts[0].rate_hz, []
        for part, cycles in zip(self.parts, self.cycles, strict=True):
            laid = Cells(Record((part,), band), cycles, ticks, 2, block_periods)
            cells += [(laid, span) for span in laid.spans]
        chosen = (cells[k] for k in spread(len(cells), 2 if len(self.parts) > 1 else 8))
        return np.concatenate([np.empty(0, BLOCK), *(laid.rebuilt(span) for laid, span in chosen)])

    def uncertainty(self, n: int, m: int) -> float:
        """The usual one of its rows, in hertz. The excerpts are fitted together, with pauses between."""
        pause = 2 * max(int(edges.max(initial=0)) for edges in self.edges)
        joined = np.concatenate([edges + k * pause for k, edges in enumerate(self.edges)])
        parts = [rows.u_frequency_hz for (rows,) in fit_edges([joined], self.timing, [n], max(m, n // 8))]
        return median(np.nan_to_num(np.concatenate([*parts, [math.inf]]), nan=math.inf))
