"""What a waveform holds: all that the detectors need to know of the signal, and what the user should."""

import math
from dataclasses import dataclass, replace

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.samples import CHUNK, MAD, Band, Indices, median, quantile, read, start_about
from oszfm.detection.search import notes
from oszfm.detection.search.leaders import FAR, LIKE_STRENGTH, divided, leaders, strong_overtone
from oszfm.detection.search.lines import DRIFT, HANN_BINS, HIGHEST, Lines, taper, within
from oszfm.detection.search.overview import overview
from oszfm.detection.search.scales import FRAMES, search
from oszfm.errors import OszfmError
from oszfm.readers.channels import Waveform

REACH = 1.7  # how far beyond the frequencies seen the signal may go; less than an octave
NEAR_REACH = 1.35  # the same where a strong harmonic must be kept well out
SHARP = 0.7  # of the swing within one sample; the samples cannot tell where between them such an edge fell


@dataclass(frozen=True, kw_only=True)
class Survey:
    moments: Indices  # at which the signal was seen
    frequencies: Floats  # at those moments
    frequency: float  # the typical one
    slowest: float
    fastest: float
    band: Band  # where the signal may be looked for
    clearance: float  # from the signal to the nearest strong line that is not its own, or to its image
    crowded: bool  # another signal is near, and only a filter can keep it out
    rivals: Lines  # of other signals at the same time
    undivided: "Survey | None" = None  # the other proposal: that those lines are the signal's own
    cycles: float  # an estimate for the whole record
    frame: int  # samples in the spectra that showed it best
    middle: float  # of the samples' range
    swing: float  # from trough to peak
    share: float  # of the samples' usual range that this swing is
    pulsed: float  # the amplitude of the loud parts, if it is mostly far quieter; or else 0
    decays: bool  # and it fades from its start
    noise: float  # the variance of the white part of the noise
    carrier_to_noise: float  # the bandwidth in which the noise beside the signal has as much power as it
    crossed: bool  # its crossings alone are regular
    two_level: bool  # a square wave or pulses
    steepness: float  # the share of its swing that such a wave rises by in one sample
    reverses: bool = False  # its frequency falls to zero again and again
    notes: list[str]

    @property
    def second(self) -> bool:
        return len(self.rivals) > 0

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
    inside, outside = lines[within(lines, asked)], lines[~within(lines, asked)]
    if not len(inside):
        raise OszfmError(notes.absence(waveform, leaders(lines)[0] if len(lines) else lines))

    leading, spurs = leaders(inside)
    # A spectrum averages bursts with their pauses, but the crossings of logic give its true swing.
    logic = leading["power"][leading["two_level"]]
    two_level = bool(2 * len(logic) > len(leading) or 2 * logic.sum() > leading["power"].sum())
    noise, steepness = _noise_and_steepness(waveform, leading, two_level)

    def proposal(signal: Lines, rivals: Lines) -> Survey:
        seen, power = (
            signal["frequency"],
            quantile(logic, 0.1) if two_level else quantile(signal["power"], 0.75),
        )
        others = np.concatenate((rivals, spurs, outside[outside["power"] > LIKE_STRENGTH * power]))
        overtone = 0 if two_level else strong_overtone(signal, inside)
        # The band ends halfway to any other signal.
        frequency, blur, reach = (
            others["frequency"],
            DRIFT / others["frame"],
            NEAR_REACH if overtone else REACH,
        )
        below = seen.min() - frequency[frequency + blur < seen.min()].max(initial=-np.inf)
        above = frequency[frequency - blur > seen.max()].min(initial=np.inf) - seen.max()
        low = max(seen.min() / reach, seen.min() - below / 2, asked[0])
        high = min(seen.max() * reach, seen.max() + above / 2, asked[1], 0.5)

        density = np.where(np.isnan(signal["density"]), 2 * noise / whole.extent**2, signal["density"])
        bounds = np.concatenate(([0], (whole.moments[1:] + whole.moments[:-1]) / 2, [waveform.length]))
        return Survey(
            moments=signal["moment"],
            frequencies=seen,
            frequency=median(seen),
            slowest=float(seen.min()),
            fastest=float(seen.max()),
            band=(float(low), float(high)),
            clearance=float(min(below, above, max(1 - 2 * seen.max(), 1 - 2 * HIGHEST))),
            crowded=bool(np.any(np.abs(np.log(rivals["frequency"] / median(seen))) < math.log(FAR))),
            rivals=rivals,
            cycles=float(np.diff(bounds)[np.searchsorted(whole.moments, signal["moment"])] @ seen),
            frame=int(median(signal["frame"])),
            middle=whole.middle,
            swing=math.sqrt(8 * power) * whole.extent,
            share=min(math.sqrt(8 * power) * whole.extent / (whole.usual_extent + 1e-300), 1),
            pulsed=0.0 if two_level else whole.peak,
            decays=whole.peak > 0
            and signal["power"][: len(signal) // 4 + 1].max() > 4 * signal["power"][len(signal) // 2 :].max(),
            noise=noise,
            carrier_to_noise=quantile(signal["power"] / (density + 1e-30), 0.25),
            crossed=bool(5 * signal["crossed"].sum() > len(signal)),  # only one in four may have been tried
            two_level=two_level,
            steepness=steepness,
            notes=notes.on_other_lines(waveform, seen, rivals, overtone),
        )

    undivided = proposal(leading, lines[:0])
    signal, rivals = (leading, lines[:0]) if two_level else divided(leading, inside)
    return replace(proposal(signal, rivals), undivided=undivided) if len(rivals) else undivided


def _noise_and_steepness(waveform: Waveform, signal: Lines, two_level: bool) -> tuple[float, float]:
    """These show only among the waveform's own samples. Take some where the signal is fairly strong."""
    line = np.sort(signal, order=["two_level", "power"])[len(signal) * 3 // 4]
    size = min(max(round(4 / line["frequency"]), int(FRAMES[-1])), 4 * CHUNK, waveform.length)
    start = start_about(waveform, int(line["moment"]), size)
    values = (values := read(waveform, start, start + size).astype(np.float64))[np.isfinite(values)]
    if len(values) < 2 or not np.ptp(values):
        return 0.0, 0.0
    if not two_level:
        bins = np.abs(np.fft.rfft((values - values.mean()) * taper(len(values)))) ** 2
        return median(bins) / math.log(2) / (HANN_BINS * len(values)), 0.0
    # Sharp edges have harmonics all over the spectrum, but between them is only noise.
    steps, above = np.diff(values), (values - values.min()) / np.ptp(values)
    flats = np.append(np.abs(steps[np.abs(steps) < np.ptp(values) / 2]), 0)
    swing = median(values[above > 0.65]) - median(values[above < 0.35])
    rises = steps[(above[:-1] < 0.65) & (above[1:] >= 0.65)]
    return (median(flats) / MAD) ** 2 / 2, median(rises) / swing if len(rises) else 0.0
