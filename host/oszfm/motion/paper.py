"""The paper's uncertainty of motion, for comparison."""

import math
from dataclasses import replace

import numpy as np

from oszfm.motion.measurement import Measurement
from oszfm.motion.optics import Optics


def with_paper_uncertainty(measurement: Measurement, optics: Optics) -> Measurement:
    """Propagate the beat's `u_frequency_hz` as if windows were independent and the reference exact.

    u(v) = wavelength / 2 * u(f)          u(a)**2 = wavelength**2 * u(f)**2 / (8 * step**2)
    """
    velocity, acceleration = measurement.velocity_m_s, measurement.acceleration_m_s2
    if optics.metres_per_cycle is None or velocity is None or acceleration is None or len(measurement) < 2:
        return measurement
    u_velocity = np.where(np.isnan(velocity), np.nan, optics.metres_per_cycle * measurement.u_frequency_hz)
    step_s = np.where(np.isnan(acceleration), np.nan, np.gradient(measurement.time_s))
    return replace(
        measurement, u_velocity_m_s=u_velocity, u_acceleration_m_s2=u_velocity / (math.sqrt(2) * step_s)
    )
