"""What the user is told of a cyclic error."""

from dataclasses import dataclass

from oszfm.units import quantity


@dataclass(frozen=True)
class CyclicError:
    """What the record has shown so far. Amplitudes are peak values, as a slow target would see them."""

    amplitude_m: float | None  # of the harmonics that exceed the noise; None if no stroke could show any
    u_amplitude_m: float | None = None
    harmonics_m: tuple[float, ...] = ()  # at one, two and three times a fringe
    steady_hz: float | None = None  # the fringe rate, if all strokes had the same
    removed: bool = False

    def notes(self) -> list[str]:
        if self.amplitude_m is None:
            return [
                "--cyclic could not learn the error; it needs a smooth stroke of three fringes and 30 rows"
            ] * self.removed
        if not self.amplitude_m:
            return []
        size = quantity(self.amplitude_m, "m", 2)
        if self.removed:
            notes = [f"a cyclic error of {size} has been removed"]
        else:
            notes = [
                f"the optics have a cyclic error of {size}, which repeats with each fringe; it looks like a "
                "vibration at the fringe rate and is not in the uncertainties, and --cyclic removes it"
            ]
        if self.steady_hz:
            notes.append(
                "at one steady speed, a cyclic error cannot be told from a real vibration at the fringe "
                f"rate of {quantity(self.steady_hz, 'Hz')} or a multiple; another speed tells them apart"
            )
        return notes
