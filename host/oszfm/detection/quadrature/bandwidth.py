"""The longest window that smooths the motion by less than its own noise.

A window's error in velocity goes with the third derivative of the phase. That is looked for in the means of
1, 2, 4, ... phasors, until it stands above the noise. Motion runs along the ring and noise goes both ways,
so the same difference of the radius tells the noise, whatever its spectrum.
"""

import math

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.edges.lengths import SHORT_N
from oszfm.detection.quadrature.fringes import SEGMENT, Fringes
from oszfm.detection.quadrature.lissajous import Lissajous

GAIN = 20  # of a third difference, on the power of white noise
SLOW_NOISE = 0.02  # radii rms; the means of the radius vary by more only if the signal fades or clips
ROUGH = 100  # times the noise in power; a window of one phasor smooths that by a quarter of the noise
CLIPPED = 16  # times the power of the noise, where one channel alone gives the phase


def longest_window(fringes: Fringes, figure: Lissajous, finest: float) -> tuple[float, bool]:
    """In phasors, and whether motion over `finest` radians rms sets it, rather than the record's length."""
    count, along, across, peak = _octaves(fringes).T
    size = 2.0 ** np.arange(len(count))
    along, across = along / np.maximum(count, 1), across / np.maximum(count, 1)
    ovality = figure.typical.ovality * (CLIPPED if figure.clipped else 1)
    noise = np.minimum(across, GAIN * max(SLOW_NOISE, figure.width * figure.clipped) ** 2)
    noise = np.maximum(noise, across[0] / size) * min(along[0] / (across[0] + 1e-30), ovality)
    noise = np.maximum(noise, GAIN * finest**2)
    # Noise passes either test in about one record of 10,000. A spike, unlike a movement, fades in the means.
    lasting = along > noise * (1.5 + 12 / np.sqrt(count + 1))
    brief = (peak > 6**2 * ovality * noise) & (np.append((peak / noise)[1:], 0) > peak / noise)
    room = (count > 12) & (count * size > 0.7 * count[0])  # for a dozen windows, and in most of the bursts
    octave = int(np.argmax(lasting | brief | ~room))
    if not room[octave]:
        return max(1 << octave, min(SHORT_N, int(count[0]) // 2), 2), False
    rough = along[0] - along[1] / 2**6  # of smooth motion, a third difference grows with the step cubed
    return 1 << octave if octave > 1 else 0.5 if rough > ROUGH * noise[0] else 1, True


def _octaves(fringes: Fringes) -> Floats:
    """A row for each: the count of differences, their summed squares along and across, and the largest."""
    totals = np.zeros((SEGMENT.bit_length(), 4))
    for start in range(0, fringes.baseband.length, SEGMENT):
        phase, size, sound = fringes.phase(start, start + SEGMENT)
        means = np.where(sound, math.tau * phase + 1j * size, np.nan)
        for total in totals:
            second = np.diff(means, 2)
            third = np.diff(second)
            # The fit is of time against phase, to which a steady acceleration gives a third derivative too.
            along = third.real - 3 * second.real[1:] ** 2 / (64 * math.tau)
            known = np.isfinite(along)
            along, across = (along * np.minimum(means.imag[1:-2], 1))[known] ** 2, third.imag[known] ** 2
            total[:3] += len(along), along.sum(), across.sum()
            total[3], means = along.max(initial=total[3]), (means[:-1:2] + means[1::2]) / 2
    return totals
