"""Whether two channels are a pair in quadrature."""

import math
from itertools import accumulate

import numpy as np

from oszfm.detection.samples import averaged, excerpt, median, read, spread, start_about
from oszfm.detection.search.lines import taper
from oszfm.detection.search.survey import Survey
from oszfm.readers.channels import Waveform

LOOKS = 16  # a drifting phase agrees in under half of them, and a pair in three quarters or more
SKEW = math.radians(40)  # from a quarter of a cycle, at most


def in_quadrature(first: Waveform, second: Waveform, survey: Survey) -> bool:
    """If nearly wherever the first has its signal, the second has it a quarter of a cycle away."""
    looks = spread(len(survey.moments), LOOKS)
    misses = accumulate(int(not _agree(first, second, survey, look)) for look in looks)
    alike = (first.length, first.rate_hz) == (second.length, second.rate_hz)
    return alike and all(count < 0.3 * len(looks) for count in misses)


def _agree(first: Waveform, second: Waveform, survey: Survey, look: int) -> bool:
    """In 32 periods, or as many more as lift the line 20 dB out of the noise."""
    frequency = survey.frequencies[look]
    size = min(round(max(32 / frequency, min(survey.frame, 100 / survey.carrier_to_noise))), first.length)
    start, factor = start_about(first, survey.moments[look], size), max(int(1 / (16 * frequency)), 1)
    parts = [averaged(excerpt(each, start, start + size), factor) for each in (first, second)]
    values = np.array([read(part, 0, part.length) for part in parts], np.float64)
    x, y = np.fft.rfft(np.nan_to_num(values - values.mean(axis=1, keepdims=True)) * taper(values.shape[1]))

    near = np.abs(np.arange(len(x)) / (size * frequency) - 1) < 0.3  # a changing frequency spreads the line
    peak = (np.abs(x) * near).argmax()
    in_both = abs(y[peak]) > max((np.abs(y) * near).max() / 2, 4 * median(np.abs(y)))
    return bool(in_both and abs(abs(np.angle(y[peak] * x[peak].conj())) - math.pi / 2) < SKEW)
