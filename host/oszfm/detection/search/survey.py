"""What a waveform holds, from excerpts at several time scales."""

import math
from dataclasses import dataclass

import numpy as np

from oszfm.detection.edges.lengths import SAMPLE_EDGES
from oszfm.detection.samples import Floats, averaged, blocks, excerpt, read
from oszfm.detection.search.outline import BLOCK, EXCERPT, LONG_EXCERPT, Scale, search
from oszfm.errors import OszfmError
from oszfm.readers.channels import Waveform

SHARP = 0.7  # of the swing within one sample
FEWEST_SAMPLES = 12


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


def survey(waveform: Waveform) -> Survey:
    """Find the signal, or say why there is none."""
    lows, highs = _ranges(waveform)
    scales = search(waveform, lows, highs)
    if not scales:
        raise OszfmError(_absence(waveform))

    best = max(scales, key=lambda scale: scale.merit)
    period = best.period
    finest = min((s for s in scales if 0.5 < s.period / period < 2), key=lambda scale: scale.factor)
    seen = sum(sighting.cycles for sighting in best.sightings)
    start = best.starts[len(best.starts) // 2]
    close_up = read(waveform, start, min(start + LONG_EXCERPT, waveform.length))
    span = min(round(SAMPLE_EDGES * period), waveform.length)
    example_start = min(max(start - span // 4, 0), waveform.length - span)
    return Survey(
        period=period,
        shortest=best.typical("period", 0) * best.factor,
        longest=best.typical("period", 1) * best.factor,
        cycles=float(seen) / (best.tried * best.size * best.factor) * waveform.length,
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


def _fastest_noise(samples: Floats) -> float:
    """The variance that shows from sample to sample, where the signal itself is far too slow to."""
    bends = np.abs(np.diff(samples.astype(np.float64), 2))
    bends = bends[np.isfinite(bends)]
    return float(np.median(bends) / 0.6745) ** 2 / 6 if len(bends) else 0.0


def _steepness(samples: Floats, scale: Scale) -> float:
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
