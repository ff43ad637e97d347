"""The gate for files: turns raw edges into one time for each cycle, in runs that share an unbroken count.

A board's gate knows only the past, so it takes a fast rise for extra edges and a pause for missing ones.
This one looks both ways. An interval is a fault if it differs from one beside it and from the median of
those around it, which lets any ramp and any lasting step pass. A fault is repaired if the edges after it
keep the phase of those before it. Any other ends the run.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Floats, Mask
from oszfm.detection.edges import Ticks
from oszfm.detection.edges.strokes import LIKELY, SURE_RUN, find_strokes
from oszfm.detection.samples import AROUND, Indices, around, ranges, stretches
from oszfm_kernel.estimate import BRIDGED, DROPPED, RESTARTED
from oszfm_kernel.gate import MAX_SLOTS
from oszfm_kernel.settings import TOLERANCE_SIXTEENTHS

TOLERANCE = TOLERANCE_SIXTEENTHS / 16  # of a period, as on a board
LONGEST_REPAIR = 8  # cycles; faults that nearly touch are repaired as one
WANDER = 0.02  # periods for each cycle repaired, by which even a clean signal's phase may stray
MOST_SCATTER = 0.125  # periods rms of the intervals; a signal at 10 dB has 0.04, and noise 0.16
WIDENINGS = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])  # intervals before and after a fault that may share in it

NOISE_SPREAD = 0.25  # periods: in noise an octave wide, one interval differs from the next by up to this
FINEST = 1e-3  # periods: closer agreement than this counts for no more
FALSE_ALARM = 1e-4  # at most, the chance that a run of such noise passes for a signal
STEADY = 1.25  # times the evidence of noise, for a run that is most of a record too short for more
CONTEXT = 4 * SURE_RUN  # edges on either side that bear on a decision


@dataclass(frozen=True)
class Cycles:
    time: Ticks
    flags: NDArray[np.uint8]  # DROPPED or BRIDGED for the interval before; RESTARTED where a run begins

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, which: slice | Mask) -> Self:
        return type(self)(self.time[which], self.flags[which])

    def __add__(self, later: Self) -> Self:
        return type(self)(np.append(self.time, later.time), np.append(self.flags, later.flags))

    def runs(self) -> tuple[Indices, Indices]:
        """Where each run starts and stops. The first may have begun earlier."""
        bounds = np.concatenate(([0], 1 + np.flatnonzero(self.flags[1:] == RESTARTED), [len(self)]))
        return bounds[:-1], bounds[1:]


NO_CYCLES = Cycles(np.empty(0, np.int64), np.empty(0, np.uint8))


def gate_in_blocks(batches: Iterable[Ticks], grid: float, size: int) -> Iterator[Cycles]:
    """`gate` for any number of edges, `size` at a time however they come."""
    waiting, done = np.empty(0, np.int64), np.iinfo(np.int64).min
    for batch in batches:
        waiting = np.append(waiting, batch)
        while len(waiting) > size + 2 * CONTEXT:
            cycles, until = gate(waiting[: size + 2 * CONTEXT], grid), int(waiting[size + CONTEXT])
            yield cycles[slice(*np.searchsorted(cycles.time, (done, until), "right"))]
            waiting, done = waiting[size:], until
    cycles = gate(waiting, grid)
    yield cycles[int(np.searchsorted(cycles.time, done, "right")) :]


def gate(edges: Ticks, grid: float) -> Cycles:
    """The cycles among these edges, which were rounded to `grid`. Edges of noise are left out."""
    if len(edges) < 3:
        return NO_CYCLES
    steps, flags = np.diff(edges), np.zeros(len(edges), np.uint8)
    flags[0] = RESTARTED
    if len(edges) > SURE_RUN and 0 < steps.max() <= (1 + TOLERANCE) * steps.min():  # as in most blocks
        return Cycles(edges, flags)
    intervals = steps.astype(np.float64)
    in_strokes, breaks = find_strokes(intervals, faulty := _faults(intervals, grid))
    faulty = np.where(in_strokes, breaks, faulty)
    flags[1:] = faulty * RESTARTED
    cycles = Cycles(edges, flags)
    if (faulty & ~in_strokes).any():
        cycles = _repaired(cycles, intervals, faulty & ~in_strokes, grid)
    return _without_noise(cycles, edges[:-1][in_strokes & ~faulty], grid)


def _allowed(period: Floats, grid: float) -> Floats:
    return np.maximum(TOLERANCE * period, 1.1 * grid)


def _faults(intervals: Floats, grid: float) -> Mask:
    jumps = np.abs(np.diff(intervals)) > _allowed(np.minimum(intervals[1:], intervals[:-1]), grid)
    faulty = np.append(jumps, False) | np.append(False, jumps)
    at = np.flatnonzero(faulty)
    period = np.sort(around(intervals, at))[:, len(AROUND) // 2]
    faulty[at] = np.abs(intervals[at] - period) > _allowed(period, grid)
    faulty[intervals == 0] = True
    return np.asarray(faulty)


def _repaired(cycles: Cycles, intervals: Floats, faulty: Mask, grid: float) -> Cycles:
    """Put evenly spaced times between the sound edges on either side of each fault that allows it."""
    edges = cycles.time
    first, last = stretches(faulty | np.append(faulty[1:], False) & np.append(False, faulty[:-1]))
    period, scatter = _rhythm(intervals, faulty, (first + last - 1) // 2)

    # An extra edge close to a true one, or a displaced one, also spoils an interval that seems sound.
    firsts = np.maximum(first[:, None] - WIDENINGS[0], 0)
    lasts = np.minimum(last[:, None] + WIDENINGS[1], len(edges) - 1)
    spans = (edges[lasts] - edges[firsts]) / period[:, None]
    counts = np.maximum(np.rint(spans), 1)
    misses = np.abs(spans - counts)
    astray = misses > np.minimum(WANDER * (counts + 1) + (5 * scatter + grid / period)[:, None], TOLERANCE)
    best = np.arange(len(first)), (astray + misses + 0.1 * WIDENINGS.sum(axis=0)).argmin(axis=1)
    first, last, count, in_phase = firsts[best], lasts[best], counts[best], ~astray[best]

    extents = np.stack((first, last), axis=1).ravel()
    longest = np.maximum.reduceat(np.append(intervals, 0), extents)[::2] / period
    silent = longest > MAX_SLOTS + 0.5
    fits = in_phase & (scatter < MOST_SCATTER + grid / period / 2) & (count <= LONGEST_REPAIR) & ~silent
    # Where keying or pauses put most faults out of phase, the few in phase are so by chance.
    chosen = fits & (_nearby(~fits & ~silent, first) <= 1 + _nearby(fits, first) / 4)

    flags = DROPPED * (last - first > 1) | BRIDGED * (count > 1)
    return _replaced(cycles, first[chosen], last[chosen], count[chosen].astype(np.intp), flags[chosen])


def _rhythm(intervals: Floats, faulty: Mask, at: Indices) -> tuple[Floats, Floats]:
    """The period at these intervals, and the scatter in periods, which is infinite among many faults."""
    values, sound = around(intervals, at), ~around(faulty, at)
    weights = sound / (1 + AROUND**2)  # the nearest tell the most while the speed varies
    period = np.maximum((values * weights).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-3), 1)
    squares = (sound * (values / period[:, None] - 1) ** 2).sum(axis=1)
    count = sound.sum(axis=1)
    return period, np.where(2 * count > len(AROUND), np.sqrt(squares / np.maximum(count, 1)), np.inf)


def _nearby(marked: Mask, places: Indices) -> Indices:
    """How many marked faults lie near each fault."""
    at = places[marked]
    return np.searchsorted(at, places + SURE_RUN) - np.searchsorted(at, places - SURE_RUN)


def _replaced(cycles: Cycles, first: Indices, last: Indices, count: Indices, flags: Indices) -> Cycles:
    """With `count` equal intervals, so flagged, from each edge in `first` to the one in `last`."""
    copies = np.ones(len(cycles), np.intp)
    copies[ranges(first + 1, last - first)] = 0
    copies[last] = count
    repaired = Cycles(np.repeat(cycles.time, copies), np.repeat(cycles.flags, copies))
    ends = np.cumsum(copies)[last]
    new = ranges(ends - count, count)
    steps = np.repeat((cycles.time[last] - cycles.time[first]) / count, count)
    repaired.time[new] -= np.rint((np.repeat(ends - 1, count) - new) * steps).astype(np.int64)
    repaired.flags[new] = np.repeat(flags, count)
    return repaired


def _without_noise(cycles: Cycles, sure: Ticks, grid: float) -> Cycles:
    """Leave out the runs that noise could have made, unless they have an edge that is `sure`.

    A short run may be merely likely to be a signal, if most of the edges before it and most of those after
    it are in such runs too.
    """
    starts, stops = cycles.runs()
    lengths = stops - starts
    chance = np.where(lengths > SURE_RUN, 0.0, 1.0)
    tested = np.flatnonzero((chance > 0) & (lengths > 2))
    pairs = lengths[tested] - 2
    # In noise, each interval's agreement with the next is a uniform chance. Fisher's method sums their
    # logarithms, and Chernoff's bound says how rarely noise reaches that sum.
    middle = ranges(starts[tested] + 1, pairs)
    before, after = (cycles.time[middle + k] - cycles.time[middle + k - 1] for k in (0, 1))
    change = np.clip((np.abs(after - before) - grid) / after, FINEST, NOISE_SPREAD)
    evidence = np.where(cycles.flags[middle + 1], 0, np.log(NOISE_SPREAD / change))
    mean = np.maximum(np.bincount(np.repeat(np.arange(len(pairs)), pairs), evidence, len(pairs)) / pairs, 1)
    chance[tested] = np.exp(-pairs * (mean - 1 - np.log(mean)))

    likely = np.append(0, np.cumsum(lengths * (chance < LIKELY)))
    first, last = np.searchsorted(stops, starts - SURE_RUN), np.searchsorted(starts, stops + SURE_RUN)
    before = (likely[:-1] - likely[first] + 1) / (starts - starts[first] + 1)
    after = (likely[last] - likely[1:] + 1) / (stops[last - 1] - stops + 1)
    kept = (chance < FALSE_ALARM) | (chance < LIKELY) & (np.minimum(before, after) > 0.7)
    kept[np.searchsorted(cycles.time[starts], sure, "right") - 1] = True
    kept[tested] |= (2 * lengths[tested] > len(cycles)) & (mean > STEADY)
    return cycles if kept.all() else cycles[np.repeat(kept, lengths)]
