"""The hard cases that `verify` sends through a board. They are the same on every run."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Floats
from oszfm.twin.kernel import checked_settings
from oszfm_kernel.detector import FULL_SCALE
from oszfm_kernel.settings import MIN_PERIOD

WINDOWS = ((180, 90), (2, 1), (50, 7), (9, 9))  # used in turn, unless the user names one


@dataclass(frozen=True)
class Case:
    """32-bit edge times; or, with a `step`, 12-bit samples that many ticks apart."""

    name: str
    n: int
    m: int
    data: NDArray[np.unsignedinteger[Any]]
    step: int = 0
    timeout: int = 0
    divider: int = 1
    compact: bool = True  # which payload brings the estimates back


def built_in_cases(window: tuple[int, int] | None = None) -> Iterator[Case]:
    random = np.random.default_rng(0)
    for turn, (n, m) in enumerate([window] if window else WINDOWS):
        count, longest = 3 * n + 150, checked_settings(n, m).max_period
        signals = [(*signal, 1) for signal in _edges(random, count, longest)] + [*_divided(random, count)]
        for place, (name, times, divider) in enumerate(signals):
            start = (1 << 32) - int(times[len(times) // 2])  # the counter wraps half way
            ticks = (times.astype(np.int64) + start).astype(np.uint32)
            yield Case(name, n, m, ticks, divider=divider, compact=(turn + place) % 2 == 0)
    if not window:
        longest = checked_settings(10_000, 3000).max_period
        intervals = np.linspace(0.2, 1, 13_100) * longest
        yield Case("longest sums", 10_000, 3000, np.cumsum(intervals).astype(np.uint32))
    n, m = window if window and window[0] <= 500 else (20, 10)
    for name, samples in _waveforms(random, 5000 + 16 * n):
        yield Case(name, n, m, np.clip(np.round(samples), 0, FULL_SCALE).astype(np.uint16), 84, 1200)


def _edges(random: np.random.Generator, count: int, longest: int) -> Iterator[tuple[str, Floats]]:
    index = np.arange(count, dtype=np.float64)
    steady = 56.0123 * index
    yield "noisy chirp", steady + 4 * index**2 / count + random.normal(0, 2, count)
    yield "whole ratio", 56 * index
    yield "shortest period", (MIN_PERIOD + 0.4) * index
    yield "longest period", 0.99 * longest * (index + random.normal(0, 0.001, count))

    glitches = np.concatenate(([-50, -47, -9], random.uniform(0, steady[-1], count // 30)))
    missing = np.concatenate((random.integers(0, count, count // 100), count // 2 + np.arange(4)))
    yield "glitches and missing edges", np.sort(np.concatenate((np.delete(steady, missing), glitches)))

    part = np.ones(count // 3 + 10)
    junk = random.exponential(100, 40)
    yield (
        "gap, steps and noise",
        np.cumsum(np.concatenate((80 * part, [1e9], 160 * part, 80 * part, junk, 57 * part))),
    )


def _divided(random: np.random.Generator, count: int) -> Iterator[tuple[str, Floats, int]]:
    for name, divider, period, jitter in (
        ("divider 2, slips", 2, 47.46, 2),
        ("divider 4, rising jitter", 4, 8.3, np.linspace(0, 2.5, 4 * count)),
        ("divider 8, slips", 8, 2.43, 0.05),
    ):
        times = period * np.arange(divider * count) + random.normal(0, jitter, divider * count)
        missing, glitches = (
            random.integers(0, len(times), count // 50),
            random.uniform(0, times[-1], count // 30),
        )
        yield name, np.sort(np.append(np.delete(times, missing), glitches))[::divider], divider
    periods = 200 + 40 * np.sin(np.arange(8 * count) / 200)
    times = np.cumsum(periods) + random.normal(0, np.linspace(0, 14, 8 * count))
    glitches = random.uniform(0, times[-1], count // 30)
    yield "divider 8, slow chirp", np.sort(np.append(times, glitches))[::8], 8


def _waveforms(random: np.random.Generator, count: int) -> Iterator[tuple[str, Floats]]:
    index = np.arange(count)
    yield (
        "ADC, drifting noisy sine",
        1800 + 400 * index / count + 900 * np.sin(index / 2.1) + random.normal(0, 150, count),
    )
    swell = np.interp(index / count, [0, 0.6, 0.7, 0.9, 1], [2600, 2600, 10, 10, 500])
    yield "ADC, clipped then faint", 2048 + swell * np.sin(index / 1.1)
