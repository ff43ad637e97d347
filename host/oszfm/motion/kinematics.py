"""Velocity, displacement, acceleration and force from the Doppler shift, with their uncertainties."""

from typing import Any

import numpy as np

from oszfm.arrays import Floats
from oszfm.flags import Flag
from oszfm.motion.measurement import WINDOW
from oszfm.motion.optics import Optics
from oszfm.motion.rows import PAIRED, Correlation, Rows, blank, end_to_end


class Kinematics:
    """Works one row behind its input, since a central difference needs the next.

    `metres_per_cycle` is positive if a beat below the reference is forward motion.
    """

    def __init__(self, optics: Optics, metres_per_cycle: float) -> None:
        self._optics, self._scale = optics, metres_per_cycle
        self._tail = blank(1, PAIRED)  # the last row given out, then the one that waits
        self._origin: tuple[float, int] | None = None  # the first displacement's cycles and segment
        self._origin_variance = 0.0  # in square cycles
        self._integral = np.empty((3, 0))  # time, velocity and displacement of the last row integrated

    def push(
        self, rows: Rows, beat: Correlation, reference: Correlation, final: bool
    ) -> tuple[Rows, dict[str, Any]]:
        """The rows that are complete, and their columns of motion."""
        padded = end_to_end(self._tail, rows, blank(int(final), PAIRED))
        self._tail = padded[-2:].copy()
        before, rows, after = padded[:-2], padded[1:-1].copy(), padded[2:]

        doppler_hz = padded["reference_hz"] - padded["hz"]
        velocity = self._scale * doppler_hz[1:-1]
        span_s = np.where(np.isnan(velocity), np.nan, after["time_s"] - before["time_s"])
        chirp = (doppler_hz[2:] - doppler_hz[:-2]) / span_s

        variance = rows["u_hz"] ** 2 + _covariance(rows, rows, reference)
        change_variance = (
            before["u_hz"] ** 2
            + after["u_hz"] ** 2
            - 2 * beat(2, rows["window"]) * before["u_hz"] * after["u_hz"]
            + _covariance(before, before, reference)
            + _covariance(after, after, reference)
            - 2 * _covariance(before, after, reference)
        )
        if self._optics.integrate:
            displacement = self._integrated(rows["time_s"], velocity)
        else:
            # A window's mean phase lies off its middle by the bend of the parabola.
            slopes = np.diff(doppler_hz) / np.diff(padded["time_s"])
            bend = _first_known(chirp, slopes[:-1], slopes[1:]) * rows["window_s"] ** 2 / 24
            displacement = self._scale * (rows["reference_cycles"] - rows["cycles"] - bend)
        acceleration = self._scale * chirp
        beat_windows, reference_windows = (rows[name].view(WINDOW) for name in ("window", "reference_window"))
        noise = beat_windows["u_cycles"].astype(float) ** 2 + reference_windows["u_cycles"].astype(float) ** 2
        displacement = self._from_origin(rows, displacement, noise + beat_windows["u_cycle"] ** 2)
        phase_variance = (
            noise
            + self._origin_variance
            + beat_windows["u_cycle"] ** 2
            + np.nan_to_num(rows["u_cyclic"]) ** 2
        )
        u_displacement = abs(self._scale) * _root(phase_variance, displacement)
        return rows, {
            "may_have_slipped": padded["flags"][1:-1] & Flag.UNCOUNTED.value != 0,
            "velocity_m_s": velocity,
            "u_velocity_m_s": abs(self._scale) * _root(variance, velocity),
            "displacement_m": displacement,
            "u_displacement_m": None if self._optics.integrate else u_displacement,
            "angle_rad": self._optics.angle_rad(displacement),
            "angle_spacing_m": self._optics.angle_spacing_m,
            "acceleration_m_s2": acceleration,
            "u_acceleration_m_s2": abs(self._scale) * _root(change_variance, chirp) / span_s,
            "force_n": None if self._optics.mass_kg is None else self._optics.mass_kg * acceleration,
        }

    def _from_origin(self, rows: Rows, displacement: Floats, variance: Floats) -> Floats:
        """Count from the first displacement, and flag the rows that no sure count ties to it."""
        known = np.isfinite(displacement)
        if self._origin is None:
            if not known.any():
                return displacement
            self._origin = displacement[known][0], rows["segment"][known][0]
            self._origin_variance = variance[known][0]
        origin_m, segment = self._origin
        rows["flags"][known & (rows["segment"] != segment)] |= Flag.UNCOUNTED.value
        return displacement - origin_m

    def _integrated(self, time_s: Floats, velocity: Floats) -> Floats:
        """The trapezoid rule, straight across any hole."""
        displacement = np.full(len(velocity), np.nan)
        known = np.isfinite(velocity)
        if known.any():
            path = np.hstack((self._integral, np.stack((time_s, velocity, np.zeros(len(known))))[:, known]))
            time, speed, distance = path
            distance[1:] = np.diff(time) * (speed[:-1] + speed[1:]) / 2
            np.cumsum(distance, out=distance)
            displacement[known] = distance[self._integral.shape[1] :]
            self._integral = path[:, -1:].copy()
        return displacement


def _covariance(first: Rows, second: Rows, correlation: Correlation) -> Floats:
    """Of the errors of the reference, as interpolated to two rows of the beat."""
    lag = second["reference_row"] - first["reference_row"]
    (a0, a1), (b0, b1) = first["reference_u_hz"].T, second["reference_u_hz"].T
    same, later, earlier = correlation(lag + np.array([[0], [1], [-1]]), first["reference_window"])
    return np.asarray((a0 * b0 + a1 * b1) * same + a0 * b1 * later + a1 * b0 * earlier)


def _first_known(*choices: Floats) -> Floats:
    return np.select([np.isfinite(choice) for choice in choices], choices, 0.0)


def _root(variance: Floats, value: Floats) -> Floats:
    """Where the value is unknown, its variance means nothing and may be negative."""
    return np.sqrt(np.where(np.isnan(value), np.nan, variance))
