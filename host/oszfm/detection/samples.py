"""Views of a waveform, and the few array helpers that the rooms share."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Floats, Mask
from oszfm.readers.channels import Waveform

Samples = NDArray[Any]
Indices = NDArray[np.intp]
Band = tuple[float, float]  # the lowest and highest frequency

CHUNK = 1 << 18  # samples in memory at a time; small enough to stay in the cache
FEWEST = 12  # samples or intervals, from which anything can be told
CLEARLY = 1.1  # times as much of anything that is itself estimated
ALIKE = 0.15  # of an interval: how much the next may differ in a regular signal
AROUND = np.arange(-15, 16)  # the intervals that one is compared with
MAD = 0.6745  # the median size of a standard normal variable
OUTLIER = 50  # times the median square: a gap or a step, not noise
LARGEST = 1e16  # instruments write 9.9e37 for "out of range"


def keep_freed_memory() -> None:
    """Once glibc has seen a block this large freed, it stops mapping every chunk's memory anew.

    That spares a long record a fifth of its time, in page faults. A second block then comes from this
    thread's heap, for which NumPy asks Linux for huge pages, and that spares a third of those that are left.
    """
    for _ in range(2):
        np.empty(64 * CHUNK, np.uint8)


def read(waveform: Waveform, start: int, stop: int) -> Samples:
    """Samples in a type that arithmetic works on. One beyond any measurement is as good as missing."""
    samples = waveform.read(start, stop)
    if samples.dtype.kind == "b":
        return samples.view(np.int8)
    if samples.dtype.kind == "f":
        samples = samples.astype(np.float32 if samples.dtype.itemsize <= 4 else np.float64, copy=False)
        with np.errstate(over="ignore", invalid="ignore"):
            energy = samples @ samples  # one quick pass, where the least and the greatest would take two
        if not energy < LARGEST**2:
            return np.where(np.abs(samples) > LARGEST, np.nan, samples)
    return samples


def about(samples: Samples, middle: float) -> Samples:
    """A copy less `middle`, in the narrowest float that holds the samples."""
    values = samples.astype(np.result_type(samples, np.float32))
    values -= middle
    return values


def blocks(waveform: Waveform, size: int) -> Iterator[Samples]:
    """The record's whole blocks of `size` samples, as the rows of one array after another."""
    step, end = max(CHUNK // size, 1) * size, waveform.length // size * size
    for start in range(0, end, step):
        yield read(waveform, start, min(start + step, end)).reshape(-1, size)


def averaged(waveform: Waveform, factor: int) -> Waveform:
    """A waveform whose samples are the means of `factor` of these."""
    if factor == 1:
        return waveform

    def read_means(start: int, stop: int) -> Floats:
        part = excerpt(waveform, start * factor, stop * factor)
        return np.concatenate([_means(rows) for rows in blocks(part, factor)] or [np.empty(0)])

    start_s = waveform.start_s + (factor - 1) / (2 * waveform.rate_hz)
    return Waveform(waveform.name, waveform.length // factor, read_means, waveform.rate_hz / factor, start_s)


def excerpt(waveform: Waveform, start: int, stop: int) -> Waveform:
    return replace(
        waveform,
        length=stop - start,
        read=lambda first, last: waveform.read(start + first, start + last),
        start_s=waveform.start_s + start / waveform.rate_hz,
    )


def start_about(waveform: Waveform, moment: int, size: int) -> int:
    """Of `size` samples with this moment in their middle, or as near it as the record's ends allow."""
    return min(max(moment - size // 2, 0), waveform.length - size)


def median(values: Samples) -> float:
    return quantile(values, 0.5)


def quantile(values: Samples, share: float) -> float:
    """The nearest of those that are not NaN. NumPy's costs ten times as much on few values, and an import."""
    ordered = np.sort(values, axis=None)
    return float(ordered[int(share * (np.count_nonzero(ordered == ordered) - 1) + 0.5)])


def around(values: Samples, at: Indices) -> Samples:
    """A row of neighbours for each index, mirrored at the ends."""
    last = len(values) - 1
    return np.asarray(values.take(last - np.abs(last - np.abs(at[:, None] + AROUND)), mode="clip"))


def stretches(marked: Mask) -> tuple[Indices, Indices]:
    """Where each stretch of marks starts and stops."""
    bounds = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return bounds[::2], bounds[1::2]


def ranges(starts: Indices, lengths: Indices) -> Indices:
    """The ranges of these starts and lengths, end to end."""
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


def spread(count: int, most: int) -> Indices:
    """Up to `most` indices, evenly from the first to the last of `count`."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def _means(rows: Samples) -> Floats:
    means = np.einsum("ij->i", rows, dtype=np.float64) / rows.shape[1]
    holed = np.flatnonzero(np.isnan(means))
    present = np.isfinite(rows[holed]).sum(axis=1)
    means[holed] = np.nansum(rows[holed], axis=1) / np.where(2 * present > rows.shape[1], present, np.nan)
    return np.asarray(means)
