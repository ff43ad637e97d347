"""From the kernel's records to a `Series`."""

import math

import numpy as np
from numpy.typing import NDArray

from oszfm.flags import Flag
from oszfm.series.jitter import JitterHistory
from oszfm.series.rows import Series
from oszfm.series.uncertainty import WHITE, EdgeNoise, interpolation_variance, rounding_variance, window
from oszfm.twin.records import Records, residual_squares

Floats = NDArray[np.float64]

REPAIRED = (Flag.DROPPED | Flag.BRIDGED).value
BATCH = 1 << 13  # rows at a time

# One window in ticks. `squares` sums its squared residuals, and `quantum` is the grid of its edges.
FIT = np.dtype(
    [(name, "f8") for name in ("centre", "period", "squares", "quantum")]
    + [("cycle", "i8"), ("run", "i8"), ("flags", "u2")],
    align=True,
)
Fits = NDArray[np.void]


class SeriesBuilder:
    """Turns one channel's kernel records into a `Series`. How they are cut into batches changes nothing.

    Tick 0 is at `start_s`. `quantum` is the grid that the edges were rounded to, in ticks. If they were
    interpolated between the samples of a sine, `sample_ticks` is the time from one sample to the next.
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
        noise: EdgeNoise = WHITE,
    ) -> None:
        self.n, self.m, self.tick_hz, self.start_s = n, m, tick_hz, start_s
        self.quantum, self.divider, self.sample_ticks, self.noise = quantum, divider, sample_ticks, noise
        self._window = window(n, noise)
        self._sequence, self._cycle, self._time_sum = 0xFFFF_FFFF, -m, 0  # of the previous record
        self._run = self._wraps = 0
        self._previous = np.zeros(2, FIT)  # the last two fits
        self._previous["run"] = -1
        self._history = JitterHistory(n, m, self._window.freedom)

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
        fits["period"] = records["slope"] / (math.perm(self.n + 2, 3) / 6)
        fits["squares"], fits["quantum"] = residual_squares(records), self.quantum
        fits["cycle"] = records["cycle"]
        fits["run"] = self._run + np.cumsum(np.diff(fits["cycle"], prepend=self._cycle) != steps * self.m)
        fits["flags"] = records["flags"] | np.where(steps > 1, Flag.LOST.value, 0)
        if len(records):
            self._sequence, self._cycle = int(records["sequence"][-1]), int(fits["cycle"][-1])
            self._time_sum, self._run, self._wraps = int(time_sum[-1]), int(fits["run"][-1]), int(wraps[-1])
        return fits

    def rehearse(self, fits: Fits) -> None:
        """Let a record's first windows, which have none before them, be compared with those after them."""
        opening = fits[: self._history.rows]
        self._history.rehearse(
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
        self._previous = np.concatenate((self._previous, fits))[-2:].copy()
        own = self._own_variance(fits, bend)
        resolution = np.maximum(1.5 * quantum / period, (self.sample_ticks / period) ** 3)
        unsteady, pooled = self._history.judge(own / period**2, resolution)

        variance = np.where(np.isnan(known), pooled * period**2, known)
        variance = np.where(unsteady, np.maximum(own, variance), variance)
        u_period = np.sqrt(self._period_variance(period, quantum, variance, change))

        # A repair that leaves the edges far from the fit was a wrong guess.
        untrusted = (fits["flags"] & Flag.UNSETTLED.value > 0) | unsteady & (fits["flags"] & REPAIRED > 0)
        frequency = np.where(untrusted, np.nan, self.divider * self.tick_hz / period)
        flags = fits["flags"] | unsteady * Flag.UNSTEADY.value | untrusted * Flag.UNSETTLED.value
        return Series(
            time_s=self.start_s + fits["centre"] / self.tick_hz,
            frequency_hz=frequency,
            u_frequency_hz=frequency * u_period / period,
            jitter_s=np.sqrt(fits["squares"] / max(self.n - 2, 1)) / self.tick_hz,
            cycle=(fits["cycle"] + self.n / 2) * self.divider,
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
            total += sample**2 * interpolation_variance(period / sample, sweep / sample, n)
        return np.asarray(total)
