"""Sees a signal by its regular crossings. This needs little noise, but only three periods, of any shape."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from oszfm.detection.samples import Floats
from oszfm.detection.trigger import HYSTERESIS, Trigger

SHORTEST_PERIOD = 2.9  # samples; a faster sine has peaks between its samples that a trigger misses
LOGIC_PERIOD = 4.05  # samples; a faster sine may have none near its middle, and look like logic
ALIKE = 0.15  # of an interval: how much the next may differ; less where there are too few to rule out chance
MOST = 0.7  # the share of intervals that must be alike
SPIKES = 50  # one sample in so many may be a spike


@dataclass(frozen=True)
class Crossings:
    period: float
    swing: float  # from trough to peak
    two_level: bool  # a square wave or pulses


def regular_crossings(samples: Floats) -> Crossings | None:
    if np.isfinite(samples).sum() < 8:
        return None
    for values, base, top in _readings(samples):
        trigger = Trigger((base + top) / 2, np.array([HYSTERESIS * (top - base) / 2]))
        edges = np.concatenate((trigger.feed(values), trigger.finish()))
        intervals = np.diff(edges)
        if len(intervals) < 2 or top == base:
            continue
        inner = np.cumsum(np.abs(values - (base + top) / 2) < (top - base) / 4)[edges.astype(np.intp)]
        slow = float(
            np.median(np.diff(inner) / intervals)
        )  # the share of a period spent there; a sine's is a third
        rounding = 1.1 if slow < 0.1 else 0.2  # sharp edges are rounded to a sample
        alike = np.abs(np.diff(intervals)) <= min(0.02 * len(intervals), ALIKE) * intervals[1:] + rounding
        if alike.mean() < (MOST if len(alike) > 8 else 1):
            continue
        usual = np.sort(intervals[1:][alike])[alike.sum() // 2]
        period = float(intervals[np.abs(intervals - usual) <= max(0.3 * usual, rounding)].mean())
        binary = not np.any((values > base) & (values < top))
        if period >= SHORTEST_PERIOD or binary:
            return Crossings(period, float(top - base), binary or (period > LOGIC_PERIOD and slow < 0.18))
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
