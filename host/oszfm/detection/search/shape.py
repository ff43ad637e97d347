"""What shows only among a waveform's own samples: its white noise, and how steep its edges are."""

import math

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.samples import MAD, median, read, start_about
from oszfm.detection.search.lines import HANN_BINS, Lines, taper
from oszfm.detection.trigger import HYSTERESIS, Trigger
from oszfm.readers.channels import Waveform

SHORTEST, LONGEST = 1 << 12, 1 << 20  # samples, if four periods are fewer or more
PARTS = 4  # of which the quietest tells the noise; another may hold a click


def strong_samples(waveform: Waveform, signal: Lines) -> Floats:
    """The samples where the signal is fairly strong, without the missing ones."""
    line = np.sort(signal, order=["two_level", "power"])[len(signal) * 3 // 4]
    size = min(max(round(4 / line["frequency"]), SHORTEST), LONGEST, waveform.length)
    start = start_about(waveform, int(line["moment"]), size)
    values = read(waveform, start, start + size).astype(np.float64)
    return values[np.isfinite(values)]


def white_variance(values: Floats, two_level: bool) -> float:
    if len(values) < 2 * PARTS:
        return 0.0
    if two_level:  # sharp edges have harmonics all over the spectrum, but between them is only noise
        steps = np.abs(np.diff(values))
        flats = steps[steps < np.ptp(values) / 2]
        return float(median(flats) / MAD) ** 2 / 2 if len(flats) else 0.0
    parts = values[: len(values) // PARTS * PARTS].reshape(PARTS if len(values) > 64 * PARTS else 1, -1)
    bins = np.abs(np.fft.rfft((parts - values.mean()) * taper(parts.shape[1]))) ** 2
    return min(map(median, bins)) / math.log(2) / (HANN_BINS * parts.shape[1])


def steepness(values: Floats) -> float:
    """The share of its swing that a two-level signal rises by in one sample."""
    if not len(values):
        return 0.0
    middle, extent = (values.min() + values.max()) / 2, np.ptp(values)
    edges = Trigger(middle, np.array([HYSTERESIS * extent / 2])).feed(values)
    if not len(edges):
        return 0.0
    swing = median(values[values > middle + extent / 8]) - median(values[values < middle - extent / 8])
    return float(median(np.diff(values)[np.ceil(edges).astype(np.intp) - 1]) / swing)
