"""What the pipeline is to make of the estimates."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

from oszfm.checks import check_positive
from oszfm.errors import OszfmError
from oszfm.motion import Optics

UNCERTAINTIES = ("measured", "paper")
SHORTEST_GATE_S = 1e-3

# What is measured with, in metres: light from ultraviolet to a CO2 laser's, then radar and ultrasound.
LIGHT, WAVES = (150e-9, 20e-6), (0.8e-3, 0.3)
HEAVIEST_KG = 500.0  # a heavier target is likelier to be one given in grams
INDICES = 1.0, 4.1  # from vacuum to germanium
MOST_PASSES = 16


@dataclass(frozen=True, kw_only=True)
class Setup:
    optics: Optics = field(default_factory=Optics)
    pps: bool = False
    timebase_hz: float | None = None  # of a frequency standard on channel 2
    gate_s: float | None = None
    scale: float | None = None  # from hertz to the column `value`,
    unit: str | None = None  # and what that is in
    adaptive: bool = False
    uncertainty: str = "measured"

    def __post_init__(self) -> None:
        check_positive("--timebase", self.timebase_hz)
        if self.gate_s is not None and not SHORTEST_GATE_S <= self.gate_s < math.inf:
            raise OszfmError(
                f"--gate is {self.gate_s:g} s; give 1 ms or more, or leave it out for every window"
            )
        if self.scale is not None and not 0 < abs(self.scale) < math.inf:
            raise OszfmError(f"--scale is {self.scale:g}; give what one hertz stands for, as in --scale 60")
        if self.pps and self.timebase_hz:
            raise OszfmError("--pps and --timebase both take channel 2 for the time base; give only one")
        if self.gate_s and self.looks_ahead:
            raise OszfmError("--gate merges plain windows; leave out --adaptive and --uncertainty")
        if self.uncertainty not in UNCERTAINTIES:
            raise OszfmError(
                f"there is no uncertainty {self.uncertainty!r}; choose one of {', '.join(UNCERTAINTIES)}"
            )
        if self.adaptive and self.uncertainty == "paper":
            raise OszfmError("--adaptive weighs windows by their true uncertainty; leave out --uncertainty")

    @property
    def looks_ahead(self) -> bool:
        """Whether the method needs the whole record at once."""
        return self.adaptive or self.uncertainty == "paper"

    @property
    def has_time_base(self) -> bool:
        """Whether channel 2 is one."""
        return bool(self.pps or self.timebase_hz)

    def settings(self) -> dict[str, Any]:
        given = {name: getattr(self, name) for name in ("gate_s", "scale", "unit")}
        optics = asdict(self.optics) if self.optics.metres_per_cycle else {}
        return {name: value for name, value in given.items() if value is not None} | optics

    def doubts(self) -> Iterator[str]:
        """Questions about values that are possible, but likelier to be slips."""
        optics = self.optics
        if (metres := optics.wavelength_m) and not any(low <= metres <= high for low, high in (LIGHT, WAVES)):
            shifted = [metres * 10.0**power for power in (-6, -3, -9, 3, 6, 9)]
            light_m = next((value for value in shifted if LIGHT[0] <= value <= LIGHT[1]), 632.8e-9)
            hint = f"write light's as in --wavelength {light_m * 1e9:.9g}nm"
            yield question(f"the wavelength really {metres:g} m", hint)
        if (kg := optics.mass_kg or 0) > HEAVIEST_KG:
            yield question(f"the mass really {kg:g} kg", f"for grams, write {kg:g}g")
        if not INDICES[0] <= (index := optics.refractive_index) <= INDICES[1]:
            yield question(f"the refractive index really {index:g}", "air has 1.00027, and water 1.33")
        if optics.passes > MOST_PASSES:
            yield question(f"the number of passes really {optics.passes}", "a plane mirror usually has 2")


def question(doubt: str, hint: str) -> str:
    return f"is {doubt}? It is used as given; {hint}"
