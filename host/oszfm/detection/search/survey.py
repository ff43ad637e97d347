"""What a waveform holds: all that the detectors need to know of the signal, and what the user should."""

import math
from dataclasses import dataclass, replace

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.samples import Band, Indices, median, quantile
from oszfm.detection.search import notes
from oszfm.detection.search.leaders import signal_lines
from oszfm.detection.search.lines import DRIFT, HIGHEST, Lines, within
from oszfm.detection.search.overview import Overview, overview
from oszfm.detection.search.rivals import LIKE_STRENGTH, find_rivals, parted, strong_overtone
from oszfm.detection.search.scales import search
from oszfm.detection.search.shape import steepness, strong_samples, white_variance
from oszfm.errors import OszfmError
from oszfm.readers.channels import Waveform

REACH = 1.7  # how far beyond the frequencies seen the signal may go; less than an octave
NEAR_REACH = 1.35  # the same where a strong harmonic must be kept well out, or the record is long
CROWDED = 0.1  # of the frequency; a fixed filter that narrow is long and slow
SHARP = 0.7  # of the swing within one sample


@dataclass(frozen=True, kw_only=True)
class Survey:
    frequency: float  # the typical one
    slowest: float
    fastest: float
    band: Band  # where the signal may be looked for
    clearance: float  # from the signal to the nearest strong line that is not its own, or to its image
    confined: bool  # the user gave a band
    crowded: bool  # a line close by, or a narrow band, calls for a filter that follows it
    rivals: Lines  # of another signal, which must be kept out
    undivided: "Survey | None" = None  # the other proposal: that those lines are the signal's own
    moments: Indices  # at which it was seen
    frequencies: Floats  # at those moments
    cycles: float  # an estimate for the whole record
    frame: int  # samples in the spectra that showed it best
    middle: float  # of the samples' range
    swing: float  # from trough to peak
    share: float  # of the samples' usual range that this swing is
    noise: float  # the variance of the white part of the noise
    carrier_to_noise: float  # the bandwidth in which the noise beside the signal has as much power as it
    reverses: bool = False  # its frequency falls to zero again and again
    crossed: bool  # its crossings alone are regular
    two_level: bool  # a square wave or pulses
    steepness: float  # the share of its swing that such a wave rises by in one sample
    pulsed: float  # the amplitude of the loud parts, if it is mostly far quieter; or else 0
    notes: list[str]

    @property
    def second(self) -> bool:
        return len(self.rivals) > 0

    @property
    def sharp(self) -> bool:
        """Whether the edges are too steep for the samples to tell where between them they fell."""
        return self.steepness > SHARP

    @property
    def snr(self) -> float:
        return self.swing**2 / 8 / self.noise if self.noise else math.inf


def survey(waveform: Waveform, band_hz: Band | None = None) -> Survey:
    """Propose a signal, or say why there is none."""
    rate_hz, whole = waveform.rate_hz, overview(waveform)
    asked = (band_hz[0] / rate_hz, band_hz[1] / rate_hz) if band_hz else (0.0, 0.5)
    if asked[0] >= 0.5:
        raise OszfmError(
            f"channel {waveform.name} holds nothing above {rate_hz / 2:.6g} Hz; give a lower --band"
        )
    lines = search(waveform, whole, asked)
    inside = within(lines, asked)
    if not inside.any():
        raise OszfmError(notes.absence(waveform, lines))

    leading, spurs = signal_lines(lines[inside])
    # A spectrum averages bursts with their pauses, but the crossings of logic give its true swing.
    logic = leading["power"][leading["two_level"]]
    two_level = bool(2 * len(logic) > len(leading) or 2 * logic.sum() > leading["power"].sum())
    noise = white_variance(values := strong_samples(waveform, leading), two_level)

    def proposal(signal: Lines, rivals: Lines, remarks: list[str]) -> Survey:
        seen = signal["frequency"]
        power = quantile(logic, 0.1) if two_level else quantile(signal["power"], 0.75)
        outside = lines[~inside & (lines["power"] > LIKE_STRENGTH * power)]
        overtone = 0 if two_level else strong_overtone(signal, lines[inside])
        band, clearance = _room(
            seen,
            [rivals, spurs[: 0 if two_level else None], outside],
            asked,
            NEAR_REACH if overtone else REACH,
        )
        apart = _room(seen, [spurs], asked, REACH)[1] if len(spurs) else math.inf
        density = np.where(np.isnan(signal["density"]), 2 * noise / whole.extent**2, signal["density"])
        return Survey(
            frequency=median(seen),
            slowest=float(seen.min()),
            fastest=float(seen.max()),
            band=band,
            clearance=clearance,
            confined=band_hz is not None,
            rivals=rivals,
            crowded=not two_level and min(band[1] - band[0], apart) < CROWDED * seen.max(),
            moments=signal["moment"],
            frequencies=seen,
            cycles=_cycles(signal, whole, waveform.length),
            frame=int(median(signal["frame"])),
            middle=whole.middle,
            swing=math.sqrt(8 * power) * whole.extent,
            share=min(math.sqrt(8 * power) * whole.extent / (whole.usual_extent + 1e-300), 1),
            noise=noise,
            carrier_to_noise=(quantile(signal["power"] / (density + 1e-30), 0.25)),
            crossed=bool(5 * signal["crossed"].sum() > len(signal)),
            two_level=two_level,
            steepness=steepness(values) if two_level else 0.0,
            pulsed=whole.peak,
            notes=remarks + [notes.overtone_note(waveform, seen, overtone)] * (overtone > 0),
        )

    undivided = proposal(leading, leading[:0], [])
    if two_level or not len(rivals := find_rivals(leading, lines[inside])):
        return undivided
    signal, rivals = parted(leading, rivals)
    divided = proposal(signal, rivals, [notes.second_signal_note(waveform, signal["frequency"], rivals)])
    return replace(divided, undivided=undivided) if rivals["lines"].any() else divided


def _room(seen: Floats, others: list[Lines], asked: Band, reach: float) -> tuple[Band, float]:
    """The band, which ends halfway to any other signal, and the distance to that or to its own image."""
    frequency, frame = (np.concatenate([each[name] for each in others]) for name in ("frequency", "frame"))
    slowest, fastest = seen.min(), seen.max()
    below = slowest - frequency[frequency + DRIFT / frame < slowest].max(initial=-np.inf)
    above = frequency[frequency - DRIFT / frame > fastest].min(initial=np.inf) - fastest
    low = max(slowest / reach, slowest - below / 2, asked[0])
    high = min(fastest * reach, fastest + above / 2, asked[1], 0.5)
    return (float(low), float(high)), float(min(below, above, max(1 - 2 * fastest, 1 - 2 * HIGHEST)))


def _cycles(signal: Lines, whole: Overview, length: int) -> float:
    """Each moment stands for the samples that are nearest to it."""
    bounds = np.concatenate(([0], (whole.moments[1:] + whole.moments[:-1]) / 2, [length]))
    return float(np.diff(bounds)[np.searchsorted(whole.moments, signal["moment"])] @ signal["frequency"])
