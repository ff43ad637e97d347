"""Lone samples of time error that are far off, such as a stamp that an interrupt made late."""

import math
from dataclasses import dataclass

import numpy as np

from oszfm.arrays import Floats
from oszfm.timing.disk_table import DiskTable, chunks
from oszfm.timing.moments import moments
from oszfm.timing.time_error import TimeError
from oszfm.units import quantity

FAR = 6  # times what nine samples in ten stay within; for Gaussian noise that is 10 standard deviations
MOST = 1000  # or one sample in 50; more than that are the noise itself
FEWEST_SAMPLES = 30


@dataclass(frozen=True)
class Outliers:
    places: list[int]
    sizes_s: list[float]
    reach: int  # samples on each side that each has been smoothed into

    def __len__(self) -> int:
        return len(self.places)

    def describe(self, errors: TimeError) -> str:
        times_s = [errors.start_s + place * errors.tau0_s for place in self.places]
        size = quantity(max(map(abs, self.sizes_s)), "s", 3)
        what = f"a lone outlier of {size}" if len(self) == 1 else f"{len(self)} lone outliers of up to {size}"
        return f"{what}, at {moments(times_s, len(self))}"


def find_outliers(errors: TimeError) -> Outliers:
    """Each is far from the mean of its two neighbours, which are off by half as much the other way.

    A step in phase or in frequency leaves another pattern, and is no outlier.
    """
    reach = math.ceil(errors.smoothing_s / errors.tau0_s)
    lag, places, sizes_s = reach + 1, list[int](), list[float]()
    for start, stop in chunks(2 * lag, len(errors) - 2 * lag):
        lead = max(min(start, stop - FEWEST_SAMPLES * lag), 2 * lag)  # a short last chunk borrows
        seconds = errors.seconds.read(lead - 2 * lag, stop + 2 * lag)[0]
        off = seconds[lag:-lag] - (seconds[: -2 * lag] + seconds[2 * lag :]) / 2
        if len(off) < FEWEST_SAMPLES * lag or len(places) > MOST:
            break
        limit = max(FAR * np.quantile(np.abs(off), 0.9), 2 * errors.ticks_s.sum())
        own, sides = off[lag:-lag], np.stack((off[: -2 * lag], off[2 * lag :]))
        lone = (np.abs(own) > limit) & (np.abs(sides + own / 2) < np.abs(own) / 4).all(axis=0)
        for place in (lead + np.flatnonzero(lone)).tolist():
            if place >= start and not (places and place - places[-1] <= reach):
                places.append(place)
                sizes_s.append(float(own[place - lead]))
    return (
        Outliers(places, sizes_s, reach)
        if len(places) <= min(MOST, len(errors) / 50)
        else Outliers([], [], 0)
    )


def leave_out(outliers: Outliers, errors: TimeError) -> None:
    """Make a hole of each."""
    for place in outliers.places:
        start, count = place - outliers.reach, 2 * outliers.reach + 1
        errors.seconds.write(start, _bridge(errors.seconds, start, count))
        errors.interpolated += count - int(np.count_nonzero(errors.holes.read(start, start + count)))
        errors.holes.write(start, np.full(count, float(count)))


def _bridge(table: DiskTable, start: int, count: int) -> Floats:
    before, after = table.read(start - 1, start + count + 1)[0, [0, -1]]
    return np.linspace(before, after, count + 2)[1:-1]
