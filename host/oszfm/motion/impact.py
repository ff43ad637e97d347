"""Finds an impact: one push, far above the noise, that stops a gliding mass or sends it back."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from oszfm.motion.measurement import Measurement

Floats = NDArray[np.float64]

# As shares of the peak acceleration:
FLANK = 0.2  # where the pulse is first measured, clear of any noise
FLOOR = 0.02  # the lowest threshold, so that the window's smoothing does not pass for an early onset
MAX_NOISE = 0.125  # the standard deviation before and after
MAX_RIVAL = 0.6  # any other push

MIN_PULSE_ROWS = 3
MIN_GLIDE_ROWS = 5
MIN_GLIDE = 0.25  # pulse widths
MAX_RESTITUTION = 1.05  # a mass that leaves faster than it came was driven
MIN_RESTITUTION = -0.25  # one that goes on at more than a quarter of its speed was only braked


@dataclass(frozen=True)
class Collision:
    """Velocities and peaks have the signs of the measurement. Force and energy need the mass."""

    onset_s: float
    contact_s: float
    impact_velocity_m_s: float
    rebound_velocity_m_s: float
    peak_acceleration_m_s2: float
    peak_force_n: float | None
    dissipated_energy_j: float | None

    def as_origin(self, measurement: Measurement) -> Measurement:
        """The same measurement, with displacement counted from the onset."""
        displacement = measurement.displacement_m
        if displacement is None:
            return measurement
        known = np.isfinite(displacement)
        origin_m = np.interp(self.onset_s, measurement.time_s[known], displacement[known])
        return replace(measurement, displacement_m=displacement - origin_m)


def find_impact(measurement: Measurement, mass_kg: float | None = None) -> Collision | None:
    """The impact, if the record holds just one, with free motion before and after it."""
    if measurement.acceleration_m_s2 is None or measurement.velocity_m_s is None:
        return None
    known = np.isfinite(measurement.acceleration_m_s2)
    time, velocity = measurement.time_s[known], measurement.velocity_m_s[known]
    acceleration = measurement.acceleration_m_s2[known]
    if len(time) < MIN_PULSE_ROWS + 2 * MIN_GLIDE_ROWS:
        return None
    push = acceleration - np.median(acceleration)  # less gravity or friction
    peak = int(np.abs(push).argmax())
    contact = _contact(time, push / push[peak], peak) if push[peak] else None
    if contact is None:
        return None

    onset_s, end_s, before, after = contact
    incoming, outgoing = (
        float(np.polyfit(time[glide] - at, velocity[glide], 1)[1])
        for glide, at in ((before, onset_s), (after, end_s))
    )
    if incoming * push[peak] >= 0 or not MIN_RESTITUTION <= -outgoing / incoming <= MAX_RESTITUTION:
        return None
    return Collision(
        onset_s=onset_s,
        contact_s=end_s - onset_s,
        impact_velocity_m_s=incoming,
        rebound_velocity_m_s=outgoing,
        peak_acceleration_m_s2=float(acceleration[peak]),
        peak_force_n=None if mass_kg is None else mass_kg * float(acceleration[peak]),
        dissipated_energy_j=None if mass_kg is None else mass_kg * (incoming**2 - outgoing**2) / 2,
    )


def _contact(time: Floats, push: Floats, peak: int) -> tuple[float, float, slice, slice] | None:
    """Onset, end and the glides on either side of a lone pulse whose peak is 1."""
    first, last = _stretch(push > FLANK, peak)
    width = last - first + 1
    margin = width // 2 + 1  # holds the pulse's feet
    glide = max(2 * width, MIN_GLIDE_ROWS)
    before = slice(max(first - margin - glide, 0), max(first - margin, 0))
    after = slice(last + margin + 1, last + margin + 1 + glide)
    if width < MIN_PULSE_ROWS or any(
        len(push[rows]) < max(MIN_GLIDE_ROWS, MIN_GLIDE * width) or push[rows].std() > MAX_NOISE
        for rows in (before, after)
    ):
        return None
    if np.abs(np.delete(push, slice(first, last + 1))).max() > MAX_RIVAL:
        return None

    push = push - push[before].mean()
    threshold = max(push[before].std(), FLOOR)
    first, last = _stretch(push > threshold, peak)
    if first < before.stop - width // 2 or last >= after.start + width // 2 or not 0 < first < last:
        return None
    onset_s = _passes(time, push, first - 1, threshold)

    # Viscoelastic rubber pulls for a moment before it lets go. That is contact too.
    dip = last + 1 + int(push[last + 1 : last + 2 + width // 4].argmin())
    if push[dip] < -max(3 * push[before].std(), FLOOR):
        push, last = -push, _stretch(push < -threshold, dip)[1]
    return (onset_s, _passes(time, push, last, threshold), before, after) if last + 1 < len(push) else None


def _stretch(inside: NDArray[np.bool_], row: int) -> tuple[int, int]:
    """The first and last of the rows around `row` that are all inside."""
    outside = np.concatenate(([-1], np.flatnonzero(~inside), [len(inside)]))
    place = int(np.searchsorted(outside, row))
    return int(outside[place - 1]) + 1, int(outside[place]) - 1


def _passes(time: Floats, values: Floats, row: int, level: float) -> float:
    """When the values pass `level` between `row` and the next."""
    share = (level - values[row]) / (values[row + 1] - values[row])
    return float(time[row] + share * (time[row + 1] - time[row]))
