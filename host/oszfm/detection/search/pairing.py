"""Whether two channels are a pair in quadrature."""

import math

import numpy as np

from oszfm.detection.samples import averaged, excerpt, read, spread, start_about
from oszfm.detection.search.lines import taper
from oszfm.detection.search.survey import Survey
from oszfm.readers.channels import Waveform

LOOKS = 16
MOST = 0.7  # of them must agree
PERIODS = 32  # in each
SNR = 100  # or as many more as lift the line this far out of the noise
SKEW = math.radians(40)  # from a quarter of a cycle, at most


def in_quadrature(first: Waveform, second: Waveform, survey: Survey) -> bool:
    """If nearly wherever the first has its signal, the second has it a quarter of a cycle away."""
    if (first.length, first.rate_hz) != (second.length, second.rate_hz):
        return False
    return bool(
        np.mean([_agree(first, second, survey, look) for look in spread(len(survey.moments), LOOKS)]) > MOST
    )


def _agree(first: Waveform, second: Waveform, survey: Survey, look: int) -> bool:
    frequency, out_of_noise = (
        survey.frequencies[look],
        min(survey.frame, round(SNR / survey.carrier_to_noise)),
    )
    size = min(max(round(PERIODS / frequency), out_of_noise), first.length)
    start, factor = start_about(first, survey.moments[look], size), max(int(1 / (16 * frequency)), 1)
    parts = [averaged(excerpt(each, start, start + size), factor) for each in (first, second)]
    values = np.array([read(part, 0, part.length) for part in parts], np.float64)
    x, y = np.fft.rfft(np.nan_to_num(values - values.mean(axis=1, keepdims=True)) * taper(values.shape[1]))

    near = np.abs(np.arange(len(x)) / (size * frequency) - 1) < 0.3  # a changing frequency spreads the line
    peak = (np.abs(x) * near).argmax()
    in_both = abs(y[peak]) > max((np.abs(y) * near).max() / 2, 4 * np.median(np.abs(y)))
    return bool(in_both and abs(abs(np.angle(y[peak] * x[peak].conj())) - math.pi / 2) < SKEW)
