"""What turns a frequency shift into motion."""

from dataclasses import dataclass, fields

import numpy as np

from oszfm.arrays import Floats
from oszfm.checks import check_positive
from oszfm.errors import OszfmError

LONGEST_WAVELENGTH_M = 10.0  # leaves room for radar and sound, and catches nanometres given as metres


@dataclass(frozen=True, kw_only=True)
class Optics:
    """Without a wavelength or a pitch there is frequency alone, and without a mass no force."""

    wavelength_m: float | None = None  # in vacuum, if `refractive_index` is given
    mass_kg: float | None = None
    rest_hz: float | None = None  # the beat of a target at rest, in place of a reference; 0 for homodyne
    passes: int = 1  # round trips to the target
    refractive_index: float = 1.0
    integrate: bool = False  # displacement as the integral of velocity, which drifts, not from the count
    reverse: bool = False  # turns the sign of motion
    pitch_m: float | None = None  # the travel for one cycle of an encoder, in place of a wavelength
    cyclic: bool = False  # removes the error that repeats with each fringe
    angle_spacing_m: float | None = None  # between the two reflectors of angular optics
    straightness: float = 1.0  # what straightness optics turn a length into sideways travel by

    def __post_init__(self) -> None:
        check_positive("--wavelength", self.wavelength_m)
        check_positive("--mass", self.mass_kg)
        check_positive("--rest-frequency", self.rest_hz, or_zero=True)
        check_positive("--passes", self.passes)
        check_positive("--refractive-index", self.refractive_index)
        check_positive("--pitch", self.pitch_m)
        check_positive("--angle", self.angle_spacing_m)
        check_positive("--straightness", self.straightness)
        if self.angle_spacing_m and self.straightness != 1:
            raise OszfmError("--angle and --straightness are for different optics; give only one")
        if self.pitch_m:
            if self.wavelength_m or self.passes != 1 or self.refractive_index != 1:
                raise OszfmError(
                    "--pitch is the whole travel for one cycle; leave out --wavelength, --passes and "
                    "--refractive-index"
                )
        elif self.wavelength_m is None:
            if any(getattr(self, field.name) != field.default for field in fields(self)):
                raise OszfmError("motion needs the laser's wavelength; add it, as in --wavelength 632.8e-9")
        elif self.wavelength_m > LONGEST_WAVELENGTH_M:
            raise OszfmError(
                f"a wavelength of {self.wavelength_m:g} m is not light; "
                f"give metres, as in --wavelength {self.wavelength_m:g}e-9"
            )

    @property
    def metres_per_cycle(self) -> float | None:
        if self.wavelength_m is None:
            return self.pitch_m and self.pitch_m * self.straightness
        return self.straightness * self.wavelength_m / (2 * self.passes * self.refractive_index)

    def angle_rad(self, displacement_m: Floats) -> Floats | None:
        """None without angular optics, and NaN for a displacement beyond their spacing."""
        return angle_rad(displacement_m, self.angle_spacing_m)


def angle_rad(displacement_m: Floats, spacing_m: float | None) -> Floats | None:
    if spacing_m is None:
        return None
    return np.arcsin(np.where(np.abs(displacement_m) <= spacing_m, displacement_m / spacing_m, np.nan))
