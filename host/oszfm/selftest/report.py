"""A self-test's results. They hold nothing that names the user, the computer or the port."""

from dataclasses import asdict, dataclass, field
from typing import Any

CRYSTAL = "One crystal both makes and measures these signals, so they prove nothing of its accuracy."
HEADING = "       case            frequency   counted      true lost load   stall      USB"


@dataclass(frozen=True)
class Outcome:
    """Of one case. `faults` fail it, and `advice` tells of limits that no physical board has proven."""

    name: str
    frequencies_hz: list[float]
    counted: int = 0  # cycles of all channels, over the stretches with an unbroken count
    true: int = 0
    divider: int = 1
    lost: int = 0  # estimates
    cpu_load: float = 0.0
    ring_fill: float | None = None  # at its worst, if the board tells
    stall_ms: float = 0.0  # the longest that the interpreter kept a timer waiting
    usb_bytes_per_s: int = 0
    verified: int = 0  # estimates that the twin recomputed
    faults: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)

    def line(self) -> str:
        verdict = "FAIL" if self.faults else "advice" if self.advice else "ok"
        return (
            f"{verdict:7}{self.name:14}{self._frequency():>11}{self.counted:10}{self.true:10}{self.lost:5}"
            f"{self.cpu_load:5.0%}{self.stall_ms:5.1f} ms{self.usb_bytes_per_s / 1000:4.0f} kB/s"
        )

    def _frequency(self) -> str:
        hertz = self.frequencies_hz[0]
        scale, unit = (1e6, "MHz") if hertz >= 1e6 else (1e3, "kHz") if hertz >= 1e3 else (1, "Hz")
        return f"{hertz / scale:.4g} {unit}"


@dataclass(frozen=True)
class Report:
    versions: dict[str, str]
    outcomes: list[Outcome]
    usb_bytes_per_s: int  # the most that it carried
    faults: list[str]  # that are no one case's
    advice: list[str]

    @property
    def passed(self) -> bool:
        return not self.faults and not any(outcome.faults for outcome in self.outcomes)

    def as_dict(self) -> dict[str, Any]:
        return {"passed": self.passed} | asdict(self) | {"note": CRYSTAL}

    def __str__(self) -> str:
        versions, outcomes = self.versions, self.outcomes
        dividers = [f"1 in {one.divider} for {one.name}" for one in outcomes if one.divider > 1]
        fills = [one.ring_fill for one in outcomes if one.ring_fill is not None]
        lines = [
            f"oszfm selftest: {'PASSED' if self.passed else 'FAILED'}",
            f"board     {versions['board']}: {versions['chip']}, MicroPython {versions['micropython']}",
            f"oszfm     {versions['oszfm']}, firmware {versions['firmware']}",
            f"computer  {versions['system']}, Python {versions['python']}",
            "",
            HEADING,
            *(outcome.line() for outcome in outcomes),
            "",
            f"edges     {'every one' if not dividers else 'every one, but ' + ', '.join(dividers)}",
            *[f"rings     {max(fills, default=0):.0%} full at the worst"] * bool(fills),
            f"twin      recomputed {sum(one.verified for one in outcomes)} estimates",
            f"USB       carries up to {self.usb_bytes_per_s / 1000:.0f} kB/s",
        ]
        for label, general, kind in ("FAIL", self.faults, "faults"), ("advice", self.advice, "advice"):
            texts = [
                f"{one.name}: {'; '.join(getattr(one, kind)[:2])}" for one in outcomes if getattr(one, kind)
            ]
            lines += [f"{label:10}{text}" for text in texts + general]
        return "\n".join([*lines, CRYSTAL])
