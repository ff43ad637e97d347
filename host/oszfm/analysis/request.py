"""What the user asked for, checked before any work is done."""

import math
from dataclasses import dataclass

from oszfm.checks import check_positive
from oszfm.detection import DETECTORS
from oszfm.errors import OszfmError
from oszfm.twin.kernel import check_window

UNCERTAINTIES = ("measured", "paper")


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `analyze` that say what to measure, and how."""

    channel: str | int | None
    reference: str | int | None
    rate_hz: float | None
    from_s: float | None
    to_s: float | None
    n: int | None
    m: int | None
    detector: str
    adaptive: bool
    uncertainty: str

    def __post_init__(self) -> None:
        check_positive("--rate", self.rate_hz)
        check_window(self.n, self.m)
        for what, value, known in (
            ("detector", self.detector, DETECTORS),
            ("uncertainty", self.uncertainty, UNCERTAINTIES),
        ):
            if value not in known:
                raise OszfmError(f"there is no {what} {value!r}; choose one of {', '.join(known)}")
        if not self.span[0] < self.span[1]:
            raise OszfmError("--from is not before --to; give both in seconds on the file's own time axis")
        if self.adaptive and self.uncertainty == "paper":
            raise OszfmError("--adaptive weighs windows by their true uncertainty; leave out --uncertainty")

    @property
    def span(self) -> tuple[float, float]:
        return -math.inf if self.from_s is None else self.from_s, math.inf if self.to_s is None else self.to_s

    def outside(self, first_s: float, last_s: float) -> OszfmError:
        return OszfmError(
            f"the record runs from {first_s:.9g} to {last_s:.9g} s; choose --from and --to within that"
        )
