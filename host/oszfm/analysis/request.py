"""What the user asked for, checked before any work is done."""

import math
import os
from dataclasses import dataclass, field
from typing import Any

from oszfm.checks import check_positive
from oszfm.detection import DETECTORS
from oszfm.errors import OszfmError
from oszfm.twin.kernel import check_window

Selector = str | int  # a channel's name, or its number from 1


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `analyze` that say what to measure, and how."""

    channels: tuple[Selector, ...] = ()  # one for each axis; none leaves the choice open
    quadratures: tuple[Selector, ...] = ()  # likewise, or none
    ellipse: tuple[float, float, float, float] | None = None  # of a pair: offsets, gain, skew in degrees
    ellipse_from: str | os.PathLike[str] | None = None  # a record to fit it to
    reference: Selector | None = None
    rate_hz: float | None = None
    from_s: float | None = None
    to_s: float | None = None
    band_hz: tuple[float, float] | None = None
    hold_off_s: float | None = None
    n: int | None = None
    m: int | None = None
    detector: str = "auto"
    adaptive: bool = False
    pps: bool = False
    gate_s: float | None = None  # which the windows are to fit into
    ppm: float | None = None
    edges: bool = False
    reading: dict[str, Any] = field(default_factory=dict)  # further arguments of `open_file`

    def __post_init__(self) -> None:
        check_positive("--rate", self.rate_hz)
        check_positive("--hold-off", self.hold_off_s, or_zero=True)
        if self.band_hz is not None and not (
            len(self.band_hz) == 2 and 0 <= self.band_hz[0] < self.band_hz[1]
        ):
            raise OszfmError(
                "--band takes a lower and then a higher frequency, from 0 up, as in --band 900 1100"
            )
        if self.quadratures and len(self.quadratures) != max(len(self.channels), 1):
            raise OszfmError("give --quadrature once for each --channel, in the same order")
        check_window(self.n, self.m)
        if self.detector not in DETECTORS:
            raise OszfmError(f"there is no detector {self.detector!r}; choose one of {', '.join(DETECTORS)}")
        if not self.span[0] < self.span[1]:
            raise OszfmError("--from is not before --to; give both in seconds on the file's own time axis")

    @property
    def span(self) -> tuple[float, float]:
        return -math.inf if self.from_s is None else self.from_s, math.inf if self.to_s is None else self.to_s

    def outside(self, first_s: float, last_s: float) -> OszfmError:
        return OszfmError(
            f"the record runs from {first_s:.9g} to {last_s:.9g} s; choose --from and --to within that"
        )
