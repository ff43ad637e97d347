"""The longest window that smooths the motion by less than its own noise.

A window's error in velocity goes with the third derivative of the phase. That is looked for in the means of
1, 2, 4, ... phasors, until it stands above the noise. Motion runs along the ring and noise goes both ways,
so the same difference of the radius tells the noise, whatever its spectrum.
"""

import math
from collections.abc import Iterator

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.quadrature.fringes import SEGMENT, Fringes
from oszfm.detection.samples import Samples

OCTAVES = 8  # that are looked at in each segment; the means of the last go on to the next round
SLOW_NOISE = 0.02  # radii rms; the means of the radius vary by more only if the signal fades


def longest_window(fringes: Fringes, ovality: float, finest: float, width: float) -> tuple[int, bool]:
    """In phasors, and whether the motion sets it rather than the length of the record or its bursts.

    Noise along the ring may have up to `ovality` times the power that it has across. Motion of less than
    `finest` radians rms is not followed, nor what a ring of this `width` would feign.
    """
    count, along, across, peak = _octaves(fringes).T
    size = 2.0 ** np.arange(len(count))
    along, across = along / np.maximum(count, 1), across / np.maximum(count, 1)
    noise = np.maximum(np.minimum(across, 20 * max(SLOW_NOISE, width) ** 2), across[0] / size)
    noise = np.maximum(noise * min(along[0] / (across[0] + 1e-30), ovality), 20 * finest**2)
    # Noise passes either test in about one record of 10,000. A spike, unlike a movement, fades in the means.
    lasting = along > noise * (1.5 + 12 / np.sqrt(count + 1))
    brief = (peak > 36 * ovality * noise) & (np.append((peak / noise)[1:], 0) > peak / noise)
    room = (count > 12) & (count * size > 0.7 * count[0])
    octave = int(np.argmax(lasting | brief | ~room))
    return (
        (max(1 << octave, 2), True)
        if room[octave]
        else (max(1 << octave, min(8, int(count[0]) // 2), 2), False)
    )


def _octaves(fringes: Fringes) -> Floats:
    """A row for each: the count of differences, their summed squares along and across, and the largest."""
    totals, coarse, reached = np.zeros((OCTAVES, 4)), [], 0.0
    for start in range(0, fringes.baseband.length, SEGMENT):
        phase, size, sound = fringes.phase(start, start + SEGMENT + 1)
        phase += reached - phase[0]
        reached, means = phase[-1], np.where(sound, math.tau * phase + 1j * size, np.nan)[:SEGMENT]
        for total, (row, halved) in zip(totals, _halvings(means, OCTAVES), strict=True):
            total[:3], total[3], means = total[:3] + row[:3], max(total[3], row[3]), halved
        coarse.append(means)
    means = np.concatenate(coarse)
    return np.vstack((totals, *(row for row, _ in _halvings(means, len(means).bit_length() + 1))))


def _halvings(means: Samples, count: int) -> Iterator[tuple[Floats, Samples]]:
    for _ in range(count):
        second = np.diff(means, 2)
        third = np.diff(second)
        # The fit is of time against phase, to which a steady acceleration gives a third derivative as well.
        along = (third.real - 3 * second.real[1:] ** 2 / (64 * math.tau)) * np.minimum(means.imag[1:-2], 1)
        known = np.isfinite(along)
        along, across = along[known] ** 2, third.imag[known] ** 2
        means = (means[:-1:2] + means[1::2]) / 2
        yield np.array([len(along), along.sum(), across.sum(), along.max(initial=0)]), means
