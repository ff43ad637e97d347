"""What every reader hands over: channels that can be read piece by piece, in any order."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Waveform:
    """Evenly spaced samples. Sample `i` was taken at `start_s + i / rate_hz`.

    `read(start, stop)` returns those samples in the file's own number type and native byte order.
    NaN marks a missing sample. Of a complex signal this is the real part, and `quadrature` the imaginary.
    """

    name: str
    length: int
    read: Callable[[int, int], NDArray[Any]]
    rate_hz: float
    start_s: float = 0.0
    quadrature: "Waveform | None" = None


@dataclass(frozen=True)
class EdgeList:
    """Rising edges in order of time. An edge with count `c` came at `start_s + c * unit_s`, exactly.

    `read(start, stop)` returns the counts of those edges. `unit_s` is the source's own resolution where it
    has one (a logic analyser's sample period, a log's last digit), so no digit is lost.
    `remarks` tells of any stamps that were left out. In a logic capture, `falling()` reads the other edges.
    """

    name: str
    length: int
    read: Callable[[int, int], NDArray[np.int64]]
    unit_s: Fraction
    start_s: Fraction = Fraction(0)
    remarks: tuple[str, ...] = ()
    falling: "Callable[[], EdgeList] | None" = None


Channel = Waveform | EdgeList
