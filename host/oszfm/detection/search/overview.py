"""One pass over a waveform, to learn its range and the moments that deserve a closer look."""

from dataclasses import dataclass

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.samples import (
    FEWEST,
    Indices,
    Samples,
    blocks,
    excerpt,
    keep_freed_memory,
    median,
    quantile,
)
from oszfm.errors import OszfmError
from oszfm.readers.channels import Waveform

LONGEST_BLOCK = 2048  # samples
PACE_SAMPLES = 128  # at the start of each block, which show how fast it varies
EVEN_MOMENTS = 32
AFTER_ONSET = (0.5, 2, 8, 32)  # blocks: into a burst, or past a blow to the ringing that follows


@dataclass(frozen=True)
class Overview:
    middle: float  # of the typical block's range
    least: float  # of all samples
    extent: float  # from that to the greatest
    usual_extent: float  # the same without rare events
    peak: float  # from the middle, of the loud blocks if most have under half of their swing; or else 0
    block: int  # samples; how closely a moment pins an event down
    moments: Indices  # in order


def overview(waveform: Waveform) -> Overview:
    """Refuses a waveform that is too short, empty or flat."""
    name = f"channel {waveform.name}"
    if waveform.length < FEWEST:
        raise OszfmError(f"{name} is too short, at {waveform.length} samples; record at least four periods")
    keep_freed_memory()
    size = min(max(waveform.length // 512, FEWEST), LONGEST_BLOCK)
    tail = excerpt(waveform, waveform.length - size, waveform.length)
    lows, highs, steps = np.hstack(
        [_describe(rows) for part in (waveform, tail) for rows in blocks(part, size)]
    )
    if np.isnan(lows).all():
        raise OszfmError(f"{name} has only missing samples; choose another with --channel")
    least, greatest = float(np.nanmin(lows)), float(np.nanmax(highs))
    if least == greatest:
        raise OszfmError(f"{name} is flat, at {least:g}; check the input, or choose another with --channel")
    if np.all(lows[1:-1] >= highs[:-2]) and len(lows) > 3:
        raise OszfmError(f"{name} only ever rises; if it lists edge times, add --edges")

    places = _places(np.nan_to_num(highs - lows)[:-1], np.nan_to_num(steps)[:-1])
    moments = np.array(sorted(set(np.minimum(places * size, waveform.length - 1).astype(np.intp).tolist())))
    usual = float(quantile(highs, 0.9) - quantile(lows, 0.1))
    swings = np.sort(np.nan_to_num(highs - lows))
    loud = swings[-1 - len(swings) // 100]
    peak = float(loud / 2 * (loud > 2 * median(swings)))
    return Overview(median(lows + highs) / 2, least, greatest - least, usual, peak, size, moments)


def _describe(rows: Samples) -> Floats:
    """Each row's extremes, and its mean step from sample to sample."""
    start = rows[:, :PACE_SAMPLES].astype(np.result_type(rows, np.float32))
    steps = np.abs(start[:, 1:] - start[:, :-1]).mean(axis=1)
    return np.array((np.fmin.reduce(rows, 1), np.fmax.reduce(rows, 1), steps), np.float64)


def _places(swings: Floats, steps: Floats) -> Floats:
    """In blocks: evenly, after each event that those would miss, and where it is fastest and slowest."""
    even = (np.arange(EVEN_MOMENTS) + 0.5) * len(swings) / EVEN_MOMENTS
    places: list[Samples] = [even]
    groups = even.reshape(-1, len(AFTER_ONSET))  # an event gets as many looks as its part of the record
    for part, seen in zip(np.array_split(np.arange(len(swings)), len(groups)), groups, strict=True):
        if len(part) and swings[part].max() > 2 * median(swings[seen.astype(np.intp)]):
            onset = part[(swings[part] > 0.8 * swings[part].max()).argmax()]
            places.append(onset + np.array(AFTER_ONSET))
    loud = np.flatnonzero(swings >= median(swings[swings > 0]) / 2) if swings.any() else np.empty(0, np.intp)
    if len(loud):
        pace = steps[loud] / swings[loud]
        places.append(loud[[pace.argmin(), pace.argmax()]] + 0.5)
    return np.concatenate(places)
