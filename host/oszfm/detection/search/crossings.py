"""Sees a signal by its regular crossings. This needs little noise, but only three periods, of any shape."""

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.samples import ALIKE, FEWEST, median, quantile
from oszfm.detection.search.lines import LINE, Lines
from oszfm.detection.trigger import HYSTERESIS, Trigger

SHORTEST_PERIOD = 2.9  # samples; a faster sine has peaks between its samples that a trigger misses
MOST = 0.7  # the share of intervals that must be alike
SPIKES = 0.02  # the share of samples that may be spikes
ON_THE_WAY = 0.1  # the share of samples between the two levels of logic, at most; a sine has 0.23


def find_crossings(values: Floats, places: dict[int, int], slack: int) -> Lines:
    """A line for each moment whose place among these samples is within `slack` of regular edges."""
    if np.isfinite(values).sum() < FEWEST:
        return np.empty(0, LINE)
    index = np.arange(len(values)) - np.flatnonzero(np.isfinite(values)).mean()
    level = values - index * (np.nansum(index * values) / (index @ index))
    for reading, trim in (values, SPIKES), (values, 0), (level, SPIKES):  # pulses may be as rare as spikes
        base, top = quantile(reading, trim), quantile(reading, 1 - trim)
        trigger = Trigger((base + top) / 2, np.array([HYSTERESIS * (top - base) / 2]))
        edges = np.concatenate((trigger.feed(reading), trigger.finish()))
        if len(edges) < 3 or top == base:
            continue
        intervals, inner = np.diff(edges), np.cumsum(np.abs(reading - (base + top) / 2) < (top - base) / 4)
        sharp = median(np.diff(inner[edges.astype(np.intp)])) == 0  # and so rounded to a sample
        tolerance = min(0.02 * len(intervals), ALIKE) * intervals[1:] + (1.1 if sharp else 0.2)
        alike = np.abs(np.diff(intervals)) <= tolerance
        if alike.mean() >= (MOST if len(alike) > 8 else 1):
            regular = np.stack((edges[1:-1], intervals[1:]))[:, alike]
            found = [_line(reading - (base + top) / 2, regular, *each, slack) for each in places.items()]
            return np.array([line for line in found if line], LINE)
    return np.empty(0, LINE)


def _line(values: Floats, regular: Floats, moment: int, place: int, slack: int) -> tuple[object, ...] | None:
    """From the nearest regular periods, so that neither a pause nor a blow beside them counts."""
    starts, intervals = regular[:, np.argsort(np.abs(regular[0] - place))]
    usual = median(near := intervals[:FEWEST])
    period = float(near[np.abs(near - usual) <= 2 * ALIKE * usual + 1].mean())
    # A fast sine may have no sample near its middle, until it has slid past them.
    count = len(starts) if period < 5 else FEWEST
    values = values.take(starts[:count, None].astype(np.intp) + np.arange(round(period)), mode="clip")
    high, low = values[values >= 0], values[values < 0]
    if abs(starts[0] - place) > max(slack, 4 * usual) or not len(high) or not len(low):
        return None
    top, base, binary = median(high), median(low), np.ptp(high) == np.ptp(low) == 0
    slides = period > 4.05 or np.count_nonzero(np.diff(np.diff(np.sort(starts).astype(np.intp)))) > 4
    logic = binary or (slides and np.mean(np.abs(values - (top + base) / 2) < (top - base) / 4) < ON_THE_WAY)
    line = moment, 2 * FEWEST * period, 1 / period, (top - base) ** 2 / (8 if logic else 4), np.nan, 0
    return (*line, True, True, logic) if binary or period > SHORTEST_PERIOD else None
