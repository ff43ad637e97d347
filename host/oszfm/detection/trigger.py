"""A Schmitt trigger that times each rise midway between its first and last pass through the level."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from oszfm.detection.samples import Floats, Samples

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Hysteresis = Callable[[Indices], Floats | float]  # at these positions in the record


class Trigger:
    """Takes a record in chunks of any size, and gives rising edges as fractional positions in it.

    A pass is a step from below the level to at or above it, and its lap lasts until the next pass. An edge
    needs a lap that dips below the hysteresis band, and then one that peaks above it.
    """

    def __init__(self, level: float, hysteresis: Hysteresis, longest_rise: float = np.inf) -> None:
        self._level, self._hysteresis, self._longest_rise = level, hysteresis, longest_rise
        self._taken = 0  # samples so far
        self._last: Samples | None = None  # the newest of them
        self._pass, self._high, self._low = np.nan, False, False  # the lap under way: its start, and so far
        self._band = float(np.max(hysteresis(np.zeros(1, np.intp))))  # its hysteresis
        self._armed: float | None = None  # the first pass after a dip, if no peak has followed

    def feed(self, chunk: Samples) -> Floats:
        samples = chunk if self._last is None else np.concatenate((self._last, chunk))
        origin = self._taken - (self._last is not None)
        self._taken, self._last = self._taken + len(chunk), samples[-1:]

        whole = samples.dtype.kind != "f"
        above = samples >= (int(np.ceil(self._level)) if whole else np.float64(self._level))
        below_at = np.flatnonzero(above[1:] > above[:-1])
        before, after = samples[below_at].astype(np.float64), samples[1:][below_at]
        passes = np.empty(len(below_at) + 1)
        passes[0] = self._pass
        np.add(origin + below_at, (self._level - before) / (after - before), out=passes[1:])

        bands = np.empty(len(passes))
        bands[0], bands[1:] = self._band, self._hysteresis(origin + below_at)
        bounds = np.concatenate(([0], below_at + 1, [len(samples)]))
        quarter = np.diff(bounds) >> 2
        high = _reaches(samples, bounds, bounds[:-1] + quarter, np.fmax, np.greater, self._level + bands)
        low = _reaches(samples, bounds, bounds[1:] - 1 - quarter, np.fmin, np.less, self._level - bands)
        high[0] |= self._high
        low[0] |= self._low
        self._pass, self._high, self._low, self._band = passes[-1], high[-1], low[-1], bands[-1]
        return self._edges(passes, high[:-1], low[:-1])

    def finish(self) -> Floats:
        """The edge of the last lap, if it has peaked."""
        return self._edges(np.array([self._pass, np.nan]), np.array([self._high]), np.array([False]))

    def _edges(self, passes: Floats, high: Mask, low: Mask) -> Floats:
        """Judge the laps that start at `passes[:-1]`."""
        if not len(high):
            return np.empty(0)
        starts = np.append(np.nan if self._armed is None else self._armed, passes[1:])
        if high.all() and low.all():  # as in any clean signal
            first, last, self._armed = starts[:-1], passes[:-1], starts[-1]
        else:
            dips = np.flatnonzero(np.append(self._armed is not None, low))
            peaks = np.flatnonzero(high)
            count = np.searchsorted(dips, peaks, "right")  # of the dips before each peak
            fresh = np.diff(count, prepend=0) > 0
            first, last = starts[dips[count[fresh] - 1]], passes[peaks[fresh]]
            self._armed = starts[dips[-1]] if len(dips) > count.max(initial=0) else None
        return ((first + last) / 2)[last - first < self._longest_rise]  # a pass out of a gap is NaN


def _reaches(
    samples: Samples, bounds: Indices, likely: Indices, extreme: np.ufunc, beyond: np.ufunc, limits: Floats
) -> Mask:
    """Whether each lap goes beyond its limit. One likely sample settles most; the others are searched."""
    reached: Mask = beyond(samples[likely], limits)
    if len(unsure := np.flatnonzero(~reached)):
        spans = np.stack((bounds[unsure], bounds[unsure + 1]), axis=1).ravel()
        extremes = extreme.reduceat(samples[: spans[-1]], spans[:-1])[::2]
        reached[unsure] = beyond(extremes, limits[unsure])
    return reached
