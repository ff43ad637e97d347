"""What a waveform holds: all that the detectors need to know of the signal, and what the user should."""

import math
from dataclasses import dataclass

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.samples import Band, Indices
from oszfm.detection.search import notes as remarks
from oszfm.detection.search.leaders import signal_lines
from oszfm.detection.search.lines import DRIFT, HIGHEST, Lines, within
from oszfm.detection.search.overview import Overview, overview
from oszfm.detection.search.rivals import LIKE_STRENGTH, parted, second_signal, strong_overtone
from oszfm.detection.search.scales import search
from oszfm.detection.search.shape import close_up, steepness, white_variance
from oszfm.errors import OszfmError
from oszfm.readers.channels import Waveform

REACH = 1.7  # how far beyond the frequencies seen the signal may go; less than an octave
NEAR_REACH = 1.4  # the same where a harmonic is strong, and must be kept well out
SHARP = 0.7  # of the swing within one sample


@dataclass(frozen=True, kw_only=True)
class Survey:
    frequency: float  # the typical one
    slowest: float
    fastest: float
    band: Band  # where the signal may be looked for
    clearance: float  # from the signal to the nearest strong line that is not its own, or to its image
    second: bool  # another signal of like strength is there at the same time
    moments: Indices  # at which it was seen
    frequencies: Floats  # at those moments
    cycles: float  # an estimate for the whole record
    frame: int  # samples in the spectra that showed it best
    middle: float  # of the samples' range
    swing: float  # from trough to peak
    share: float  # of the samples' usual range that this swing is
    noise: float  # the variance of the white part of the noise
    carrier_to_noise: float  # the bandwidth in which the noise beside the signal has as much power as it
    crossed: bool  # its crossings alone are regular
    two_level: bool  # a square wave or pulses
    sharp: bool  # whose edges are too steep for the samples to tell where between them they fell
    notes: list[str]

    @property
    def snr(self) -> float:
        return self.swing**2 / 8 / self.noise if self.noise else math.inf


def survey(waveform: Waveform, band_hz: Band | None = None) -> Survey:
    """Find the signal, or say why there is none."""
    rate_hz, whole = waveform.rate_hz, overview(waveform)
    asked = (band_hz[0] / rate_hz, band_hz[1] / rate_hz) if band_hz else (0.0, 0.5)
    if asked[0] >= 0.5:
        raise OszfmError(
            f"channel {waveform.name} holds nothing above {rate_hz / 2:.6g} Hz; give a lower --band"
        )
    lines = search(waveform, whole, asked)
    inside = within(lines, asked)
    if not inside.any():
        raise OszfmError(remarks.absence(waveform, lines))

    signal = signal_lines(lines[inside])
    # A spectrum averages bursts with their pauses, but the crossings of logic give its true swing.
    logic = signal["power"][signal["two_level"]]
    two_level = 2 * len(logic) > len(signal) or 2 * logic.sum() > signal["power"].sum()
    others, owns = (signal[:0], signal[:0]) if two_level else second_signal(waveform, signal, lines[inside])
    if len(others):
        signal, others = parted(signal, others, owns)
    seen = signal["frequency"]
    frequency = float(np.median(seen))
    power = float(np.quantile(logic, 0.1) if two_level else np.quantile(signal["power"], 0.75))
    strong_outside = lines[~inside & (lines["power"] > LIKE_STRENGTH * power)]
    overtone = 0 if two_level else strong_overtone(signal, lines[inside])
    band, clearance = _room(seen, np.append(others, strong_outside), asked, NEAR_REACH if overtone else REACH)

    notes = [remarks.second_signal_note(waveform, seen, others["frequency"])] if len(others) else []
    if overtone:
        notes.append(remarks.overtone_note(waveform, seen, overtone))
    noise = white_variance(values := close_up(waveform, signal), two_level)
    density = np.where(np.isnan(signal["density"]), 2 * noise / whole.extent**2, signal["density"])
    return Survey(
        frequency=frequency,
        slowest=float(seen.min()),
        fastest=float(seen.max()),
        band=band,
        clearance=clearance,
        second=len(others) > 0,
        moments=signal["moment"],
        frequencies=seen,
        cycles=_cycles(signal, whole, waveform.length),
        frame=int(np.median(signal["frame"])),
        middle=whole.middle,
        swing=math.sqrt(8 * power) * whole.extent,
        share=min(math.sqrt(8 * power) * whole.extent / (whole.usual_extent + 1e-300), 1),
        noise=noise,
        carrier_to_noise=float(np.quantile(signal["power"] / (density + 1e-30), 0.25)),
        crossed=bool(2 * signal["crossed"].sum() > len(signal)),
        two_level=bool(two_level),
        sharp=bool(two_level and steepness(values) > SHARP),
        notes=notes,
    )


def _room(seen: Floats, others: Lines, asked: Band, reach: float) -> tuple[Band, float]:
    """The band, which ends halfway to any other signal, and the distance to that or to its own image."""
    slowest, fastest, blur = seen.min(), seen.max(), DRIFT / others["frame"]
    below = slowest - others["frequency"][others["frequency"] + blur < slowest].max(initial=-np.inf)
    above = others["frequency"][others["frequency"] - blur > fastest].min(initial=np.inf) - fastest
    low = max(slowest / reach, slowest - below / 2, asked[0])
    high = min(fastest * reach, fastest + above / 2, asked[1], 0.5)
    return (float(low), float(high)), float(min(below, above, max(1 - 2 * fastest, 1 - 2 * HIGHEST)))


def _cycles(signal: Lines, whole: Overview, length: int) -> float:
    """Each moment stands for the samples that are nearest to it."""
    bounds = np.concatenate(([0], (whole.moments[1:] + whole.moments[:-1]) / 2, [length]))
    return float(np.diff(bounds)[np.searchsorted(whole.moments, signal["moment"])] @ signal["frequency"])
