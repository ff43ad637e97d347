"""The frequency of a part of a record, within which the count is sure and the phase does not jump."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oszfm.arrays import Floats
from oszfm.series.uncertainty import student, u_rounding
from oszfm.timing.frequency.blocks import Table, window_away
from oszfm.timing.frequency.changes import SURE, running_median

BENDS = 4  # polynomials beyond the line, whose sizes show how far the phase wanders
FADE = 2  # standard uncertainties by which the residuals must grow or shrink for the weights to follow
FADED, FAINT = 6, 400  # times the noise power at the start: of a part that fades, and of its faint end
RINGING = 0.1  # cycles; a fading signal whose line is this sure is a decay, whose weak end proves nothing
ALIKE = 2.5  # variances within this factor may differ by chance, and weigh the same
UNKNOWN_NOISE = 1e-12  # cycles, for rows that state none


class End(NamedTuple):
    time_s: float
    cycles: float
    u_cycles: float


@dataclass(frozen=True)
class Part:
    first: End
    last: End
    fitted_hz: float  # by a line through all its edges
    u_fitted_hz: float  # with the part's own wander
    u_rounding_hz: float  # what of that is from the ticks
    spread_hz: float  # of its rows
    noise_cycles: float  # of an edge, where it is strong
    window_s: float
    fades: bool
    joined: bool  # to the part before it, by an unbroken phase
    jumped: bool = False  # or else by an unbroken count, across a jump

    @property
    def seconds(self) -> float:
        return self.last.time_s - self.first.time_s

    def steady(self, u_time_s: float = 0.0) -> bool:
        """Whether the line is surer than the two ends, of which the time base adds `u_time_s`."""
        if not self.seconds or (self.fades and self.u_fitted_hz * self.seconds < RINGING):
            return True
        ends = math.hypot(self.first.u_cycles, self.last.u_cycles, self.fitted_hz * u_time_s)
        return math.sqrt(max(self.u_fitted_hz**2 - self.u_rounding_hz**2, 0)) * self.seconds <= ends

    def best(self, u_time_s: float = 0.0) -> tuple[float, float]:
        """The frequency and its uncertainty."""
        if self.steady(u_time_s):
            return self.fitted_hz, self.u_fitted_hz
        cycles, u_cycles = self.last.cycles - self.first.cycles, math.hypot(self.first[2], self.last[2])
        return cycles / self.seconds, u_cycles / self.seconds


def measure_part(blocks: Table, head: Table, tail: Table, joined: bool) -> Part:
    """`head` and `tail` are its first and last rows, or else blocks."""
    density = _density(blocks)
    quarter = -(len(blocks) // -4)
    if fades := bool(density[-quarter:].min() > FADED * density[:quarter].min()):
        # The faint end adds next to nothing, and may be another signal's.
        faint = np.logical_and.accumulate((density > FAINT * density.min())[::-1])
        if (dropped := min(faint.sum(), len(blocks) - 3)) > 0:
            blocks, density, tail = blocks[:-dropped], density[:-dropped], blocks[:-dropped]
        density = _exponential(blocks["time_s"], density)
    hz, u_white_hz, wander_hz = _line(blocks, density)
    u_rounding_hz = abs(hz) * _u_rounding(blocks)
    expected = u_white_hz**2 + u_rounding_hz**2
    if fades:  # its noise is then less well known, and its few strong rows decide
        expected = max(expected, wander_hz**2)
    noise = np.sort(blocks["own_density"] * np.abs(blocks["hz"]))
    return Part(
        first=_end(head, density[0]),
        last=_end(tail[::-1], density[-1]),
        fitted_hz=hz,
        # Wander tilts the line by up to √2 of its bends. Noise alone adds to u here in one part of 11.
        u_fitted_hz=math.sqrt(max(expected, 2 * wander_hz**2 - 3 * expected)),
        u_rounding_hz=u_rounding_hz,
        spread_hz=float(blocks["hz"].std()),
        noise_cycles=math.sqrt(noise[len(noise) // 4]),
        window_s=float(blocks["length_s"].mean()),
        fades=fades,
        joined=joined,
    )


def _density(blocks: Table) -> Floats:
    """Of the white noise in each block."""
    stated: Floats = blocks["density"]
    own = blocks["own_density"]
    stated = np.where(stated > 0, stated, stated.max() or UNKNOWN_NOISE**2 * (blocks["length_s"] + 1e-9))
    stated = np.maximum(
        stated, running_median(stated, min(len(stated) // 8, 8))
    )  # a few may be small by chance
    usual = np.sort(stated)[len(stated) // 2]
    alike = (stated < ALIKE * usual) & (usual < ALIKE * stated)
    stated = np.where(alike, stated[alike].mean(), stated)
    windows = blocks["step_s"].sum() / max(blocks["length_s"].mean(), 1e-300)
    if min(windows, len(blocks) - 1) < 2.5 or not (ratio := own / stated).any():
        return stated
    # The rows' u is pooled over many windows, so it lags behind a signal that fades.
    place = np.linspace(-1, 1, len(blocks))
    logs = np.log(ratio + ratio.mean() / 1000)
    growth = place @ logs / (place @ place)
    independent = min(len(blocks), 1.5 * windows)  # half a window on, most of the residuals are new
    u_growth = np.std(logs - growth * place) * math.sqrt(3 / (independent - 2))
    if abs(growth) > max(FADE * u_growth, 0.5):
        shape = np.exp(growth * place)
        return np.asarray(stated * shape * (ratio / shape).mean() * student(np.array(independent - 2)) ** 2)
    # And near a whole number of ticks it holds a bound on rounding, which is judged afresh for the part.
    sharp = (blocks["jitter_squared"] < (blocks["tick_s"] * blocks["depth"]) ** 2).any()
    return stated * (min(float(ratio.mean() * (1 + 4 / independent)), 1) if sharp else 1)


def _exponential(time_s: Floats, density: Floats) -> Floats:
    """A decay's noise grows so. Where the rows' own figure is lower, it lags or is low by chance."""
    time_s = time_s - time_s.mean()
    logs = np.log(density)
    return np.asarray(np.maximum(density, np.exp(logs.mean() + time_s * (time_s @ logs) / (time_s @ time_s))))


def _line(blocks: Table, density: Floats) -> tuple[float, float, float]:
    """The slope, its uncertainty from white noise, and the rms of the phase's bends, taken as slopes."""
    length_s, base_hz = blocks["length_s"], float(blocks["hz"].mean())
    weights = np.maximum(blocks["step_s"], 1e-300) / density
    total, weights = weights.sum(), weights / weights.sum()
    time_s = blocks["time_s"] - blocks["time_s"][0]
    phase = blocks["cycles"] - blocks["cycles"][0] - base_hz * time_s
    time_s = time_s - weights @ time_s
    inner = weights * length_s**2 / 12  # the edges within a window have their own leverage
    if not (spread := weights @ time_s**2 + inner.sum()):
        return base_hz, math.inf, 0.0
    slope = (weights * time_s @ phase + inner @ (blocks["hz"] - base_hz)) / spread

    # The edges at both ends are in fewer windows than the rest.
    overlap = max(length_s.mean() / max(blocks["step_s"].mean(), 1e-300), 1)
    ends = max(1 / overlap, 1 - (1 - overlap**-2) * length_s.mean() / math.sqrt(12 * spread))
    wander = 0.0
    if (bends := min(BENDS, len(blocks) - 2)) > 0:
        roots = np.sqrt(weights)
        shapes = np.linalg.qr(roots[:, None] * np.vander(time_s / math.sqrt(spread), bends + 2, True))[0]
        wander = math.sqrt(np.mean(((roots * (phase - slope * time_s)) @ shapes[:, 2:]) ** 2) / spread)
    return base_hz + float(slope), math.sqrt(ends / total / spread), wander


def _u_rounding(blocks: Table) -> float:
    """Relative, of both channels, in the range that most of the part has."""
    blocks = blocks[(blocks["divider"] == blocks["divider"][len(blocks) // 2]).all(axis=1)]
    divider, seconds = blocks["divider"][0], np.ptp(blocks["clock_s"])
    edges = np.abs(blocks["count"][-1] - blocks["count"][0]) / np.maximum(divider, 1)
    used = (edges > 0) & (divider > 0)
    if not used.any():  # one window, whose own u holds it
        return 0.0
    jitter_squared, tick_s, depth = (
        blocks[name].mean(axis=0)[used] for name in ("jitter_squared", "tick_s", "depth")
    )
    span_s = seconds + blocks["length_s"].mean()
    return math.hypot(*u_rounding(seconds / edges[used], span_s, np.sqrt(jitter_squared), tick_s, depth))


def _end(rows: Table, density: float) -> End:
    """The phase at the first row's time. A chirp bends a window's mean off it."""
    row, other = rows[0], rows[window_away(rows)]
    u_cycles = max(row["u_cycles"], np.sort(rows["u_cycles"][:16])[min(len(rows), 16) // 2])
    u_cycles = max(u_cycles, math.sqrt(density / (2 * row["length_s"])) if row["length_s"] else 0)
    u_cycles = math.hypot(u_cycles, row["hz"] * np.spacing(row["time_s"]))  # on an axis that starts in 1970
    change_hz, apart_s = other["hz"] - row["hz"], other["time_s"] - row["time_s"]
    chirped = apart_s and abs(change_hz) > SURE * math.hypot(row["u_hz"], other["u_hz"])
    bend = change_hz / apart_s * row["length_s"] ** 2 / 24 if chirped else 0.0
    # That chirp is from half a window away.
    return End(float(row["time_s"]), float(row["cycles"] - bend), math.hypot(u_cycles, bend / 2))
