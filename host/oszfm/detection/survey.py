"""What a waveform holds, from excerpts at several time scales."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from oszfm.detection.probe import Sighting, probe
from oszfm.detection.samples import Floats, averaged, blocks, excerpt, read
from oszfm.detection.windows import SAMPLE_EDGES
from oszfm.errors import OszfmError
from oszfm.readers.channels import Waveform

EXCERPT = 4096  # samples, after averaging
LONG_EXCERPT = 1 << 16  # for a line that the short ones cannot lift out of the noise
EXCERPTS = 12  # at each scale
ZOOM = 8  # from one scale to the next
BLOCK = 2048  # samples whose range shows where something happens
SHARP = 0.7  # of the swing within one sample
FEWEST_SAMPLES = 12
AMPLE_CYCLES = 24  # in an excerpt; with fewer, a coarser scale may know better


@dataclass(frozen=True)
class Survey:
    """Lengths are in samples. `Sighting` describes the fields that it shares."""

    period: float
    shortest: float  # period
    longest: float
    cycles: float  # an estimate for the whole record
    example: tuple[int, int]  # start and stop of a stretch that has the signal
    middle: float  # of the samples' range
    swing: float
    clarity: float
    noise: float
    crossed: bool
    two_level: bool
    steepness: float
    overtone: float

    @property
    def sharp(self) -> bool:
        """The edges are too steep for the samples to tell where between them they fell."""
        return self.two_level and self.steepness > SHARP

    @property
    def snr(self) -> float:
        return self.swing**2 / 8 / self.noise if self.noise else math.inf


@dataclass(frozen=True)
class _Scale:
    factor: int
    tried: int
    starts: list[int]
    sightings: list[Sighting]

    def typical(self, name: str, quantile: float = 0.5) -> float:
        values = sorted(getattr(sighting, name) for sighting in self.sightings)
        return float(values[round(quantile * (len(values) - 1))])

    @property
    def period(self) -> float:
        return self.typical("period") * self.factor

    @property
    def merit(self) -> float:
        """Strong beats weak, and much beats little. Fast beats slow, lest drift win; fine beats coarse."""
        share = len(self.sightings) / self.tried * min(self.typical("cycles") / AMPLE_CYCLES, 1)
        return float(self.typical("swing") ** 2 * share / self.period**0.7 / self.factor**0.15)


def survey(waveform: Waveform) -> Survey:
    """Find the signal, or say why there is none."""
    lows, highs = _ranges(waveform)
    ranges = np.nan_to_num(highs - lows)
    scales: list[_Scale] = []
    for factor, size in _magnifications(waveform.length):
        if size == LONG_EXCERPT and scales:
            break
        scale = _look(waveform, factor, size, ranges)
        if scale.sightings:
            scales.append(scale)
            if (
                scale.typical("swing") > np.nanmax(highs) / 3 - np.nanmin(lows) / 3
                and scale.typical("cycles") > AMPLE_CYCLES
            ):
                break
    if not scales:
        raise OszfmError(_absence(waveform))

    best = max(scales, key=lambda scale: scale.merit)
    period = best.period
    finest = min((s for s in scales if 0.5 < s.period / period < 2), key=lambda scale: scale.factor)
    seen = sum(sighting.cycles for sighting in best.sightings)
    looked_at = min(best.tried * EXCERPT * best.factor, waveform.length)
    start = best.starts[len(best.starts) // 2]
    close_up = read(waveform, start, min(start + LONG_EXCERPT, waveform.length))
    span = min(round(SAMPLE_EDGES * period), waveform.length)
    example_start = min(max(start - span // 4, 0), waveform.length - span)
    return Survey(
        period=period,
        shortest=best.typical("period", 0) * best.factor,
        longest=best.typical("period", 1) * best.factor,
        cycles=float(min(seen / looked_at, 1 / best.typical("period", 0) / best.factor)) * waveform.length,
        example=(example_start, example_start + span),
        middle=float(np.nanmedian(lows + highs)) / 2,
        swing=best.typical("swing"),
        clarity=best.typical("clarity", 0.25),
        noise=finest.typical("noise", 0.25) if finest.factor == 1 else _fastest_noise(close_up),
        crossed=bool(best.typical("crossed")),
        two_level=bool(best.typical("two_level")),
        steepness=finest.typical("steepness") if finest.factor == 1 else _steepness(close_up, finest),
        overtone=best.typical("overtone"),
    )


def _ranges(waveform: Waveform) -> tuple[Floats, Floats]:
    """The least and greatest sample of each block."""
    name = f"channel {waveform.name}"
    if waveform.length < FEWEST_SAMPLES:
        raise OszfmError(f"{name} is too short, at {waveform.length} samples; record at least four periods")
    size = min(BLOCK, waveform.length)
    tail = excerpt(waveform, waveform.length - size, waveform.length)
    parts = [(np.fmin.reduce(r, 1), np.fmax.reduce(r, 1)) for w in (waveform, tail) for r in blocks(w, size)]
    lows, highs = np.concatenate(parts, axis=1).astype(np.float64)
    if np.isnan(lows).all():
        raise OszfmError(f"{name} has only missing samples; choose another with --channel")
    if np.nanmin(lows) == np.nanmax(highs):
        raise OszfmError(
            f"{name} is flat, at {np.nanmin(lows):g}; check the input, or choose another with --channel"
        )
    return lows, highs


def _magnifications(length: int) -> Iterator[tuple[int, int]]:
    """Samples to average, and means to an excerpt, until one excerpt holds the whole record."""
    factor = 1
    while 2 * EXCERPT * factor < length:
        yield factor, EXCERPT
        factor *= ZOOM
    if factor > 1 and length < 16 * EXCERPT:
        yield 1, length  # short enough to be seen whole and in full detail
    factor = min(factor, math.ceil(length / (2 * EXCERPT)))
    yield factor, length // factor
    if length >= 16 * EXCERPT:
        yield 1, LONG_EXCERPT


def _look(waveform: Waveform, factor: int, size: int, ranges: Floats) -> _Scale:
    """Probe evenly, but move to where the samples vary twice as much: a burst may be there."""
    coarse = averaged(waveform, factor)
    count = min(EXCERPTS, math.ceil(coarse.length / size))
    starts, sightings = [], []
    for number, start in enumerate(np.linspace(0, coarse.length - size, count).astype(int).tolist()):
        first, last = (len(ranges) * edge // count for edge in (number, number + 1))
        places = [start]
        if count > 1 and ranges[first:last].max() > 2 * ranges[(start + size // 2) * factor // BLOCK]:
            busy = first + int((ranges[first:last] > 0.8 * ranges[first:last].max()).argmax())
            places.insert(0, min(busy * BLOCK // factor, coarse.length - size))
        for place in places:
            if sighting := probe(read(coarse, place, place + size).astype(np.float64)):
                starts.append(place * factor)
                sightings.append(sighting)
                break
    return _Scale(factor, count, starts, sightings)


def _fastest_noise(samples: Floats) -> float:
    """The variance that shows from sample to sample, where the signal itself is far too slow to."""
    bends = np.abs(np.diff(samples.astype(np.float64), 2))
    bends = bends[np.isfinite(bends)]
    return float(np.median(bends) / 0.6745) ** 2 / 6 if len(bends) else 0.0


def _steepness(samples: Floats, scale: _Scale) -> float:
    step = np.nan_to_num(np.abs(np.diff(samples.astype(np.float64)))).max() / scale.typical("swing")
    return min(float(step), scale.typical("steepness"))


def _absence(waveform: Waveform) -> str:
    """Tell a record that is smooth but too short from one that holds only noise."""
    coarse = averaged(waveform, math.ceil(waveform.length / EXCERPT))
    samples = read(coarse, 0, coarse.length).astype(np.float64)
    samples = samples[np.isfinite(samples)]
    if len(samples) > 2:
        if np.all(np.diff(samples) > 0):
            return f"channel {waveform.name} only ever rises; if it lists edge times, add --edges"
        bins = np.abs(np.fft.rfft(samples - samples.mean())) ** 2
        if bins[1:5].sum() > 0.8 * bins.sum():
            return (
                f"channel {waveform.name} is too short: it holds fewer than three whole periods, if it is "
                "periodic at all; record at least four"
            )
    return (
        f"channel {waveform.name} has no periodic signal that stands out from its noise; "
        "choose another with --channel, or the right stretch with --from and --to"
    )
