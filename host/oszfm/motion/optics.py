"""What turns a frequency shift into motion."""

from dataclasses import dataclass, fields

from oszfm.checks import check_positive
from oszfm.errors import OszfmError

LONGEST_WAVELENGTH_M = 10.0  # leaves room for radar and sound, and catches nanometres given as metres


@dataclass(frozen=True, kw_only=True)
class Optics:
    """Without a wavelength there is frequency alone, and without a mass no force."""

    wavelength_m: float | None = None  # in vacuum, if `refractive_index` is given
    mass_kg: float | None = None
    rest_hz: float | None = None  # the beat of a target at rest, in place of a reference; 0 for homodyne
    passes: int = 1  # round trips to the target
    refractive_index: float = 1.0
    integrate: bool = False  # displacement as the integral of velocity, which drifts, not from the count
    reverse: bool = False  # turns the sign of motion

    def __post_init__(self) -> None:
        check_positive("--wavelength", self.wavelength_m)
        check_positive("--mass", self.mass_kg)
        check_positive("--rest-frequency", self.rest_hz, or_zero=True)
        check_positive("--passes", self.passes)
        check_positive("--refractive-index", self.refractive_index)
        if self.wavelength_m is None:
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
            return None
        return self.wavelength_m / (2 * self.passes * self.refractive_index)
