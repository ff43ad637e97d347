"""Looks for a periodic signal in a few thousand samples: by its crossings, or else by its spectrum."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from oszfm.detection.samples import Floats
from oszfm.detection.trigger import Trigger

HYSTERESIS = 0.45  # of the amplitude; at 10 dB, extra and missing edges are then equally rare
SHORTEST_PERIOD = 2.5  # samples
PROMINENCE = 25  # of a spectral line over the noise beside it
FUNDAMENTAL_SHARE = 0.02  # of a line's power, for a weaker one below it to be its fundamental


@dataclass(frozen=True)
class Sighting:
    """A periodic signal in one excerpt. Lengths are in samples."""

    period: float
    cycles: float  # that were seen
    swing: float  # from trough to peak
    clarity: float  # the fundamental's power over that of the noise beside it, in a band as wide as its own f
    noise: float  # the variance of the white part of the noise
    crossed: bool  # its crossings alone are regular
    two_level: bool  # a square wave or pulses
    steepness: float  # the share of the swing that it rises by in one sample
    overtone: float  # the strongest line's frequency over the fundamental's


def probe(samples: Floats) -> Sighting | None:
    present = np.isfinite(samples)
    if present.sum() < 8 or (scale := np.ptp(samples[present])) == 0:
        return None
    for centred, base, top in _readings((samples - samples[present].mean()) / scale, present):
        if crossings := _regular_crossings(centred, base, top):
            break
    spectrum = _Spectrum(np.clip(centred, 2 * base - top, 2 * top - base) if crossings else centred)
    line = spectrum.strongest_line()
    if crossings and line and line * crossings[0] > 5.5 * len(samples) and spectrum.share(line) > 0.25:
        crossings = None  # they are those of a hum that the signal rides on
    if crossings:
        (period, cycles), swing = crossings, top - base
    elif line:
        period, cycles, swing = len(samples) / line, line, math.sqrt(8 * spectrum.power(line))
    else:
        return None

    line = len(samples) / period
    busy = min(period * (cycles + 2), present.sum())
    two_level = bool(crossings) and period > 4.05 and 5 * _inner(centred, base, top) < busy
    overtone = 1 if two_level else spectrum.overtone(line)
    steps = np.sort(np.diff(centred[present]))
    # The harmonics of sharp edges fold over the whole spectrum, but between the edges there is only noise.
    noise = (_median(np.abs(steps)) / 0.6745) ** 2 / 2 if two_level else spectrum.white_variance()
    return Sighting(
        period=period * overtone,
        cycles=cycles / overtone,
        swing=swing * scale,
        clarity=spectrum.clarity(line / overtone),
        noise=float(noise * scale**2),
        crossed=bool(crossings) and overtone == 1,
        two_level=two_level,
        steepness=float(_median(steps[-max(round(cycles), 1) :]) / swing),
        overtone=overtone,
    )


def _readings(samples: Floats, present: NDArray[np.bool_]) -> Iterator[tuple[Floats, float, float]]:
    """The samples with their base and top: without spikes; with narrow pulses; and without a steady drift."""
    ordered = np.sort(samples[present])
    trim = len(ordered) // 50
    yield samples, ordered[trim], ordered[-1 - trim]
    yield samples, ordered[0], ordered[-1]
    index = np.arange(len(samples)) - np.flatnonzero(present).mean()
    samples = samples - index * (np.nansum(index * samples) / np.sum(index[present] ** 2))
    ordered = np.sort(samples[present])
    yield samples, ordered[trim], ordered[-1 - trim]


def _regular_crossings(samples: Floats, base: float, top: float) -> tuple[float, float] | None:
    """The period and the number of cycles, if most intervals are like the next."""
    trigger = Trigger((base + top) / 2, np.array([HYSTERESIS * (top - base) / 2]))
    intervals = np.diff(np.concatenate((trigger.feed(samples), trigger.finish())))
    if len(intervals) < 2 or top == base:
        return None
    sharp = 10 * _inner(samples, base, top) < len(samples)  # such edges are rounded to a sample
    tolerance = min(0.02 * len(intervals), 0.15) * intervals[1:] + (1.1 if sharp else 0.2)
    alike = np.abs(np.diff(intervals)) <= tolerance
    if alike.mean() < (0.7 if len(alike) > 8 else 1):
        return None
    usual = np.sort(intervals[1:][alike])[alike.sum() // 2]
    period = float(intervals[np.abs(intervals - usual) <= 0.3 * usual].mean())
    return (period, alike.sum() + 1.0) if period >= SHORTEST_PERIOD else None


def _inner(samples: Floats, base: float, top: float) -> int:
    """How many samples lie in the inner half of the swing. For a sine it is a third of them."""
    return int(np.count_nonzero(np.abs(samples - (base + top) / 2) < (top - base) / 4))


def _median(values: Floats) -> float:
    """A tenth of the cost of NumPy's, on so few values."""
    return float(np.sort(values)[len(values) // 2])


@lru_cache(maxsize=2)
def _taper(length: int) -> Floats:
    return np.hanning(length + 1)[:-1]


class _Spectrum:
    """Powers by bin, scaled so that a line's bins sum to its power. A line is a number of cycles."""

    def __init__(self, samples: Floats) -> None:
        taper = _taper(len(samples))
        self._bins = (
            np.abs(np.fft.rfft(np.nan_to_num(samples) * taper)) ** 2
            * 2
            / (len(samples) * 3 / 8 * len(samples))
        )

    def power(self, line: float) -> float:
        reach = 2 + int(line / 50)  # a frequency that changes spreads the line
        return float(self._bins[max(round(line) - reach, 1) : round(line) + reach + 1].sum())

    def share(self, line: float) -> float:
        return self.power(line) / float(self._bins.sum())

    def clarity(self, line: float) -> float:
        floor = min(self._floors(round(line), 256), default=0)
        return min(self.power(line) / max(floor * line, 1e-30), 1e12)

    def white_variance(self) -> float:
        return _median(self._bins) / math.log(2) * len(self._bins)

    def strongest_line(self) -> float | None:
        """Of the prominent ones. Weighting by frequency keeps drift from winning."""
        bins = self._bins[: int(2 * len(self._bins) / SHORTEST_PERIOD)]
        peaks = 1 + np.flatnonzero((bins[1:-1] > bins[:-2]) & (bins[1:-1] >= bins[2:]))
        peaks = peaks[peaks >= 8]
        for peak in peaks[np.argsort(-bins[peaks] * np.sqrt(peaks))[:6]]:
            if self._prominent(int(peak)):
                return float(np.average(peak + np.arange(-1, 2), weights=bins[peak - 1 : peak + 2]))
        return None

    def overtone(self, line: float) -> int:
        """Which harmonic of a fundamental this line is."""
        for order in 5, 4, 3, 2:
            if (lower := round(line / order)) >= 6:
                peak = lower - 1 + int(self._bins[lower - 1 : lower + 2].argmax())
                offset = np.average(np.arange(-1, 2), weights=self._bins[peak - 1 : peak + 2] + 1e-30)
                in_tune = abs((peak + offset) * order - line) < 0.3 * order + 0.005 * line
                strong = self.power(peak) > FUNDAMENTAL_SHARE * self.power(line)
                if in_tune and strong and self._prominent(peak):
                    return order
        return 1

    def _prominent(self, peak: int) -> bool:
        floor = max(self._floors(peak, 64), default=math.inf)
        return bool(self._bins[peak] > PROMINENCE * (1 + 24 / peak) * floor)

    def _floors(self, peak: int, width: int) -> list[float]:
        """The mean noise in a bin, below the peak and above it."""
        width = min(max(peak // 2, 3), width)
        sides = self._bins[max(peak - 2 - width, 1) : max(peak - 2, 1)], self._bins[peak + 3 :][:width]
        return [_median(side) / math.log(2) for side in sides if len(side)]
