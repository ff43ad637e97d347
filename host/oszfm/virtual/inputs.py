"""Signals to wire to a virtual board's pins. They run on from when it first captures after a reset."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from oszfm.arrays import Floats

ADC_FULL_SCALE = 4095


class Signal:
    """A sine for the ADC, and its rising edges for a timer. The voltages are fractions of the ADC's range."""

    amplitude = 0.4
    offset = 0.5

    def cycles(self, time_s: Floats) -> Floats:
        raise NotImplementedError

    def edges(self, start_s: float, stop_s: float, divider: int, steady_s: float = 0.0) -> Floats:
        """The times of every `divider`-th edge after `start_s`, up to and including `stop_s`.

        The level falls halfway to the next edge, and an edge counts only if it lasts for `steady_s`.
        """
        raise NotImplementedError

    def captures(
        self, start: int, stop: int, timer_hz: int, zero: int, divider: int, steady: int, busy: int
    ) -> tuple[bytes, bool]:
        """What a 32-bit timer that began at `zero` captures, and whether any capture was overwritten.

        All times are in its clocks. A capture is overwritten by one that follows it within `busy`.
        """
        start_s, stop_s, busy_s = start / timer_hz, stop / timer_hz, busy / timer_hz
        times = self.edges(start_s, stop_s, divider, steady / timer_hz)
        if not len(times):
            return b"", False
        following = np.append(self.edges(stop_s, stop_s + busy_s, divider, steady / timer_hz), np.inf)
        kept = times[np.diff(times, append=following[0]) >= busy_s]
        return ((kept * timer_hz).astype(np.int64) - zero).astype("<u4").tobytes(), len(kept) < len(times)

    def samples(self, first: int, interval: int, count: int, timer_hz: int) -> bytes:
        """What a 12-bit ADC reads, with times in timer clocks."""
        cycles = self.cycles((first + interval * np.arange(count)) / timer_hz)
        level = np.clip(self.offset + self.amplitude * np.sin(2 * np.pi * cycles), 0, 1)
        return np.round(level * ADC_FULL_SCALE).astype("<u2").tobytes()


class Oscillator(Signal):
    """A steady frequency in hertz, or a rising function that gives the phase in cycles at any times."""

    def __init__(
        self, phase: float | Callable[[Floats], Floats], amplitude: float = 0.4, offset: float = 0.5
    ) -> None:
        self._phase, self.amplitude, self.offset = phase, amplitude, offset

    def cycles(self, time_s: Floats) -> Floats:
        return self._phase(time_s) if callable(self._phase) else self._phase * time_s

    def edges(self, start_s: float, stop_s: float, divider: int, steady_s: float = 0.0) -> Floats:
        ends = self.cycles(np.array([start_s, stop_s]))
        first, last = ends // divider
        if first == last or 2 * steady_s * (ends[1] - ends[0]) > stop_s - start_s:
            return np.empty(0)
        grid = np.linspace(start_s, stop_s, 4 + int(last - first) // 2)
        return np.asarray(np.interp(divider * np.arange(first + 1, last + 1), self.cycles(grid), grid))


class Edges(Signal):
    """Rising edges at the given times, in seconds and in order."""

    def __init__(self, times_s: ArrayLike) -> None:
        self._times = np.asarray(times_s, np.float64)
        self._numbers = np.arange(len(self._times), dtype=np.float64)
        self._filtered = {0.0: self._times}

    def cycles(self, time_s: Floats) -> Floats:
        return np.interp(time_s, self._times, self._numbers)

    def edges(self, start_s: float, stop_s: float, divider: int, steady_s: float = 0.0) -> Floats:
        if steady_s not in self._filtered:
            self._filtered[steady_s] = self._times[np.diff(self._times, append=np.inf) >= 2 * steady_s]
        times = self._filtered[steady_s]
        first, stop = np.searchsorted(times, [start_s, stop_s], "right")
        return times[first + (divider - 1 - first) % divider : stop : divider]
