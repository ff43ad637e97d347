"""Known motions, and the phases that a heterodyne interferometer would see of them."""

import abc
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from oszfm.arrays import Floats
from oszfm.checks import check_positive
from oszfm.signals.contact import unit_contact


@dataclass(frozen=True, kw_only=True)
class Scene(abc.ABC):
    """A moving target. Times are in seconds; a signal is `sin(2 pi cycles)`, so it rises at whole cycles."""

    wavelength_m: float = 632.8e-9
    reference_hz: float = 1.5e6
    start_cycles: float = 1 / 14  # the paper's pi / 7

    def __post_init__(self) -> None:
        check_positive("the wavelength", self.wavelength_m)
        check_positive("the reference frequency", self.reference_hz)

    @abc.abstractmethod
    def displacement_m(self, t: ArrayLike) -> Floats: ...

    @abc.abstractmethod
    def velocity_m_s(self, t: ArrayLike) -> Floats: ...

    @abc.abstractmethod
    def acceleration_m_s2(self, t: ArrayLike) -> Floats: ...

    @property
    @abc.abstractmethod
    def top_speed_m_s(self) -> float: ...

    @property
    def band_hz(self) -> tuple[float, float]:
        """The beat stays between these."""
        shift_hz = 2 / self.wavelength_m * self.top_speed_m_s
        return self.reference_hz - shift_hz, self.reference_hz + shift_hz

    def reference_cycles(self, t: ArrayLike) -> Floats:
        return self.reference_hz * np.asarray(t, np.float64) + self.start_cycles

    def beat_cycles(self, t: ArrayLike) -> Floats:
        return self.reference_cycles(t) - 2 / self.wavelength_m * self.displacement_m(t)

    def beat_hz(self, t: ArrayLike) -> Floats:
        return self.reference_hz - 2 / self.wavelength_m * self.velocity_m_s(t)

    def truth(self, t: ArrayLike) -> dict[str, Floats]:
        """The true values at these times, under the names of the result's columns."""
        return {
            "time_s": np.asarray(t, np.float64),
            "frequency_hz": self.beat_hz(t),
            "velocity_m_s": self.velocity_m_s(t),
            "displacement_m": self.displacement_m(t),
            "acceleration_m_s2": self.acceleration_m_s2(t),
        }


@dataclass(frozen=True, kw_only=True)
class Harmonic(Scene):
    """A vibration that swings the beat's phase by `depth_rad`. The defaults peak at 19.88 m/s²."""

    vibration_hz: float = 100.0
    depth_rad: float = 1000.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive("the vibration frequency", self.vibration_hz)
        check_positive("the modulation depth", self.depth_rad, or_zero=True)

    @property
    def amplitude_m(self) -> float:
        return self.wavelength_m * self.depth_rad / (4 * math.pi)

    @property
    def top_speed_m_s(self) -> float:
        return self.amplitude_m * math.tau * self.vibration_hz

    def displacement_m(self, t: ArrayLike) -> Floats:
        return -self.amplitude_m * np.sin(self._angle(t))

    def velocity_m_s(self, t: ArrayLike) -> Floats:
        return -self.top_speed_m_s * np.cos(self._angle(t))

    def acceleration_m_s2(self, t: ArrayLike) -> Floats:
        return self.amplitude_m * (math.tau * self.vibration_hz) ** 2 * np.sin(self._angle(t))

    def _angle(self, t: ArrayLike) -> Floats:
        return math.tau * self.vibration_hz * np.asarray(t, np.float64)


@dataclass(frozen=True, kw_only=True)
class Impact(Scene):
    """A mass that glides into viscoelastic rubber at `onset_s` and glides away for ever after.

    It comes in with a negative velocity, so the rubber's push is positive. Displacement is 0 at the onset.
    """

    reference_hz: float = 1.77e6
    mass_kg: float = 1.93
    speed_m_s: float = 0.035
    contact_s: float = 0.005  # until the mass is back where it first touched
    damping: float = 0.3  # of `unit_contact`; the default returns 71% of the speed
    onset_s: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive("the mass", self.mass_kg)
        check_positive("the impact speed", self.speed_m_s)
        check_positive("the contact time", self.contact_s)
        check_positive("the damping", self.damping, or_zero=True)
        check_positive("the onset time", self.onset_s, or_zero=True)

    @property
    def top_speed_m_s(self) -> float:
        return self.speed_m_s

    def displacement_m(self, t: ArrayLike) -> Floats:
        return -self.speed_m_s * self._unit_s * unit_contact(self.damping).depth(self._unit_time(t))

    def velocity_m_s(self, t: ArrayLike) -> Floats:
        return -self.speed_m_s * unit_contact(self.damping).speed(self._unit_time(t))

    def acceleration_m_s2(self, t: ArrayLike) -> Floats:
        return self.speed_m_s / self._unit_s * unit_contact(self.damping).push(self._unit_time(t))

    @property
    def _unit_s(self) -> float:
        return self.contact_s / unit_contact(self.damping).duration

    def _unit_time(self, t: ArrayLike) -> Floats:
        return (np.asarray(t, np.float64) - self.onset_s) / self._unit_s
