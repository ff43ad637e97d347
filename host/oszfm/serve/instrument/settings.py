"""What the page can set, and the file in which that is remembered."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

from oszfm.errors import OszfmError
from oszfm.motion import Optics, air_index
from oszfm.pipeline.setup import SHORTEST_GATE_S, Setup

LONGEST_GATE_S = 86_400.0
MOST_CHANNELS = 4

# Settings that only make sense together, and so are remembered together.
GATE = ("gate_s",)
INPUTS = ("channels", "timebase_hz", "pps")
OPTICS: tuple[str, ...] = (
    "wavelength_m",
    "pitch_m",
    "passes",
    "angle_spacing_m",
    "straightness",
    "reverse",
    "rest_hz",
)
OPTICS += ("refractive_index", "air")
# Settings that do one job, so that naming one rules out what is remembered of the others.
RIVALS = {"timebase_hz", "pps"}, {"refractive_index", "air"}, {"angle_spacing_m", "straightness"}


@dataclass(frozen=True, kw_only=True)
class Settings:
    gate_s: float = 0.05  # twenty readings a second, which the eye takes for continuous
    channels: int = 1
    timebase_hz: float | None = None
    pps: bool = False
    wavelength_m: float | None = None
    pitch_m: float | None = None
    passes: int = 1
    angle_spacing_m: float | None = None
    straightness: float = 1.0
    reverse: bool = False
    rest_hz: float | None = None
    refractive_index: float = 1.0
    air: list[float] | None = None  # °C, Pa and % of humidity; they replace `refractive_index`

    def __post_init__(self) -> None:
        for field in fields(self):
            if not fits(getattr(self, field.name), field.type):
                raise OszfmError(f"the setting {field.name} cannot take this value")
        check_gate(self.gate_s)
        if not 1 <= self.channels <= MOST_CHANNELS:
            raise OszfmError(f"a board has 1 to {MOST_CHANNELS} channels")
        if self.setup(Setup()).has_time_base and self.channels == 1:
            raise OszfmError("the time base goes on channel 2; use 2 channels or more")
        if self.has_reference and self.rest_hz is not None:
            raise OszfmError("a reference on channel 2 and a rest frequency do the same job; give only one")

    @property
    def moves(self) -> bool:
        return self.wavelength_m is not None or self.pitch_m is not None

    @property
    def has_reference(self) -> bool:
        """Whether motion is measured against channel 2."""
        return self.moves and self.channels > 1 and not (self.pps or self.timebase_hz)

    @property
    def wiring(self) -> tuple[object, ...]:
        """What cannot change without counting anew."""
        return self.channels, self.timebase_hz, self.pps, self.moves, self.rest_hz

    def setup(self, base: Setup) -> Setup:
        """`base` with these settings, but with no gate: each reader of the windows has its own."""
        optics = Optics()
        if self.moves:
            own = {name: getattr(self, name) for name in OPTICS if name != "air"}
            if self.air and self.wavelength_m:
                own["refractive_index"] = air_index(self.wavelength_m, *self.air)
            optics = replace(base.optics, **own)
        return replace(base, optics=optics, timebase_hz=self.timebase_hz, pps=self.pps, gate_s=None)

    def changed(self, changes: Mapping[str, Any]) -> Self:
        if not changes.keys() <= vars(self).keys():
            raise OszfmError(f"the settings are {', '.join(vars(self))}")
        return replace(self, **changes)


def check_gate(gate_s: float) -> None:
    if not SHORTEST_GATE_S <= gate_s <= LONGEST_GATE_S:
        raise OszfmError(f"a gate of {gate_s:g} s is out of range; give from 1 ms to a day")


def fits(value: object, kind: Any) -> bool:
    """Whether a value from JSON is of this type, and of a size that arithmetic can bear."""
    if value is None:
        return type(None) in getattr(kind, "__args__", ())
    if kind == list[float] | None:
        return isinstance(value, list) and len(value) == 3 and all(fits(each, float) for each in value)
    if kind is bool or not isinstance(value, int | float) or isinstance(value, bool):
        return kind is bool and isinstance(value, bool)
    return (isinstance(value, int) or kind is not int) and (not value or -30 < math.log10(abs(value)) < 30)


class Memory:
    """A JSON file of the groups of settings that have been changed on the page."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def read(self) -> dict[str, Any]:
        try:
            return dict(json.loads(self.path.read_text("utf-8")))
        except FileNotFoundError:
            return {}
        except (OSError, ValueError, TypeError):
            raise OszfmError("it cannot be read") from None

    def beside(self, named: Mapping[str, Any]) -> dict[str, Any]:
        """What is remembered and still applies, given the settings that the command line names."""
        kept, void = self.read(), set(named).union(*(rivals for rivals in RIVALS if rivals & named.keys()))
        if any(named[name] != kept.get(name) for name in named.keys() & {"wavelength_m", "pitch_m"}):
            void |= set(OPTICS)  # another laser is another experiment
        if named.get("channels") == 1 or (void & RIVALS[0] and kept.get("channels") == 1):
            void |= set(INPUTS)
        return {name: value for name, value in kept.items() if name not in void}

    def keep(self, settings: Settings, names: Iterable[str]) -> None:
        try:
            kept = self.read()
        except OszfmError:
            kept = {}
        names, values = set(names), asdict(settings)
        for group in GATE, INPUTS, OPTICS:
            kept |= {name: values[name] for name in group if names & set(group)}
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            draft = self.path.with_suffix(".new")
            draft.write_text(json.dumps(kept, indent=2) + "\n", "utf-8")
            draft.replace(self.path)
        except OSError as error:
            raise OszfmError(
                f"the settings hold for now, but cannot be kept in {self.path}: {error.strerror}"
            ) from None
