"""Keeps a record's phase on disk, from which time errors and spectra are worked out at its end."""

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from oszfm.arrays import Floats
from oszfm.motion import Measurement
from oszfm.motion.measurement import WINDOW, WINDOW_SETTINGS
from oszfm.timing.spool import Spool
from oszfm.timing.stamps import Stamps


@dataclass
class Stretch:
    """Rows with one count of cycles and one range. Some may be missing among them."""

    key: tuple[int, ...]  # segment, n, m and divider
    start: int  # in the spool
    first: Floats  # rows of the spool
    last: Floats
    rows: int = 0
    step_cycles: float = math.inf  # from one row to the next
    sums: Floats = field(default_factory=lambda: np.zeros((3, 2)))

    @property
    def n(self) -> int:
        return int(self.key[1])

    @property
    def stop(self) -> int:
        return self.start + self.rows

    @property
    def seconds(self) -> float:
        return float(self.last[0] - self.first[0])

    # Means over the rows, each for the beat and for the reference:

    @property
    def window_s(self) -> Floats:
        return np.asarray(self.sums[0] / self.rows)

    @property
    def jitter_s(self) -> Floats:
        return np.asarray(np.sqrt(self.sums[1] / self.rows))

    @property
    def noise_cycles(self) -> Floats:
        return np.asarray(np.sqrt(self.sums[2] / self.rows))


class PhaseRecord:
    """A row of `rows` is the time, the beat's cycles, and the reference's cycles or else the time again."""

    def __init__(self) -> None:
        self.rows = Spool(3)
        self.rates = Spool(2)  # for each row, the frequency of the beat, and of the reference or else 0
        self.longest: Stretch | None = None
        self.has_reference = False
        self.carrier_hz = 0.0
        self.edges = Spool(), Spool()  # of the beat and the reference, in seconds after `origin_s`
        self.origin_s = math.nan
        self.smoothing = 1  # of the edges
        self._current: Stretch | None = None

    @property
    def rows_left_out(self) -> int:
        return len(self.rows) - (self.longest.rows if self.longest else 0)

    def push(self, measurement: Measurement) -> None:
        self.has_reference, self.carrier_hz = measurement.reference_cycles is not None, measurement.carrier_hz
        clock = measurement.time_s if measurement.reference_cycles is None else measurement.reference_cycles
        rows = np.column_stack((measurement.time_s, measurement.cycles, clock))
        known = np.isfinite(rows).all(axis=1)
        rows = rows[known]
        windows = np.stack(
            [
                np.zeros(len(rows), WINDOW) if each is None else each[known]
                for each in (measurement.windows, measurement.reference_windows)
            ]
        )
        keys = np.column_stack((measurement.segment[known], *(windows[0][k] for k in WINDOW_SETTINGS)))
        terms = np.array((windows["length_s"], windows["jitter_s"], windows["noise_cycles"]), float)
        terms[1:] **= 2
        for start, stop in pairwise(
            (*np.flatnonzero(np.diff(keys, axis=0, prepend=-1).any(axis=1)), len(rows))
        ):
            stretch, part = self._current, rows[start:stop]
            if stretch is None or stretch.key != tuple(keys[start]):
                stretch = Stretch(tuple(keys[start]), len(self.rows) + int(start), part[0].copy(), part[0])
            steps = self.steps(np.vstack((stretch.last, part)).T)
            stretch.step_cycles = steps[steps > 0].min(initial=stretch.step_cycles)
            stretch.last, stretch.rows = part[-1].copy(), stretch.rows + len(part)
            stretch.sums += terms[:, :, start:stop].sum(axis=2)
            self._current = stretch
            if self.longest is None or stretch.seconds > self.longest.seconds:
                self.longest = stretch
        self.rows.append(rows)
        reference_hz = (
            np.zeros(len(measurement)) if measurement.reference_hz is None else measurement.reference_hz
        )
        self.rates.append(np.column_stack((measurement.frequency_hz, reference_hz))[known])

    def push_stamps(self, *channels: Stamps) -> None:
        """The beat's, and the reference's if there is one."""
        for spool, stamps in zip(self.edges, channels, strict=False):
            if len(stamps):
                self.origin_s = stamps.start_s if math.isnan(self.origin_s) else self.origin_s
                self.smoothing = max(self.smoothing, stamps.smoothing)
                spool.append(stamps.since(self.origin_s))

    def steps(self, columns: Floats) -> Floats:
        """The cycles that were counted from each of these rows to the next."""
        return np.asarray(np.rint(np.diff(columns[1]) + self.carrier_hz * np.diff(columns[0])))

    def close(self) -> None:
        for spool in self.rows, self.rates, *self.edges:
            spool.close()
