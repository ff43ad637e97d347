"""What the user is told of other signals, and of none."""

import math

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.samples import averaged, median, read
from oszfm.detection.search.lines import Lines
from oszfm.readers.channels import Waveform


def on_other_lines(waveform: Waveform, own: Floats, rivals: Lines, overtone: int) -> list[str]:
    name, rate_hz, notes = f"channel {waveform.name}", waveform.rate_hz, []
    if len(rivals):
        other, holds = rivals["frequency"], "two signals at once"
        strongest = rivals[rivals["power"].argmax()]
        comb = np.sort(np.append(other[rivals["moment"] == strongest["moment"]], median(own)))
        if 2 * len(rivals) > 3 * len(set(rivals["moment"])) and len(comb) > 2:
            other, holds = (
                np.array([strongest["frequency"]]),
                f"lines {_rounded(median(np.diff(comb)) * rate_hz, 3)} Hz apart",
            )
        other = other[(other > median(own)) == (median(other) > median(own))]
        gap = (
            np.abs(comb - other[0])[comb != other[0]].min()
            if "lines" in holds
            else np.abs(other - own[:, None]).min()
        )
        notes.append(
            f"{name} holds {holds}, and this method counts only one: the one {_hertz(own * rate_hz)} is "
            f"measured; choose a second signal, {_hertz(other * rate_hz)}, with "
            + band_option(other.min() * rate_hz, other.max() * rate_hz, gap * rate_hz)
        )
    if overtone:
        line_hz = overtone * own * rate_hz
        notes.append(
            f"the line {_hertz(line_hz)} in {name} is taken for harmonic {overtone} of the one measured; "
            "if it is a second signal, choose it with "
            + band_option(line_hz.min(), line_hz.max(), own.min() * rate_hz)
        )
    return notes


def band_option(low_hz: float, high_hz: float, gap_hz: float) -> str:
    """It holds these frequencies, and ends halfway across the gap to another signal."""
    reach = max(gap_hz / 2, high_hz / 1e4)
    low, high = max(low_hz - reach, low_hz / 1.5), min(high_hz + reach, high_hz * 1.5)
    digits = 2 + math.ceil(math.log10(high / (high - low)))
    return f"--band {_rounded(low, digits)} {_rounded(high, digits)}"


def absence(waveform: Waveform, outside: Lines) -> str:
    """Tell a signal outside the band from a record that is smooth but too short, and from mere noise."""
    name = f"channel {waveform.name}"
    if len(outside):
        elsewhere = _hertz(outside["frequency"] * waveform.rate_hz)
        return f"{name} has no signal in that band, but one {elsewhere}; change --band"
    coarse = averaged(waveform, math.ceil(waveform.length / 4096))
    samples = read(coarse, 0, coarse.length).astype(np.float64)
    bins = np.abs(np.fft.rfft(np.append(samples[np.isfinite(samples)], samples[:1]))) ** 2
    if bins[1:5].sum() > 0.8 * bins[1:].sum():
        return (
            f"{name} is too short: it holds fewer than three whole periods, if it is periodic at all; "
            "record at least four"
        )
    return (
        f"{name} has no periodic signal that stands out from its noise; "
        "choose another with --channel, or the right stretch with --from and --to"
    )


def _hertz(hz: Floats) -> str:
    if hz.max() < 1.02 * hz.min():
        return f"near {_rounded(median(hz), 4)} Hz"
    return f"from {_rounded(hz.min(), 3)} to {_rounded(hz.max(), 3)} Hz"


def _rounded(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):.7g}".replace("e+0", "e").replace("e+", "e")
