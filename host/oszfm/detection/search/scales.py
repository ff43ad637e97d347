"""Looks at each moment on one time scale after another, from single samples to the whole record."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from oszfm.detection.samples import CHUNK, Band, Floats, Indices, Mask, Samples, about, averaged, read, spread
from oszfm.detection.search.crossings import regular_crossings
from oszfm.detection.search.lines import LINE, Lines, find_lines
from oszfm.detection.search.outline import Outline
from oszfm.readers.channels import Waveform

FRAME = 4096  # samples or means in the longest frame of a scale, and in a look at its crossings
SHORTEST_FRAME = 32
LONG_FRAMES = (1 << 14, 1 << 16)  # for a line that shorter ones cannot lift out of the noise
ZOOM = 8  # samples to a mean, from one scale to the next
SLOW_BLOCK = 256  # whatever is too slow for a scale shows in the means of so many
SLIGHT = 0.03  # of the power of the lines seen; with less left over, no coarser scale is needed


def search(waveform: Waveform, outline: Outline, band: Band) -> Lines:
    """All the lines that were seen, in or out of `band`. Their powers are shares of the squared extent."""
    coarse, factor = _normalised(waveform, outline), 1
    lines = np.empty(0, LINE)
    while True:
        found, slow_power = _look(
            coarse, outline.moments // factor, SHORTEST_FRAME if factor == 1 else FRAME // 4
        )
        if factor > 1:  # what is faster was seen better before, and here it may be an alias
            found = found[found["frequency"] < 1 / ZOOM]
        found["frequency"] /= factor
        found["frame"] *= factor
        found["density"] *= factor
        lines = np.append(lines, found)
        wanted = lines[within(lines, band)]
        if coarse.length <= 2 * FRAME or (len(wanted) and _suffice(wanted, slow_power)):
            break
        coarse, factor = _kept_if_small(averaged(coarse, ZOOM)), factor * ZOOM

    for frame in LONG_FRAMES:
        if not within(lines, band).any() and waveform.length > frame // 2:
            some = spread(len(outline.moments), 8)
            size = min(2 * frame, waveform.length)
            found = find_lines(_around(_normalised(waveform, outline), outline.moments[some], size)[0])
            found["moment"] = some[found["moment"]]
            lines = np.append(lines, found)
    lines["moment"] = outline.moments[lines["moment"]]
    return lines


def within(lines: Lines, band: Band) -> Mask:
    return np.asarray((lines["frequency"] >= band[0]) & (lines["frequency"] <= band[1]))


def _suffice(lines: Lines, slow_power: float) -> bool:
    """Whether nothing slower could rival these lines. Slower than logic is only the rhythm of its bursts."""
    strong = lines[lines["power"] > lines["power"].max() / 2]
    quick = strong["frequency"] * strong["frame"] > 24
    return bool(
        slow_power < SLIGHT * np.median(strong["power"])
        or (strong["two_level"] & quick & (strong["power"] > 1 / 72)).any()
    )


def _normalised(waveform: Waveform, outline: Outline) -> Waveform:
    def read_normalised(start: int, stop: int) -> Floats:
        values = about(read(waveform, start, stop), outline.middle)
        return np.asarray(values / outline.extent, np.float32)

    return replace(waveform, read=read_normalised)


def _kept_if_small(waveform: Waveform) -> Waveform:
    if waveform.length > 4 * CHUNK:
        return waveform
    values = waveform.read(0, waveform.length)
    return replace(waveform, read=lambda start, stop: values[start:stop])


def _around(waveform: Waveform, moments: Indices, size: int) -> tuple[Samples, Indices, Samples]:
    """A row of samples about each moment with the missing ones filled, its start, and the row as it is."""
    starts = np.clip(moments - size // 2, 0, waveform.length - size)
    rows = np.array([waveform.read(start, start + size) for start in starts.tolist()], np.float32)
    missing = np.isnan(rows)
    if not missing.any():
        return rows, starts, rows
    means = np.nansum(rows, axis=1, keepdims=True) / np.maximum((~missing).sum(axis=1, keepdims=True), 1)
    return np.where(missing, means, rows).astype(np.float32), starts, rows


def _look(waveform: Waveform, moments: Indices, shortest: int) -> tuple[Lines, float]:
    """The lines at one scale, and the power of what is too slow for it."""
    size = min(2 * FRAME, waveform.length)
    rows, starts, holed = _around(waveform, moments, size)

    def middles(of: Floats, length: int) -> Floats:
        first = np.clip(moments - starts - length // 2, 0, size - length).tolist()
        return np.array([row[at : at + length] for row, at in zip(of, first, strict=True)])

    found = [find_lines(middles(rows, 2 * frame)) for frame in _frames(shortest, size // 2)]
    found.append(_crossed_lines(middles(holed, size if size == waveform.length else FRAME)))
    block = min(SLOW_BLOCK, size)
    means = rows[:, : size // block * block].reshape(-1, block).mean(axis=1)
    return np.concatenate(found), float(means.var())


def _frames(shortest: int, longest: int) -> Iterator[int]:
    while shortest <= longest:
        yield shortest if 1.4 * shortest <= longest else longest
        if 1.4 * shortest <= longest < 2 * shortest:
            yield longest
        shortest *= 2


def _crossed_lines(rows: Floats) -> Lines:
    lines, crossings = [], None
    for number, row in enumerate(rows):
        if not number or not np.array_equal(row, rows[number - 1]):
            crossings = regular_crossings(row.astype(np.float64))
        if crossings:
            power = crossings.swing**2 / 8
            lines.append(
                (number, len(row), 1 / crossings.period, power, np.nan, 0, True, crossings.two_level)
            )
    return np.array(lines, LINE)
