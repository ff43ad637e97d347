"""Sees a signal by its regular crossings. This needs little noise, but only three periods, of any shape."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.samples import Indices, median
from oszfm.detection.trigger import HYSTERESIS, Trigger

SHORTEST_PERIOD = 2.9  # samples; a faster sine has peaks between its samples that a trigger misses
LOGIC_PERIOD = 4.05  # samples; a faster sine may have none near its middle, and look like logic
ALIKE = 0.15  # of an interval: how much the next may differ; less where there are too few to rule out chance
MOST = 0.7  # the share of intervals that must be alike
SPIKES = 50  # one sample in so many may be a spike
NEAREST = 16  # periods that describe the signal at a place
ON_THE_WAY = 0.1  # the share of samples between the two levels of logic, at most; a sine has 0.23


@dataclass(frozen=True)
class Crossings:
    values: Floats
    level: float
    edges: Floats
    regular: Indices  # the edges that begin an interval like the one before

    def near(self, place: int, slack: int) -> tuple[float, float, bool] | None:
        """The period and the power at this place, and whether the signal is logic; None if it is absent."""
        distances = np.abs(self.edges[self.regular] - place)
        nearest = self.regular[np.argsort(distances)[:NEAREST]]
        intervals = self.edges[nearest + 1] - self.edges[nearest]
        usual = median(intervals)
        if distances.min() > max(slack, 4 * usual):
            return None
        period = float(intervals[np.abs(intervals - usual) <= 0.3 * usual + 1].mean())

        # Only whole regular periods count, so that neither a pause nor a blow beside them does.
        values, telling = self._periods(nearest, period), period > LOGIC_PERIOD
        high, low = values[values >= self.level], values[values < self.level]
        if not len(high) or not len(low):
            return None
        top, base = median(high), median(low)
        binary = np.ptp(high) == np.ptp(low) == 0
        if period < SHORTEST_PERIOD and not binary:
            return None
        if period <= LOGIC_PERIOD and self._slip():
            values, telling = self._periods(self.regular, period), True
        between = np.mean(np.abs(values - (top + base) / 2) < (top - base) / 4)
        logic = bool(binary or (telling and between < ON_THE_WAY))
        return period, (top - base) ** 2 / (8 if logic else 4), logic

    def _periods(self, edges: Indices, period: float) -> Floats:
        starts = self.edges[edges].astype(np.intp)
        return self.values.take((starts[:, None] + np.arange(round(period))).ravel(), mode="clip")

    def _slip(self) -> bool:
        """Whether the phase passes a sample again and again, so that a sine would show its middle."""
        samples = np.diff(self.edges.astype(np.intp))[self.regular]
        return bool(np.count_nonzero(samples != median(samples)) > 2)


def regular_crossings(samples: Floats) -> Crossings | None:
    if np.isfinite(samples).sum() < 8:
        return None
    for values, base, top in _readings(samples):
        trigger = Trigger((base + top) / 2, np.array([HYSTERESIS * (top - base) / 2]))
        edges = np.concatenate((trigger.feed(values), trigger.finish()))
        if len(edges) < 3 or top == base:
            continue
        intervals, inner = np.diff(edges), np.cumsum(np.abs(values - (base + top) / 2) < (top - base) / 4)
        sharp = median(np.diff(inner[edges.astype(np.intp)])) == 0  # and so rounded to a sample
        tolerance = min(0.02 * len(intervals), ALIKE) * intervals[1:] + (1.1 if sharp else 0.2)
        alike = np.abs(np.diff(intervals)) <= tolerance
        if alike.mean() >= (MOST if len(alike) > 8 else 1):
            return Crossings(values, (base + top) / 2, edges, 1 + np.flatnonzero(alike))
    return None


def _readings(samples: Floats) -> Iterator[tuple[Floats, float, float]]:
    """The samples with their base and top: without spikes; with narrow pulses; and without a steady drift."""
    present = np.isfinite(samples)
    ordered = np.sort(samples[present])
    trim = len(ordered) // SPIKES
    yield samples, ordered[trim], ordered[-1 - trim]
    yield samples, ordered[0], ordered[-1]
    index = np.arange(len(samples)) - np.flatnonzero(present).mean()
    samples = samples - index * (np.nansum(index * samples) / np.sum(index[present] ** 2))
    ordered = np.sort(samples[present])
    yield samples, ordered[trim], ordered[-1 - trim]
