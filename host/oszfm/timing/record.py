"""Keeps a record's phase on disk, from which time errors and spectra are worked out at its end."""

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from oszfm.arrays import Floats
from oszfm.flags import Flag
from oszfm.motion import Measurement
from oszfm.motion.measurement import WINDOW, WINDOW_SETTINGS
from oszfm.timing.disk_table import DiskTable
from oszfm.timing.stamps import Stamps


@dataclass
class Stretch:
    """Rows with one count of cycles and one range. Some may be missing among them."""

    key: tuple[int, ...]  # segment, n, m, divider, and the rows of holdover before it
    start: int  # in the table
    first: Floats  # rows of the table
    last: Floats
    divider: Floats  # of the beat and the reference
    rows: int = 0
    step_cycles: float = math.inf  # from one row to the next
    sums: Floats = field(default_factory=lambda: np.zeros((5, 2)))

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

    @property
    def tick_s(self) -> Floats:
        return np.asarray(self.sums[3] / self.rows)

    @property
    def depth(self) -> Floats:
        return np.asarray(self.sums[4] / self.rows)


class PhaseRecord:
    """A row of `rows` is the time, the beat's cycles, and the reference's cycles or else the time again."""

    def __init__(self) -> None:
        self.rows = DiskTable(3)
        self.rates = DiskTable(2)  # for each row, the frequency of the beat, and of the reference or else 0
        self.longest: Stretch | None = None
        self.has_reference = False
        self.carrier_hz = 0.0
        self.edges = DiskTable(), DiskTable()  # of the beat and the reference, in seconds after `origin_s`
        self.origin_s = math.nan
        self.smoothing = 1  # of the edges
        self.held_over = 0  # rows left out, since no pulse disciplined their time
        self._current: Stretch | None = None

    @property
    def rows_left_out(self) -> int:
        return len(self.rows) - (self.longest.rows if self.longest else 0)

    def notes(self) -> list[str]:
        """What is not in the longest stretch."""
        reasons = (
            (self.held_over, "in holdover"),
            (self.rows_left_out, "outside the longest unbroken count"),
        )
        return [f"{count} rows {reason} are left out" for count, reason in reasons if count]

    def remedy(self, rows: int) -> str:
        """How to get so many rows in a row."""
        if stretch := self.longest:
            n, m = stretch.key[1:3]
            periods = n + m * (stretch.rows - 1)
            if step := periods // (rows + 2):
                return f"use a longer record, or -N {min(2 * step, n)} -M {step}"
        return "use a longer record"

    def push(self, measurement: Measurement) -> None:
        self.has_reference, self.carrier_hz = measurement.reference_cycles is not None, measurement.carrier_hz
        clock = measurement.time_s if measurement.reference_cycles is None else measurement.reference_cycles
        rows = np.column_stack((measurement.time_s, measurement.cycles, clock))
        held_over = measurement.flags & Flag.HOLDOVER.value != 0
        known = np.isfinite(rows).all(axis=1) & ~held_over
        holdovers = self.held_over + np.cumsum(held_over)[known]
        self.held_over += int(held_over.sum())
        rows = rows[known]
        windows = np.stack(
            [
                np.zeros(len(rows), WINDOW) if each is None else each[known]
                for each in (measurement.windows, measurement.reference_windows)
            ]
        )
        keys = np.column_stack(
            (measurement.segment[known], *(windows[0][k] for k in WINDOW_SETTINGS), holdovers)
        )
        terms = np.array(
            [windows[k] for k in ("length_s", "jitter_s", "noise_cycles", "tick_s", "depth")], float
        )
        terms[1:3] **= 2
        for start, stop in pairwise(
            (*np.flatnonzero(np.diff(keys, axis=0, prepend=-1).any(axis=1)), len(rows))
        ):
            stretch, part = self._current, rows[start:stop]
            if stretch is None or stretch.key != tuple(keys[start]):
                stretch = Stretch(
                    tuple(keys[start]),
                    len(self.rows) + int(start),
                    part[0].copy(),
                    part[0],
                    windows["divider"][:, start].astype(float),
                )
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
        for table, stamps in zip(self.edges, channels, strict=False):
            if len(stamps):
                self.origin_s = stamps.start_s if math.isnan(self.origin_s) else self.origin_s
                self.smoothing = max(self.smoothing, stamps.smoothing)
                table.append(stamps.since(self.origin_s))

    def steps(self, columns: Floats) -> Floats:
        """The cycles that were counted from each of these rows to the next."""
        return np.asarray(np.rint(np.diff(columns[1]) + self.carrier_hz * np.diff(columns[0])))

    def close(self) -> None:
        for table in self.rows, self.rates, *self.edges:
            table.close()
