"""Looks at each moment on one time scale after another, from single samples to the whole record."""

from dataclasses import replace

import numpy as np

from oszfm.detection.samples import CHUNK, Band, Indices, Samples, about, averaged, median, read, spread
from oszfm.detection.search.crossings import find_crossings
from oszfm.detection.search.lines import LINE, Lines, find_lines, within
from oszfm.detection.search.overview import Overview
from oszfm.readers.channels import Waveform

FRAMES = 32 << np.arange(8)  # samples or means in the frames of one scale
ZOOM = 8  # samples to a mean, from one scale to the next
SLIGHT = 0.03  # of the power of the lines seen; with less left over, no coarser scale is needed
BEATING = 2.5  # from its greatest power to its least, as with a second tone a quarter as strong


def search(waveform: Waveform, overview: Overview, band: Band) -> Lines:
    """All the lines that were seen, in or out of `band`. Their powers are shares of the squared extent."""

    def normalised(start: int, stop: int) -> Samples:
        return np.asarray(about(read(waveform, start, stop), overview.middle) / overview.extent, np.float32)

    fine = coarse = replace(waveform, read=normalised)
    lines, factor, moments, longest = np.empty(0, LINE), 1, overview.moments, int(FRAMES[-1])
    while True:
        view = _View(coarse, moments // factor, 2 * longest)
        found, every = lines[:0], 1
        for frame in sorted(set(np.minimum(FRAMES if factor == 1 else FRAMES[-3:], view.size // 2).tolist())):
            found = np.append(found, view.lines(frame, every)) if frame > 22 else found
            # If even short frames show a line at every moment of a long record, a few moments tell the rest.
            if frame <= FRAMES[2] and len(set(found["moment"])) == len(moments) and coarse.length > 8 * CHUNK:
                every = 4
        crossed = view.crossed(overview.block // factor, every)
        found = np.append(
            found, view.crossed(overview.block // factor, 1) if crossed["two_level"].any() else crossed
        )
        found = found[(found["frequency"] < 1 / ZOOM) | (factor == 1)]  # what is faster may be an alias
        for name, scale in ("frequency", 1 / factor), ("frame", factor), ("density", factor):
            found[name] *= scale
        lines = np.append(lines, found)
        if view.size == coarse.length or _suffice(lines[within(lines, band)], view.slow_power()):
            break
        coarse, factor = _kept_if_small(averaged(coarse, ZOOM)), factor * ZOOM

    for frame in (
        4 * longest,
        16 * longest,
    ):  # for lines that shorter ones cannot lift out of the noise, or part
        if _unresolved(lines[within(lines, band)]) and waveform.length > frame // 2:
            view = _View(fine, moments[some := spread(len(moments), 8)], 2 * frame)
            found = view.lines(view.size // 2)
            found["moment"] = some[found["moment"]]
            lines = np.append(lines, found)
    lines["moment"] = moments[lines["moment"]]
    return lines


class _View:
    """A stretch of up to `size` samples about each moment. Its lines number the moments from 0."""

    def __init__(self, waveform: Waveform, moments: Indices, size: int) -> None:
        self.size, self._whole = min(size, waveform.length), size >= waveform.length
        starts = np.clip(moments - self.size // 2, 0, waveform.length - self.size)
        self._places = moments - starts
        self._rows = np.array([waveform.read(k, k + self.size) for k in starts.tolist()], np.float32)
        means = np.nansum(self._rows, axis=1) / np.maximum(np.isfinite(self._rows).sum(axis=1), 1)
        self._filled = np.where(np.isnan(self._rows), means[:, None].astype(np.float32), self._rows)

    def lines(self, frame: int, every: int = 1) -> Lines:
        firsts = np.clip(self._places - frame, 0, self.size - 2 * frame)
        rows = [self._filled[row, k : k + 2 * frame] for row, k in enumerate(firsts)]
        lines = find_lines(np.array(rows[::every]))
        lines["moment"] *= every
        lines["centred"] = (np.abs(firsts + frame - self._places) <= frame // 8)[lines["moment"]]
        return lines

    def crossed(self, slack: int, every: int) -> Lines:
        if self._whole:
            return find_crossings(self._rows[0].astype(np.float64), dict(enumerate(self._places)), slack)
        size, found = self.size // 2, []
        for moment, place in list(enumerate(self._places))[::every]:
            first = min(max(place - size // 2, 0), size)
            values = self._rows[moment, first : first + size].astype(np.float64)
            found.append(find_crossings(values, {moment: place - first}, slack))
        return np.concatenate(found)

    def slow_power(self) -> float:
        """Of all that has fewer than 16 periods in the longest frame."""
        return float(self._filled.reshape(2 * 16 * len(self._rows), -1).mean(axis=1).var())


def _suffice(lines: Lines, slow_power: float) -> bool:
    """Whether nothing slower could rival these lines. Slower than logic is only the rhythm of its bursts."""
    strong = lines[lines["power"] > lines["power"].max(initial=0) / 2]
    logic = strong["two_level"] & (strong["power"] > SLIGHT / 2)  # which fills a third of the range
    return len(strong) > 0 and bool(logic.any() or slow_power < SLIGHT * median(strong["power"]))


def _unresolved(lines: Lines) -> bool:
    """Whether longer frames may show more: there is no line, or the strongest beats as two would."""
    longest = lines[lines["frame"] == FRAMES[-1]]
    strongest = [longest["power"][longest["moment"] == moment].max() for moment in set(longest["moment"])]
    return not len(lines) or (len(strongest) > 0 and max(strongest) > BEATING * min(strongest))


def _kept_if_small(waveform: Waveform) -> Waveform:
    if waveform.length > 4 * CHUNK:
        return waveform
    values = waveform.read(0, waveform.length)
    return replace(waveform, read=lambda start, stop: values[start:stop])
