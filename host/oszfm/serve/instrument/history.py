"""The strip chart's memory: from a second to a day in a fixed size, with every peak and flag."""

import numpy as np

from oszfm.arrays import Floats, Integers

SPANS_S = 1, 10, 60, 600, 3600, 21_600, 86_400
BINS = 500  # in a span; each is drawn as its lowest and highest value, on about two pixels


class Strip:
    """A ring of bins for one span. A bin holds each column's highest value, and that of its negative."""

    def __init__(self, span_s: float, columns: int) -> None:
        self.bin_s = span_s / BINS
        self.numbers = np.full(BINS, -1)  # of the bins, counted from time 0
        self.peaks = np.full((BINS, 2, columns), np.nan)

    def push(self, time_s: Floats, peaks: Floats) -> tuple[Floats, Floats]:
        """Gives the same rows merged by bins, which is less work for the next longer span."""
        numbers = np.maximum.accumulate(np.maximum(time_s // self.bin_s, 0).astype(np.int64))
        starts = np.flatnonzero(np.diff(numbers, prepend=-1))
        numbers, peaks = numbers[starts], np.fmax.reduceat(peaks, starts)
        fresh = (numbers > numbers[-1] - BINS) & (numbers >= self.numbers[numbers % BINS])
        self._merge(numbers[fresh], peaks[fresh])
        return (numbers + 0.5) * self.bin_s, peaks

    def _merge(self, numbers: Integers, peaks: Floats) -> None:
        slots = numbers % BINS
        self.peaks[slots[self.numbers[slots] != numbers]] = np.nan
        self.numbers[slots], self.peaks[slots] = numbers, np.fmax(self.peaks[slots], peaks)


class History:
    """Named columns over time. NaN is a value that is unknown."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self._names = names
        self._strips = {span_s: Strip(span_s, len(names)) for span_s in SPANS_S}

    def push(self, time_s: Floats, columns: dict[str, Floats]) -> None:
        if not len(time_s):
            return
        values = np.column_stack([columns.get(name, np.full(len(time_s), np.nan)) for name in self._names])
        peaks = np.stack((values, -values), axis=1)
        for strip in self._strips.values():  # each span's bins are whole numbers of the last one's
            time_s, peaks = strip.push(time_s, peaks)

    def transform(self, name: str, gain: float, offset: float = 0.0) -> None:
        """Make each value so far `gain` times itself plus `offset`."""
        for strip in self._strips.values():
            peaks = strip.peaks[:, :, self._names.index(name)]
            peaks[:] = abs(gain) * (peaks if gain > 0 else peaks[:, ::-1]) + np.array((offset, -offset))

    def read(self, span_s: int, until_s: float) -> tuple[Floats, dict[str, Floats]]:
        """The times of the bins that had rows, and for each name their lowest and their highest values."""
        strip = self._strips[span_s]
        order = np.argsort(strip.numbers)
        order = order[strip.numbers[order] >= max((until_s - span_s) // strip.bin_s, 0)]
        highest, negative = strip.peaks[order].transpose(1, 2, 0)
        extremes = dict(zip(self._names, np.stack((-negative, highest), axis=1), strict=True))
        return (strip.numbers[order] + 0.5) * strip.bin_s, extremes
