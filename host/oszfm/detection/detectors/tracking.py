"""Crossings of the carrier after a band-pass filter that follows it.

The phasors are turned back along the ridge and low-pass filtered. The ridge's own phase goes through the
same filter before it is added again, so the outcome is the signal's phase through a fixed linear filter,
whatever the ridge's errors. An edge is where that phase is whole.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.detectors.baseband import LONG_RECORD, Baseband
from oszfm.detection.detectors.phase import in_segments, turned_back, turns, whole_cycles
from oszfm.detection.detectors.ridge import FEWEST_BINS, Ridge, RidgeFinder
from oszfm.detection.filters import Decimator, edge_noise, lowpass
from oszfm.detection.samples import Band
from oszfm.detection.search.lines import HANN_BINS, LOWEST_BIN
from oszfm.detection.search.survey import SHARP, Survey

NARROWEST = 3  # the cutoff, in edge rates over N; the window's own response ends at 1.43
BROADEST = 24  # likewise; a wider filter would show the window nothing more, and only cost time
WIDEST = 0.4  # of the edge rate, which keeps out the offset and the harmonics
STOP_DB = 51  # with a transition as wide as the cutoff, this is flat to 0.3% up to half of that
STOP = 1.6  # cutoffs; from here on the filter rejects
AMPLE_SNR = 1000  # in the passband, or in a frame's bin; there is no gain in going narrower
WORKABLE_SNR = 12  # in the passband; with less, noise slips cycles
NODE = 0.3  # cycles of the cutoff from one node to the next, at most
SHORT_RECORD = 10  # the least cutoff, in cycles per record, if the noise allows; the filter eats the ends
UNNOTICED = 400  # likewise, the cutoff at which its loss at the ends no longer matters
NIMBLE = 2.5  # cycles of the cutoff to a frame; with fewer the ridge is quick enough without overlap
SEGMENT = 1 << 16  # phasors, at least, that are filtered together


@dataclass(frozen=True, kw_only=True)
class Target:
    """The signal to follow. Frequencies are in cycles per sample."""

    slowest: float  # rate of edges
    fastest: float
    carrier_to_noise: float
    allowed: Band = (0.0, math.inf)  # the frequencies that it may have, of either sign
    clearance: float = math.inf  # to anything that the filter must keep out
    frame: float = math.inf  # samples; in a longer spectrum its line would be smeared
    shift: float = 0.0  # a carrier that is added to it
    grid: float = 0.0
    decays: bool = False  # then the start matters most, and the filter should eat little of it

    @classmethod
    def of(cls, survey: Survey) -> "Target":
        return cls(
            slowest=survey.slowest,
            fastest=survey.fastest,
            carrier_to_noise=survey.carrier_to_noise,
            allowed=survey.band,
            clearance=survey.clearance,
            frame=survey.frame,
            decays=survey.decays,
            grid=float(survey.steepness > SHARP),
        )

    @property
    def shortest_n(self) -> int:
        """The least N whose filter lifts the signal out of its noise, and keeps other signals out."""
        cutoff = min(self.carrier_to_noise / (2 * WORKABLE_SNR), self.clearance / STOP)
        return math.ceil(NARROWEST * self.fastest / cutoff) if cutoff < WIDEST * self.slowest else 2


class Tracking:
    """The filter is as wide as the noise allows, and never so narrow that a window of `n` would notice."""

    interpolation = 0.0

    def __init__(self, baseband: Baseband, target: Target, n: int) -> None:
        self._baseband, self._target, self.grid = baseband, target, target.grid
        step, window_rate = baseband.step, target.fastest / n
        long = baseband.length * step * target.fastest > LONG_RECORD
        cutoff = _cutoff(target, n, baseband, long)
        frame = min(HANN_BINS * AMPLE_SNR / target.carrier_to_noise, NARROWEST / cutoff, target.frame)
        frame = max(frame, FEWEST_BINS / target.fastest, LOWEST_BIN / min(target.slowest, target.clearance))
        # Frames are spaced to follow what the filter passes; a short record can afford more.
        spacing = 0.5 if baseband.length < SEGMENT // 16 or frame * cutoff > NIMBLE else 1
        spacing = 2 if long and 2 * frame * cutoff < NIMBLE else spacing
        self._ridge = RidgeFinder(baseband, frame, spacing, target.allowed)

        # The phase is needed only at nodes, as many as the filter and the window can tell apart.
        self._node = node = max(int(min(NODE / cutoff, 1 / (BROADEST * window_rate)) / step), 1)
        # A filter with room to spare falls off gently, which makes it shorter.
        gentle = 2 * min(cutoff - NARROWEST / 2 * window_rate, target.clearance - cutoff)
        taps = lowpass(cutoff * step, max(cutoff, gentle) * step, STOP_DB)
        self._filter_phasors = Decimator(taps.astype(np.complex64), node)
        self._filter_phase = Decimator(taps, node)
        between_nodes = np.convolve(taps, np.bartlett(2 * node + 1) / node)
        self.noise = edge_noise(between_nodes, 2 / (step * (target.slowest + target.fastest)))
        self._bandwidth = float(taps @ taps)  # of the noise, in cycles per phasor
        self.jitter = math.sqrt(self._bandwidth / step / (2 * target.carrier_to_noise)) / math.tau

        # Segments start on a frame and on a node, so that both are the same however the record is cut.
        unit = math.lcm(node, self._ridge.hop)
        unit = unit if unit < SEGMENT // 16 else node
        self._margin = -(-(len(taps) + 3 * max(self._ridge.size, self._ridge.hop)) // unit) * unit
        self._segment = max(SEGMENT // self._margin, 8) * self._margin

    def edges(self) -> Iterator[tuple[Floats, float]]:
        starts = range(0, self._baseband.length, self._segment)
        return in_segments(self._edges_from, starts, 0.25 / self._target.fastest)

    def _edges_from(self, start: int) -> Floats:
        baseband, node, reach = self._baseband, self._node, self._filter_phase.length // 2
        first, last = max(start - self._margin, 0), min(start + self._segment + self._margin, baseband.length)
        phasors = baseband.read(first, last)
        if len(phasors) <= 2 * reach or not (ridge := self._ridge(phasors)):
            return np.empty(0)
        guide = self._ridge.phase(ridge, len(phasors))
        left = self._filter_phasors(turned_back(phasors, guide))
        phase = self._filter_phase(guide) + turns(left)
        nodes = reach + node * np.arange(len(phase))
        if self._target.shift:
            phase += self._target.shift * baseband.step * (first + nodes)

        # The carrier must be there throughout the filter's weightier part, or it may have slipped.
        frames = (nodes - (self._ridge.size - self._ridge.hop) // 2) // self._ridge.hop
        sound = np.abs(left) > self._least_envelope(ridge).take(frames, mode="clip")
        places = whole_cycles(phase, sound, -(-2 * reach // (3 * node)))
        bounds = (np.array((start - 1, start + self._segment)) - first - reach) / node
        places = places[slice(*np.searchsorted(places, bounds))]
        places *= node * baseband.step
        places += baseband.origin + baseband.step * (first + reach)
        return places

    def _least_envelope(self, ridge: Ridge) -> Floats:
        """For each frame; infinite where the signal is too weak, which the ridge tends to overstate."""
        snr = ridge.carrier_to_noise / self._bandwidth
        noise = 5 / np.sqrt(snr + 1e-9)  # as far as it ever moves the envelope
        dip = np.clip(np.minimum(noise, 1 - noise), 0.1, 0.35)
        return np.where(snr < WORKABLE_SNR / 2, np.inf, dip * ridge.amplitude)


def _cutoff(target: Target, n: int, baseband: Baseband, long: bool) -> float:
    """As wide as is of use; but wide enough for the window and the record, and clear of other lines."""
    window_rate, record_rate = target.fastest / n, 1 / (baseband.step * max(baseband.length, 1))
    broadest = BROADEST * window_rate / (2 if long else 1)  # which saves time
    useful = min(target.carrier_to_noise / (2 * AMPLE_SNR), max(broadest, UNNOTICED * record_rate))
    brief = max(SHORT_RECORD * record_rate, target.decays * broadest / 2)
    for_the_record = min(brief, target.carrier_to_noise / (3 * WORKABLE_SNR))
    clear = min(WIDEST * target.slowest, target.clearance / STOP, NODE / baseband.step)
    return min(max(useful, NARROWEST * window_rate, for_the_record), clear)
