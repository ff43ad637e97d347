"""One channel's estimates in seconds and hertz."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from oszfm.flags import Flag
from oszfm.twin.records import Records, residual_squares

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

    def __len__(self) -> int:
        return len(self.time_s)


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
