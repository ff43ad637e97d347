"""A Schmitt trigger that times each rise midway between its first and last pass through the level."""

import math
import sys

import numpy as np

from oszfm.arrays import Floats, Mask
from oszfm.detection.samples import Indices, Samples

HYSTERESIS = 0.45  # of the amplitude; at 10 dB, extra and missing edges are then equally rare


class Trigger:
    """Takes a record in chunks of any size, and gives rising edges as fractional positions in it.

    A pass is a step from below the level to at or above it, and its lap lasts until the next pass. An edge
    needs a lap that dips below the hysteresis band, and then one that peaks above it. `hysteresis` is half
    the band's width, for each `block` of samples.
    """

    def __init__(
        self,
        level: float,
        hysteresis: Floats,
        block: int = sys.maxsize,
        *,
        longest_rise: float = math.inf,
    ) -> None:
        self._level, self._hysteresis, self._block = float(level), hysteresis, block
        self._longest_rise = longest_rise
        self._next = 0  # the position of the next sample
        self._last: Samples | None = None  # the one before it
        self._lap, self._pass = 0, math.nan  # where the lap under way began: the sample, and exactly
        self._high = self._low = False  # what it has reached so far
        self._armed: float | None = None  # the first pass after a dip, if no peak has followed

    def feed(self, chunk: Samples) -> Floats:
        """The edges that this chunk completes."""
        samples = chunk if self._last is None else np.concatenate((self._last, chunk))
        origin = self._next - (self._last is not None)
        self._next, self._last = self._next + len(chunk), samples[-1:]

        above = samples >= (np.float64(self._level) if samples.dtype.kind == "f" else math.ceil(self._level))
        steps = np.flatnonzero(above[1:] > above[:-1])
        before = samples.take(steps).astype(np.float64)
        laps = np.append(self._lap - origin, steps)
        laps += origin
        passes = np.append(self._pass, (self._level - before) / (samples[1:].take(steps) - before))
        passes[1:] += laps[1:]

        bounds = np.concatenate(([-1], steps, [len(samples) - 1]))  # each lap's last sample is the next bound
        quarter = np.diff(bounds) >> 2
        high = self._reached(samples, laps, bounds, bounds[:-1] + quarter + 1, upward=True)
        low = self._reached(samples, laps, bounds, bounds[1:] - quarter, upward=False)
        high[0] |= self._high
        low[0] |= self._low
        self._lap, self._pass, self._high, self._low = laps[-1], passes[-1], high[-1], low[-1]
        return self._edges(passes, high[:-1], low[:-1])

    def finish(self) -> Floats:
        """The edge of the last lap, if it has peaked."""
        return self._edges(np.array([self._pass, np.nan]), np.array([self._high]), np.array([False]))

    def _reached(
        self, samples: Samples, laps: Indices, bounds: Indices, likely: Indices, upward: bool
    ) -> Mask:
        """Whether each lap leaves the band. One likely sample settles most; the others are searched."""
        sign, beyond, extreme = (1, np.greater, np.fmax) if upward else (-1, np.less, np.fmin)
        widest = self._hysteresis[laps[0] // self._block : laps[-1] // self._block + 1].max()
        reached: Mask = beyond(samples.take(likely), self._level + sign * widest)
        if len(unsure := np.flatnonzero(~reached)):
            spans = np.stack((bounds[unsure], bounds[unsure + 1]), axis=1).ravel() + 1
            extremes = extreme.reduceat(samples[: spans[-1]], spans[:-1])[::2]
            reached[unsure] = beyond(
                extremes, self._level + sign * self._hysteresis[laps[unsure] // self._block]
            )
        return reached

    def _edges(self, passes: Floats, high: Mask, low: Mask) -> Floats:
        """Judge the laps that start at `passes[:-1]`. A pass out of a gap is NaN, and gives no edge."""
        if self._armed == passes[0] and high.all() and low.all():  # as in any clean signal
            self._armed, edges = passes[-1], passes[:-1]
            return edges[~gaps] if (gaps := np.isnan(edges)).any() else edges
        if not len(high):
            return np.empty(0)
        starts = np.append(np.nan if self._armed is None else self._armed, passes[1:])
        after_dip = np.append(self._armed is not None, low)
        dips, peaks = np.flatnonzero(after_dip), np.flatnonzero(high)
        count = np.cumsum(after_dip)[peaks]  # of the dips before each peak
        fresh = np.diff(count, prepend=0) > 0
        first, last = starts[dips[count[fresh] - 1]], passes[peaks[fresh]]
        self._armed = starts[dips[-1]] if len(dips) > count.max(initial=0) else None
        brief = last - first < self._longest_rise
        return np.asarray((first[brief] + last[brief]) / 2)
