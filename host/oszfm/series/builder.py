"""From the kernel's records to a `Series`."""

import math

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Floats
from oszfm.flags import Flag
from oszfm.series.exact import two_quotient, two_sum
from oszfm.series.jitter import JitterHistory
from oszfm.series.rows import Series
from oszfm.series.steps import StepFinder
from oszfm.series.uncertainty import (
    WHITE,
    EdgeNoise,
    interpolation_depth,
    interpolation_variance,
    rounding_variance,
    window,
)
from oszfm.twin.records import Records, residual_squares

REPAIRED = (Flag.DROPPED | Flag.BRIDGED).value
SLIP_ROUNDING = 0.12  # square ticks: the gate moves the past by whole ticks, which tilts the window as a step
BATCH = 1 << 13  # rows at a time

# One window in ticks. `squares` sums its squared residuals, and `quantum` is the grid of its edges.
# `centre_low` is what `centre` lacks for want of digits.
# `slips` and `checked` are the kernel's, and matter only behind a divider.
FIT = np.dtype(
    [(name, "f8") for name in ("centre", "centre_low", "period", "squares", "quantum")]
    + [("cycle", "i8"), ("slips", "i8"), ("run", "i8"), ("flags", "u2"), ("checked", "?")],
    align=True,
)
Fits = NDArray[np.void]


class SeriesBuilder:
    """Turns one channel's kernel records into a `Series`. How they are cut into batches changes nothing.

    Tick 0 is at `start_s`. `quantum` is the grid that the edges were rounded to, in ticks. If they were
    interpolated between the samples of a waveform, `sample_ticks` is the time from one sample to the next,
    and for a square wave `steepness` is the largest share of its swing that it crosses in that time.
    """

    def __init__(
        self,
        n: int,
        m: int,
        tick_hz: float,
        *,
        start_s: float = 0.0,
        quantum: float = 1.0,
        divider: int = 1,
        sample_ticks: float = 0.0,
        steepness: float = 0.0,
        noise: EdgeNoise = WHITE,
    ) -> None:
        self.steepness = steepness
        self.n, self.m, self.tick_hz, self.start_s = n, m, tick_hz, start_s
        self.quantum, self.divider, self.sample_ticks, self.noise = quantum, divider, sample_ticks, noise
        self._window = window(n, noise)
        self._sequence, self._cycle, self._time_sum = 0xFFFF_FFFF, -m, 0  # of the previous record
        self._run = self._wraps = self._slips = 0
        self._previous = np.zeros(2, FIT)  # the last two fits
        self._previous["run"] = -1
        self._history = JitterHistory(n, m, self._window.freedom)
        self._steps = StepFinder(n, m, self._window.freedom)

    def follow(self, before: "SeriesBuilder") -> None:
        """Take over from the builder of the channel's previous settings: a new run in the same sequence."""
        self._sequence, self._run = before._sequence, before._run
        self._cycle = -(1 << 62)  # which no record continues

    def push(self, records: Records) -> Series:
        return self.judge(self.decode(records))

    def decode(self, records: Records) -> Fits:
        """The first half of `push`: undo the kernel's scaling and wrapping."""
        steps = np.diff(records["sequence"], prepend=np.uint32(self._sequence)).astype(np.int64)
        time_sum = records["time_sum"]
        wraps = self._wraps + np.cumsum(time_sum < np.append(np.uint64(self._time_sum), time_sum)[:-1])
        fits = np.empty(len(records), FIT)
        fits["centre"] = (time_sum + wraps * 2.0**64) / (self.n + 1)
        whole = np.floor(fits["centre"])
        rest = (time_sum - whole.astype(np.uint64) * np.uint64(self.n + 1)).view(np.int64)
        fits["centre_low"] = (whole - fits["centre"]) + rest / (self.n + 1)
        fits["period"] = records["slope"] / (math.perm(self.n + 2, 3) / 6)
        fits["squares"], fits["quantum"] = residual_squares(records), self.quantum
        fits["cycle"] = records["cycle"]
        fits["run"] = self._run + np.cumsum(np.diff(fits["cycle"], prepend=self._cycle) != steps * self.m)
        fits["flags"] = records["flags"] | np.where(steps > 1, Flag.LOST.value, 0)
        fits["slips"], fits["checked"] = self._unwrapped(records["slips"], fits["run"]), records["checked"]
        if len(records):
            self._slips = int(fits["slips"][-1])
            self._sequence, self._cycle = int(records["sequence"][-1]), int(fits["cycle"][-1])
            self._time_sum, self._run, self._wraps = int(time_sum[-1]), int(fits["run"][-1]), int(wraps[-1])
        return fits

    def _unwrapped(self, slips: NDArray[np.uint32], run: NDArray[np.int64]) -> NDArray[np.int64]:
        """The kernel's count wraps at 2**32, and starts from 0 with each run."""
        if self.divider == 1:
            return np.zeros(len(slips), np.int64)
        changes = np.diff(slips, prepend=np.uint32(self._slips % 2**32)).view(np.int32)
        total = self._slips + np.cumsum(changes, dtype=np.int64)
        first = np.searchsorted(run, run)
        return np.where(run > self._run, total - total[first] + slips.view(np.int32)[first], total)

    def prime(self, fits: Fits) -> None:
        """Let a record's first windows, which have none before them, be compared with those after them."""
        opening = fits[: self._history.rows]
        self._history.prime(
            self._own_variance(opening, self._differences(opening)[1]) / opening["period"] ** 2
        )

    def judge(self, fits: Fits, variance: Floats | None = None) -> Series:
        """The second half of `push`: add uncertainties and flags.

        `variance` is that of the edges around each window, in square ticks, or NaN. Where it is known it
        takes the place of the residuals.
        """
        known = np.full(len(fits), np.nan) if variance is None else variance
        batches = (slice(start, start + BATCH) for start in range(0, max(len(fits), 1), BATCH))
        return Series.concatenate([self._judge(fits[rows], known[rows]) for rows in batches])

    def _judge(self, fits: Fits, known: Floats) -> Series:
        period, quantum = fits["period"], fits["quantum"]
        change, bend = self._differences(fits)
        self._previous = np.concatenate((self._previous, fits[-2:]))[-2:]
        own = self._own_variance(fits, bend)
        resolution = np.maximum(1.5 * quantum / period, (self.sample_ticks / period) ** 3)
        unsteady, pooled, usual = self._history.judge(own / period**2, resolution)

        variance = np.where(np.isnan(known), pooled * period**2, known)
        variance = np.where(unsteady, np.maximum(own, variance), variance)
        period_variance = self._period_variance(period, quantum, variance, change)
        repaired, cycle = (
            fits["flags"] & REPAIRED > 0,
            (fits["cycle"] + self.n / 2) * self.divider + fits["slips"],
        )
        if self.divider == 1:
            upset = fits["flags"] & (Flag.RESTARTED | Flag.UNSETTLED).value > 0
            steps = self._steps.undivided(own / period**2 - resolution**2, usual, unsteady, upset, repaired)
        else:
            cycles = (self.divider / period) ** 2  # to a square tick
            steps = self._steps.behind_divider(
                own * cycles, usual * self.divider**2, quantum**2 / 12 * cycles, repaired, fits["checked"]
            )
            period_variance += repaired * SLIP_ROUNDING / self.n**2
        jumps = self._steps.jumps(
            fits["centre"], self.divider / period, cycle, np.isfinite(change), steps.exposed
        )

        untrusted = (fits["flags"] & Flag.UNSETTLED.value > 0) | steps.misrepaired
        frequency = np.where(untrusted, np.nan, self.divider * self.tick_hz / period)
        flags = fits["flags"] | unsteady * Flag.UNSTEADY.value | untrusted * Flag.UNSETTLED.value
        flags |= ((steps.uncounted | jumps) & ~untrusted) * Flag.UNCOUNTED.value
        since_s, since_low_s = two_quotient(fits["centre"], self.tick_hz)
        time_s, low_s = two_sum(self.start_s, since_s)
        return Series(
            time_s=time_s,
            time_low_s=low_s + since_low_s + fits["centre_low"] / self.tick_hz,
            tick_s=np.maximum(quantum, self.sample_ticks) / self.tick_hz,
            depth=self._depth(period, quantum),
            frequency_hz=frequency,
            u_frequency_hz=frequency * np.sqrt(period_variance) / period,
            jitter_s=np.sqrt(fits["squares"] / max(self.n - 2, 1)) / self.tick_hz,
            cycle=cycle,
            run=fits["run"],
            flags=flags.astype(np.uint16),
            n=self.n,
            m=self.m,
            divider=self.divider,
            noise=self.noise,
        )

    def _differences(self, fits: Fits) -> tuple[Floats, Floats]:
        """The period's first and second differences from the rows before, or NaN where there are none."""
        run, cycle, period = (np.append(self._previous[k], fits[k]) for k in ("run", "cycle", "period"))
        first = np.where((np.diff(run) == 0) & (np.diff(cycle) == self.m), np.diff(period), np.nan)
        return first[1:], np.diff(first)

    def _depth(self, period: Floats, quantum: Floats) -> Floats:
        if not self.sample_ticks:
            return np.ones(len(period))
        depth = interpolation_depth(period / self.sample_ticks, self.steepness, self.n)
        return np.asarray(np.clip(quantum / self.sample_ticks, depth, 1))

    def _own_variance(self, fits: Fits, bend: Floats) -> Floats:
        """The variance of each window's edges, from its residuals, or for N=2 from its neighbours."""
        if self.n > 2:
            return np.asarray(fits["squares"] / self._window.squares)
        gain = self._window.correlation([0, self.m, 2 * self.m]) @ [6, -8, 2]
        return np.asarray(bend**2 / (gain * self._window.period_covariance[0]))

    def _period_variance(self, period: Floats, quantum: Floats, variance: Floats, change: Floats) -> Floats:
        n, gain = self.n, self._window.period_covariance[0]
        noise = 3 * np.sqrt(2 * gain * variance) + 2 * quantum / n
        sweep = np.fmax(np.abs(change) - noise, 0) * n / self.m
        rounding = rounding_variance(period / quantum, variance / quantum**2, sweep / quantum, n)
        total = gain * variance + quantum**2 * rounding
        if sample := self.sample_ticks:
            total += sample**2 * interpolation_variance(
                period / sample,
                interpolation_depth(period / sample, self.steepness, self.n),
                sweep / sample,
                n,
            )
        return np.asarray(total)
