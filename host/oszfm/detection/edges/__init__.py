"""From edges to series: uneven rhythms, the gate, the choice of N, and the kernel's fit.

Times are whole ticks. This room may import `twin`, `series` and `timing.stamps`, and knows no waveform.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from oszfm.series.uncertainty import WHITE, EdgeNoise

Ticks = NDArray[np.int64]


@dataclass(frozen=True, kw_only=True)
class Timing:
    """How a channel's edges were dated. Lengths are in ticks."""

    tick_hz: float
    start_s: float  # the time of tick 0
    grid: float = 1.0  # what the edges are in effect rounded to
    interpolation: float = 0.0  # the step across which a sine was taken for a straight line, or 0
    steepness: float = 0.0  # the share of its swing that a square wave crosses in that step
    noise: EdgeNoise = WHITE
    analogue: bool = False  # their noise is a waveform's, which a filter may have coloured
