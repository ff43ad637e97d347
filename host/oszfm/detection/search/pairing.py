"""Whether two channels are a pair in quadrature."""

import math

import numpy as np

from oszfm.detection.samples import averaged, excerpt, read, spread
from oszfm.detection.search.lines import taper
from oszfm.detection.search.survey import Survey
from oszfm.readers.channels import Waveform

PERIODS = 32  # in each look, at most
LOOKS = 16
SKEW = math.radians(40)  # from a quarter of a cycle, at most


def in_quadrature(first: Waveform, second: Waveform, survey: Survey) -> bool:
    """If nearly wherever the first has its signal, the second has it a quarter of a cycle away."""
    if (first.length, first.rate_hz) != (second.length, second.rate_hz):
        return False
    agreed = []
    for look in spread(len(survey.moments), LOOKS):
        frequency = survey.frequencies[look]
        size = min(
            max(round(PERIODS / frequency), min(survey.frame, round(100 / survey.carrier_to_noise))),
            first.length,
        )
        start, factor = (
            min(max(survey.moments[look] - size // 2, 0), first.length - size),
            max(int(1 / (16 * frequency)), 1),
        )
        parts = [averaged(excerpt(each, start, start + size), factor) for each in (first, second)]
        values = np.array([read(part, 0, part.length) for part in parts], np.float64)
        values = np.nan_to_num(values - values.mean(axis=1, keepdims=True))
        x, y = np.fft.rfft(values * taper(values.shape[1]))
        # The strongest part of the first's line, which a changing frequency may have spread.
        near = np.abs(np.arange(len(x)) / (size * frequency) - 1) < 0.3
        peak = (np.abs(x) * near).argmax()
        has_it = abs(y[peak]) > max((np.abs(y) * near).max() / 2, 4 * np.median(np.abs(y)))
        agreed.append(has_it and abs(abs(np.angle(y[peak] * x[peak].conj())) - math.pi / 2) < SKEW)
    return bool(np.mean(agreed) > 0.7)
