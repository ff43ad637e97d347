"""One channel's estimates in seconds and hertz."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oszfm.flags import Flag
from oszfm.twin.records import Records, residual_squares
from oszfm.uncertainty import WHITE, EdgeNoise, window

COLUMNS = ("time_s", "frequency_hz", "u_frequency_hz", "jitter_s", "cycle", "run", "flags")
UNSTEADY_JITTER = 1 / 8  # of a period


@dataclass(frozen=True)
class Series:
    """A row for each window of `n` periods. Windows advance by `m`."""

    time_s: NDArray[np.float64]  # the window's centre
    frequency_hz: NDArray[np.float64]  # NaN where it cannot be trusted
    u_frequency_hz: NDArray[np.float64]  # standard uncertainty
    jitter_s: NDArray[np.float64]  # rms, about the best parabola
    cycle: NDArray[np.float64]  # the signal's phase at `time_s`, in cycles since the run began
    run: NDArray[np.int64]  # rows of one run share an unbroken cycle count
    flags: NDArray[np.uint16]
    n: int
    m: int
    divider: int = 1  # cycles of the signal per edge; `n` and `m` count edges
    noise: EdgeNoise = WHITE  # how the errors of neighbouring edges are correlated

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, rows: slice | NDArray[Any]) -> Self:
        """The rows that a slice, a mask or an array of indices picks."""
        return replace(self, **{name: getattr(self, name)[rows] for name in COLUMNS})

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """Join one or more consecutive pieces of one channel's series."""
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts]) for name in COLUMNS
        }
        return replace(parts[0], **joined)

    def correlation(self, lag_cycles: ArrayLike) -> NDArray[np.float64]:
        """Of the frequency errors of two windows that start this many edges apart; rows are `m` apart."""
        return window(self.n, self.noise).correlation(lag_cycles)

    @property
    def u_time_s(self) -> NDArray[np.float64]:
        """The standard uncertainty of `time_s`. Times the frequency, it is that of the phase in cycles."""
        fit = window(self.n, self.noise)
        u_period_s = self.divider * self.u_frequency_hz / self.frequency_hz**2
        return np.asarray(u_period_s * np.sqrt(fit.centre_variance / fit.period_covariance[0]))


class SeriesBuilder:
    """Turns one channel's kernel records, batch by batch, into a `Series`.

    Tick 0 is at `start_s`. `quantum` is the grid that the edges were rounded to, in ticks.
    """

    def __init__(
        self, n: int, m: int, tick_hz: float, *, start_s: float = 0.0, quantum: float = 1.0, divider: int = 1
    ) -> None:
        self.n, self.m, self.tick_hz = n, m, tick_hz
        self.start_s, self.quantum, self.divider = start_s, quantum, divider
        self._sequence, self._cycle, self._time_sum = -1, -m, 0  # of the previous record
        self._run = self._wraps = 0

    def push(self, records: Records) -> Series:
        n = self.n
        steps = np.diff(records["sequence"].astype(np.int64), prepend=self._sequence) & 0xFFFF_FFFF
        cycle = records["cycle"].astype(np.int64)
        run = self._run + np.cumsum(np.diff(cycle, prepend=self._cycle) != steps * self.m)
        time_sum = records["time_sum"]
        wraps = self._wraps + np.cumsum(time_sum < np.append(np.uint64(self._time_sum), time_sum)[:-1])
        if len(records):
            self._sequence, self._cycle = int(records["sequence"][-1]), int(cycle[-1])
            self._time_sum, self._run, self._wraps = int(time_sum[-1]), int(run[-1]), int(wraps[-1])

        spread = n * (n + 1) * (n + 2) / 12
        period = records["slope"] / (2 * spread)
        jitter = np.sqrt(residual_squares(records) / max(n - 2, 1))
        flags = records["flags"].astype(np.uint16)
        flags[jitter > UNSTEADY_JITTER * period] |= Flag.UNSTEADY.value
        flags[steps > 1] |= Flag.LOST.value
        frequency = np.where(flags & Flag.UNSETTLED.value, np.nan, self.divider * self.tick_hz / period)
        u_period = np.maximum(jitter, self.quantum / np.sqrt(12)) / np.sqrt(spread)
        return Series(
            time_s=self.start_s + (time_sum + wraps * 2.0**64) / ((n + 1) * self.tick_hz),
            frequency_hz=frequency,
            u_frequency_hz=frequency * u_period / period,
            jitter_s=jitter / self.tick_hz,
            cycle=(cycle + n / 2) * self.divider,
            run=run,
            flags=flags,
            n=n,
            m=self.m,
            divider=self.divider,
        )
