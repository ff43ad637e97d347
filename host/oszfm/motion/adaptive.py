"""A window length for each row: long where the motion is smooth, short where it is not.

Each length gives a candidate. Its variance is known, and its smoothing error shows as a disagreement with
the shorter ones beyond their noise (the rule of Goldenshluger and Lepski). The candidates with the least
of both are blended.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Floats
from oszfm.flags import Flag
from oszfm.motion.measurement import Measurement
from oszfm.motion.optics import Optics
from oszfm.motion.stream import measure
from oszfm.series import Series
from oszfm_kernel.settings import MAX_N

HALF_WINDOWS = (1, 2, 3, 4, 6, 9, 13, 19, 28)  # in steps; whole numbers give all lengths the same centres
WITNESSES = 4  # shorter lengths that each one is checked against
LONE_ALLOWANCE = 20  # variances of disagreement that count as noise
ALLOWANCE = 2.5  # the same, where the next two lengths disagree as well
SECONDING = 12  # by this many variances
BIAS_WEIGHT = 3  # the disagreement shows only part of the smoothing error
INHERITED = (Flag.DROPPED | Flag.BRIDGED | Flag.UNSTEADY).value  # from the window that a row leans on most


def window_plan(n: int, m: int | None = None) -> tuple[list[int], int]:
    """The window lengths to give `adaptive`, and their step. `n` is a good fixed length for the record."""
    m = max(n // 8, min(n // 2, 4)) if m is None else m
    return [2 * m * steps for steps in HALF_WINDOWS if 2 * m * steps <= MAX_N] or [m], m


def adaptive(
    beats: Sequence[Series],
    references: Sequence[Series] | None,
    optics: Optics,
    *,
    channel: str | None = None,
    carrier_hz: float = 0.0,
) -> Measurement:
    """Like `measure`, from a series of each channel for each length of `window_plan`, shortest first.

    Rows, displacement and phase are those of the shortest window. `n` tells the length that was in effect.
    """
    pairs = [(beat, references[length] if references else None) for length, beat in enumerate(beats)]
    base = measure(*pairs[0], optics, channel=channel, carrier_hz=carrier_hz)
    if not len(base):
        return base
    if base.rest_hz is not None:
        optics = replace(optics, rest_hz=base.rest_hz)
    results = [base, *(measure(*pair, optics, carrier_hz=carrier_hz) for pair in pairs[1:])]
    reaches = [max(round(beat.n / (2 * beat.m)), 1) for beat in beats]

    def candidates(name: str) -> Floats:
        return np.stack([_at(base.time_s, result, name) for result in results])

    guide = "frequency_hz" if base.velocity_m_s is None else "velocity_m_s"
    guides, u_guides = candidates(guide), candidates(f"u_{guide}")
    weights = _weights(guides, u_guides, reaches)
    names = "frequency_hz", "u_frequency_hz", "reference_hz", "velocity_m_s", "u_velocity_m_s"
    columns: dict[str, Any] = {
        name: _blend(weights, candidates(name), own)
        for name in names
        if (own := getattr(base, name)) is not None
    }
    flags = base.flags | _inherited_flags(base.time_s, results, weights)

    if base.acceleration_m_s2 is not None and base.u_acceleration_m_s2 is not None:
        each = zip(guides, u_guides, beats, reaches, strict=True)
        slopes, u_slopes = np.stack([_slope(base.time_s, *candidate) for candidate in each], axis=1)
        weights = _weights(slopes, u_slopes, reaches)
        acceleration = _blend(weights, slopes, base.acceleration_m_s2)
        u_acceleration = _blend(weights, u_slopes, base.u_acceleration_m_s2)
        cramped = _cramped(np.isfinite(slopes), weights, u_acceleration)
        acceleration[cramped] = u_acceleration[cramped] = np.nan
        columns |= {"acceleration_m_s2": acceleration, "u_acceleration_m_s2": u_acceleration}
        columns["force_n"] = None if optics.mass_kg is None else optics.mass_kg * acceleration
        flags |= _inherited_flags(base.time_s, results, weights)

    n = np.maximum(np.rint([beat.n for beat in beats] @ weights), beats[0].n).astype(np.int64)
    return replace(base, flags=flags, n=n, **columns)


def _at(time_s: Floats, result: Measurement, name: str) -> Floats:
    """A column at other times. It is unknown beyond its ends and beside its unknown rows."""
    if not len(result):
        return np.full(len(time_s), np.nan)
    return np.asarray(np.interp(time_s, result.time_s, getattr(result, name), np.nan, np.nan))


def _slope(time_s: Floats, values: Floats, u_values: Floats, series: Series, reach: int) -> Floats:
    """The derivative and its uncertainty, from the rows half a window and a whole window away.

    The two central differences are mixed so that their smoothing, and the window's own, cancel for a cubic.
    """
    far_share = 1 / 3 + (series.n / series.m / reach) ** 2 / 20
    offsets = reach * np.array([-2, -1, 1, 2])
    rows = np.arange(len(time_s)) + offsets[:, None]
    inside = (rows[0] >= 0) & (rows[-1] < len(time_s)) & np.isfinite(values)
    rows = rows[:, inside]
    near = (1 + far_share) / (time_s[rows[2]] - time_s[rows[1]])
    far = -far_share / (time_s[rows[3]] - time_s[rows[0]])
    stencil = np.stack((-far, -near, near, far))
    errors = stencil * u_values[rows]
    correlation = series.correlation((offsets - offsets[:, None]) * series.m)

    result = np.full((2, len(time_s)), np.nan)
    result[:, inside] = (
        (stencil * values[rows]).sum(axis=0),
        np.sqrt((errors * (correlation @ errors)).sum(0)),
    )
    return result


def _weights(values: Floats, u_values: Floats, reaches: Sequence[int]) -> Floats:
    """Each length's share of each row; all zero where no length has a value."""
    variances = np.stack([_local_mean(u**2, 3) for u in u_values])

    def excess(length: int, shorter: int, allowance: Floats | float) -> Floats:
        """How far two lengths disagree beyond their noise, squared."""
        disagreement = _local_mean((values[length] - values[shorter]) ** 2, reaches[length])
        return np.asarray(disagreement - allowance * np.maximum(variances[shorter] - variances[length], 0))

    # A real change shows at more than one scale, and a freak of a short window's noise does not.
    count = len(reaches)
    seconded = [k + 2 >= count or excess(k + 2, k + 1, SECONDING) > 0 for k in range(count)]
    risks = np.full(values.shape, np.inf)
    bias = np.zeros(values.shape[1])  # squared; a longer window never smooths less
    for length in range(count):
        for shorter in range(max(length - WITNESSES, 0), length):
            allowance = np.where(seconded[shorter], ALLOWANCE, LONE_ALLOWANCE)
            bias = np.fmax(bias, excess(length, shorter, allowance))
        np.add(BIAS_WEIGHT * bias, variances[length], out=risks[length], where=np.isfinite(values[length]))
    risks = np.maximum(risks, np.finfo(float).tiny)
    weights = np.divide(risks.min(axis=0), risks, out=np.zeros(risks.shape), where=risks < np.inf) ** 2
    return np.asarray(weights / np.maximum(weights.sum(axis=0), 1))


def _local_mean(values: Floats, spread: int) -> Floats:
    """Of the known values, under a triangle with a standard deviation of about `spread` rows."""
    from scipy.ndimage import uniform_filter1d

    known = np.isfinite(values)
    sums = np.stack((np.where(known, values, 0), known))
    for _ in range(2):
        sums = uniform_filter1d(sums, 2 * spread + 1)
    return np.asarray(np.maximum(sums[0], 0) / np.maximum(sums[1], 1e-6))


def _blend(weights: Floats, candidates: Floats, fallback: Floats) -> Floats:
    """Uncertainties blend like values, which is on the safe side: as if all errors went together."""
    anchor = np.nan_to_num(fallback)  # keeps the digits of a frequency
    blend = anchor + np.where(weights > 0, weights * (candidates - anchor), 0).sum(axis=0)
    return np.where(weights.any(axis=0), blend, fallback)


def _cramped(fits: NDArray[np.bool_], weights: Floats, u_values: Floats) -> NDArray[np.bool_]:
    """Rows by an end or a hole that only lack of room makes noisier than the rest. A fixed N has none."""
    room = fits.sum(axis=0)
    noisiest = np.fmax.reduce(u_values[room == room.max()])
    return np.asarray((weights.argmax(axis=0) >= room - 1) & (u_values > noisiest))


def _inherited_flags(time_s: Floats, results: Sequence[Measurement], weights: Floats) -> NDArray[np.uint16]:
    flags = np.zeros(len(time_s), np.uint16)
    chosen = weights.argmax(axis=0)
    for length, result in enumerate(results):
        if (rows := chosen == length).any():
            nearest = np.rint(np.interp(time_s[rows], result.time_s, np.arange(len(result)))).astype(int)
            flags[rows] = result.flags[nearest] & INHERITED
    return flags
