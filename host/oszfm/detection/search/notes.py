"""What the search tells the user: of other signals, and of none."""

import math

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.samples import averaged, median, read
from oszfm.detection.search.leaders import signal_lines
from oszfm.detection.search.lines import Lines
from oszfm.detection.search.scales import FRAME
from oszfm.readers.channels import Waveform


def second_signal_note(waveform: Waveform, own: Floats, rivals: Lines) -> str:
    other = rivals["frequency"]
    if median(rivals["lines"]) > 1:
        spacing, line = median(rivals["spacing"]), median(other)
        apart, near = (_rounded(each * waveform.rate_hz, 4) for each in (spacing, line))
        return (
            f"channel {waveform.name} holds several lines, as close as {apart} Hz, and this method counts "
            f"only one: the one {_hertz(own, waveform.rate_hz)} is measured; choose a second signal, such as "
            f"that near {near} Hz, with "
            + _band_option(line - min(spacing, line) / 2, line + spacing / 2, waveform.rate_hz)
        )
    above, below = other[other > own.max()], other[other < own.min()]
    if 2 * len(above) > len(other):
        other, low, high = above, (own.max() + above.min()) / 2, above.max() * 1.5
    elif 2 * len(below) > len(other):
        other, low, high = below, below.min() / 1.5, min((own.min() + below.max()) / 2, below.max() * 1.5)
    else:
        low, high = other.min() / 1.02, other.max() * 1.02
    return (
        f"channel {waveform.name} holds two signals at once, and this method counts only one: the one "
        f"{_hertz(own, waveform.rate_hz)} is measured; choose the second signal, "
        f"{_hertz(other, waveform.rate_hz)}, with {_band_option(low, high, waveform.rate_hz)}"
    )


def overtone_note(waveform: Waveform, own: Floats, order: int) -> str:
    option = _band_option((order - 0.5) * own.min(), (order + 0.5) * own.max(), waveform.rate_hz)
    return (
        f"the line {_hertz(order * own, waveform.rate_hz)} in channel {waveform.name} is taken for harmonic "
        f"{order} of the one measured; if it is a second signal, choose it with {option}"
    )


def unexplained_note(waveform: Waveform, own_hz: float, other_hz: float) -> str:
    line, reach = abs(other_hz) / waveform.rate_hz, abs(abs(other_hz) - abs(own_hz)) / (2 * waveform.rate_hz)
    reach = min(max(reach, line / 100), line / 2) or 1 / waveform.length
    return (
        f"the rows flagged unexplained account for under half of what channel {waveform.name} holds there; "
        f"beside {_rounded(own_hz, 4)} Hz, the most is left near {_rounded(other_hz, 4)} Hz; "
        f"choose that with {_band_option(max(line - reach, 0), line + reach, waveform.rate_hz)}"
    )


def bursts_note(name: str, bursts_hz: float) -> str:
    return (
        f"channel {name} comes in bursts, {_rounded(bursts_hz, 3)} a second, and the frequency is that "
        f"within them; to count the bursts, give --hold-off {_rounded(0.7 / bursts_hz, 2)}"
    )


def absence(waveform: Waveform, lines: Lines) -> str:
    """Tell a signal outside the band from a record that is smooth but too short, and from mere noise."""
    if len(lines):
        elsewhere = _hertz(signal_lines(lines)[0]["frequency"], waveform.rate_hz)
        return f"channel {waveform.name} has no signal in that band, but one {elsewhere}; change --band"
    coarse = averaged(waveform, math.ceil(waveform.length / FRAME))
    samples = read(coarse, 0, coarse.length).astype(np.float64)
    samples = samples[np.isfinite(samples)]
    if len(samples) > 2:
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


def _hertz(frequencies: Floats, rate_hz: float) -> str:
    low, high = frequencies.min() * rate_hz, frequencies.max() * rate_hz
    return (
        f"near {_rounded(median(frequencies) * rate_hz, 4)} Hz"
        if high < 1.02 * low
        else f"from {_rounded(low, 3)} to {_rounded(high, 3)} Hz"
    )


def _rounded(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):.7g}".replace("e+0", "e").replace("e+", "e")


def _band_option(low: float, high: float, rate_hz: float) -> str:
    digits = 2 + math.ceil(math.log10(high / (high - low)))
    return f"--band {_rounded(low * rate_hz, digits)} {_rounded(min(high, 0.5) * rate_hz, digits)}"
