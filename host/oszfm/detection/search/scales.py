"""Looks at each moment on one time scale after another, from single samples to the whole record."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from oszfm.detection.samples import CHUNK, Band, Indices, Samples, about, averaged, median, read, spread
from oszfm.detection.search.crossings import NEAREST, regular_crossings
from oszfm.detection.search.lines import LINE, Lines, find_lines, within
from oszfm.detection.search.overview import Overview
from oszfm.readers.channels import Waveform

FRAME = 4096  # samples or means in the longest frame of a scale, and in a look at its crossings
SHORTEST_FRAME = 32
LONG_FRAMES = (1 << 14, 1 << 16)  # for lines that shorter ones cannot lift out of the noise, or part
ZOOM = 8  # samples to a mean, from one scale to the next
SLOW_BLOCK = 256  # whatever is too slow for a scale shows in the means of so many
SLIGHT = 0.03  # of the power of the lines seen; with less left over, no coarser scale is needed
BEATING = 2.5  # from its greatest power to its least, as with a second tone a quarter as strong
BOLD = 1 / 72  # the power of logic that fills a third of the record's range


def search(waveform: Waveform, overview: Overview, band: Band) -> Lines:
    """All the lines that were seen, in or out of `band`. Their powers are shares of the squared extent."""
    fine = coarse = _normalised(waveform, overview)
    lines, factor = np.empty(0, LINE), 1
    while True:
        view = _View(coarse, overview.moments // factor, 2 * FRAME)
        frames = _frames(SHORTEST_FRAME if factor == 1 else FRAME // 4, view.size // 2)
        found = np.concatenate([lines[:0], *map(view.lines, frames)])
        # Where the spectra show a line at every moment, crossings are needed only to know logic.
        every = 4 if len(set(found["moment"])) == len(overview.moments) else 1
        crossed = view.crossed(overview.block // factor, every)
        if every > 1 and crossed["two_level"].any():
            crossed = view.crossed(overview.block // factor, 1)
        lines = np.append(lines, _in_samples(np.append(found, crossed), factor))
        if coarse.length <= 2 * FRAME or _suffice(lines[within(lines, band)], view.slow_power()):
            break
        coarse, factor = _kept_if_small(averaged(coarse, ZOOM)), factor * ZOOM

    for frame in LONG_FRAMES:
        if _unresolved(lines[within(lines, band)]) and waveform.length > frame // 2:
            view = _View(fine, overview.moments[some := spread(len(overview.moments), 8)], 2 * frame)
            long = view.lines(view.size // 2)
            long["moment"] = some[long["moment"]]
            lines = np.append(lines, long)
    lines["moment"] = overview.moments[lines["moment"]]
    return lines


class _View:
    """A stretch of up to `size` samples about each moment. Its lines number the moments from 0."""

    def __init__(self, waveform: Waveform, moments: Indices, size: int) -> None:
        self.size, self._whole = min(size, waveform.length), size >= waveform.length
        self._starts = np.clip(moments - self.size // 2, 0, waveform.length - self.size)
        self._places = moments - self._starts
        self._rows = self._filled = np.array(
            [waveform.read(k, k + self.size) for k in self._starts.tolist()], np.float32
        )
        if (missing := np.isnan(self._rows)).any():
            means = np.nansum(self._rows, axis=1) / np.maximum((~missing).sum(axis=1), 1)
            self._filled = np.where(missing, means[:, None], self._rows).astype(np.float32)

    def lines(self, frame: int) -> Lines:
        firsts = np.clip(self._places - frame, 0, self.size - 2 * frame)
        lines = find_lines(
            np.array([row[k : k + 2 * frame] for row, k in zip(self._filled, firsts.tolist(), strict=True)])
        )
        lines["centred"] = (np.abs(firsts + frame - self._places) <= frame // 8)[lines["moment"]]
        return lines

    def crossed(self, slack: int, every: int) -> Lines:
        size, lines, crossings, looked_at = self.size if self._whole else FRAME, [], None, -1
        for number in range(0, len(self._rows), 1 if self._whole else every):
            row, start, place = self._rows[number], self._starts[number], self._places[number]
            first = min(max(place - size // 2, 0), self.size - size)
            if start + first != looked_at:
                crossings, looked_at = (
                    regular_crossings(row[first : first + size].astype(np.float64)),
                    start + first,
                )
            if crossings and (seen := crossings.near(place - first, slack)):
                period, power, logic = seen
                lines.append(
                    (number, min(size, 2 * NEAREST * period), 1 / period, power, np.nan, 0, True, True, logic)
                )
        return np.array(lines, LINE)

    def slow_power(self) -> float:
        """Of all that is too slow for this view."""
        block = min(SLOW_BLOCK, self.size)
        return float(self._filled[:, : self.size // block * block].reshape(-1, block).mean(axis=1).var())


def _frames(shortest: int, longest: int) -> Iterator[int]:
    """Lengths that double, and then the longest unless it is much like the last."""
    while 1.4 * shortest <= longest:
        yield shortest
        shortest *= 2
    if shortest <= 2 * longest and longest >= SHORTEST_FRAME * 0.7:
        yield longest


def _in_samples(lines: Lines, factor: int) -> Lines:
    if factor > 1:  # what is faster was seen better before, and here it may be an alias
        lines = lines[lines["frequency"] < 1 / ZOOM]
    lines["frequency"] /= factor
    lines["frame"] *= factor
    lines["density"] *= factor
    return lines


def _suffice(lines: Lines, slow_power: float) -> bool:
    """Whether nothing slower could rival these lines. Slower than logic is only the rhythm of its bursts."""
    strong = lines[lines["power"] > lines["power"].max(initial=0) / 2]
    logic = strong["two_level"] & (strong["frequency"] * strong["frame"] > 24) & (strong["power"] > BOLD)
    return len(strong) > 0 and bool(logic.any() or slow_power < SLIGHT * median(strong["power"]))


def _unresolved(lines: Lines) -> bool:
    """Whether longer frames may show more: there is no line, or the strongest beats as two would."""
    longest = lines[(lines["frame"] == FRAME) & ~lines["crossed"]]
    strongest = [longest["power"][longest["moment"] == moment].max() for moment in set(longest["moment"])]
    return not len(lines) or (len(strongest) > 0 and max(strongest) > BEATING * min(strongest))


def _normalised(waveform: Waveform, overview: Overview) -> Waveform:
    def read_normalised(start: int, stop: int) -> Samples:
        values = about(read(waveform, start, stop), overview.middle)
        return np.asarray(values / overview.extent, np.float32)

    return replace(waveform, read=read_normalised)


def _kept_if_small(waveform: Waveform) -> Waveform:
    if waveform.length > 4 * CHUNK:
        return waveform
    values = waveform.read(0, waveform.length)
    return replace(waveform, read=lambda start, stop: values[start:stop])
