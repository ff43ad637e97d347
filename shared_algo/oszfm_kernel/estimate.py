"""The result of one window. Period and centre are exact: they are numerators over known denominators.

sequence   counts a channel's estimates from 0, modulo 2**32
cycle      the window's first edge, counted in captured edges from 0 at the last restart
time_sum   the sum of the window's times in ticks, modulo 2**64;  centre = time_sum / (N + 1)
slope      sum((2i - N) * t[i]);  period = 6 * slope / (N (N+1) (N+2)) ticks
residual   the squared residuals about the best parabola, summed, as a 24-bit code (see `expand`);
           jitter = sqrt(expand(residual) / 2**32 / (N - 2)) ticks
flags      see below
slips      input edges that were missing ahead of the divider, less extra ones, since the last restart and
           modulo 2**32;  the input's phase at the centre = (cycle + N / 2) * divider + slips
checked    1 if the gate was looking for such slips as the window closed, else 0
"""

from collections import namedtuple

Estimate = namedtuple(
    "Estimate", ("sequence", "cycle", "time_sum", "slope", "residual", "flags", "slips", "checked")
)

DROPPED = 1  # an extra edge inside the window was left out
BRIDGED = 2  # a missing edge inside the window was made up for
RESTARTED = 4  # the first window since the cycle count was lost
UNSETTLED = 8  # the gate doubts its period: do not use the estimate
CHECKED = 16  # where `checked` shares a byte with the flags

MANTISSA_BITS = 17
PRECISION = 7  # of those bits can differ from 0, which makes the jitter good to 1%


def expand(code: int) -> int:
    return (code & (1 << MANTISSA_BITS) - 1) << (code >> MANTISSA_BITS)
