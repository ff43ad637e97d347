"""One channel's estimates in seconds and hertz."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oszfm.arrays import Floats
from oszfm.series.uncertainty import WHITE, EdgeNoise, window

COLUMNS = ("time_s", "frequency_hz", "u_frequency_hz", "jitter_s", "cycle", "run", "flags")
OPTIONAL_COLUMNS = ("tick_s", "depth", "time_low_s", "u_cycle", "u_rate")
SETTINGS = np.dtype([("n", "i4"), ("m", "i4"), ("divider", "i4")])


@dataclass(frozen=True)
class Series:
    """A row for each window of `n` periods. Windows advance by `m`.

    If a board changed its range on the way, `n`, `m` and `divider` are those of the first row, and
    `settings` has every row's.
    """

    time_s: Floats  # the window's centre
    frequency_hz: Floats  # NaN where it cannot be trusted
    u_frequency_hz: Floats  # standard uncertainty
    jitter_s: Floats  # rms, about the best parabola
    cycle: Floats  # the signal's phase at `time_s`, in cycles since the run began
    run: NDArray[np.int64]  # rows of one run share an unbroken cycle count
    flags: NDArray[np.uint16]
    n: int
    m: int
    divider: int = 1  # cycles of the signal per edge; `n` and `m` count edges
    noise: EdgeNoise = WHITE  # how the errors of neighbouring edges are correlated
    settings: NDArray[np.void] | None = None  # fields `n`, `m` and `divider`; None if all rows are alike
    tick_s: Floats | None = None  # the grid that the edges were rounded to, or interpolated between
    depth: Floats | None = None  # the share of rounding's error that they have; 1 unless interpolated
    time_low_s: Floats | None = None  # what `time_s` lacks of the exact centre, for want of digits
    u_cycle: Floats | None = (
        None  # a standard uncertainty of `cycle` beside noise, which does not average out
    )
    u_rate: Floats | None = None  # the part of `u_frequency_hz` that is the time base's, as a share

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, rows: slice | NDArray[Any]) -> Self:
        """The rows that a slice, a mask or an array of indices picks."""
        picked = replace(self, **{name: getattr(self, name)[rows] for name in self._columns()})
        return picked if self.settings is None else picked._with_settings(self.settings[rows])

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """Join one or more consecutive pieces of one channel's series."""
        parts = [part for part in parts if len(part)] or parts[-1:]
        columns: dict[str, Any] = dict.fromkeys(OPTIONAL_COLUMNS)
        for name in set.intersection(*(part._columns() for part in parts)):
            columns[name] = np.concatenate([getattr(part, name) for part in parts])
        joined = replace(parts[0], **columns)
        if all(part.settings is None and part._setting() == joined._setting() for part in parts):
            return joined
        return joined._with_settings(np.concatenate([part.row_settings() for part in parts]))

    def row_settings(self) -> NDArray[np.void]:
        """Each row's `n`, `m` and `divider`, whether or not they differ."""
        if self.settings is not None:
            return self.settings
        return np.full(len(self), np.array(self._setting(), SETTINGS))

    def pieces(self) -> list[Self]:
        """The stretches within which the settings do not change."""
        if self.settings is None:
            return [self]
        changes = np.flatnonzero(self.settings[1:] != self.settings[:-1]) + 1
        return [self[start:stop] for start, stop in pairwise((0, *changes, len(self)))]

    def _columns(self) -> set[str]:
        return {*COLUMNS, *(name for name in OPTIONAL_COLUMNS if getattr(self, name) is not None)}

    def _setting(self) -> tuple[int, int, int]:
        return self.n, self.m, self.divider

    def _with_settings(self, settings: NDArray[np.void]) -> Self:
        n, m, divider = settings[0].item() if len(settings) else self._setting()
        alike = (settings == settings[:1]).all()
        return replace(self, n=n, m=m, divider=divider, settings=None if alike else settings)

    def correlation(self, lag_cycles: ArrayLike) -> Floats:
        """Of the frequency errors of two windows that start this many edges apart; rows are `m` apart."""
        return window(self.n, self.noise).correlation(lag_cycles)

    def with_paper_uncertainty(self) -> Self:
        """The same rows with the paper's formula, which takes all that a straight line leaves for jitter."""
        if self.settings is not None:
            return self.concatenate([piece.with_paper_uncertainty() for piece in self.pieces()])
        n, period_s = self.n, self.divider / self.frequency_hz
        steps = np.where(np.diff(self.run) == 0, np.diff(period_s), np.nan) / self.m
        sides = np.stack((np.append(np.nan, steps), np.append(steps, np.nan)))[:, : len(self)]
        bend = np.nansum(sides, axis=0) / np.maximum(np.isfinite(sides).sum(axis=0), 1) / 2
        squares = (n - 2) * self.jitter_s**2 + bend**2 * math.perm(n + 3, 5) / 180
        u_period_s = np.sqrt(12 * squares / (n - 1) / math.perm(n + 2, 3))
        return replace(self, u_frequency_hz=self.frequency_hz * u_period_s / period_s)
