"""The result of one window. Period and centre are exact: they are numerators over known denominators.

sequence   counts a channel's estimates from 0, modulo 2**32
cycle      the window's first edge, counted from 0 at the last restart
time_sum   the sum of the window's times in ticks, modulo 2**64;  centre = time_sum / (N + 1)
slope      sum((2i - N) * t[i]);  period = 6 * slope / (N (N+1) (N+2)) ticks
residual   the squared residuals about the best parabola, summed, as a 24-bit code (see `compress`);
           jitter = sqrt(expand(residual) / 2**32 / (N - 2)) ticks
flags      see below
"""

from collections import namedtuple

Estimate = namedtuple("Estimate", ("sequence", "cycle", "time_sum", "slope", "residual", "flags"))

DROPPED = 1  # an extra edge inside the window was left out
BRIDGED = 2  # a missing edge inside the window was interpolated
RESTARTED = 4  # the first window since the cycle count was lost
UNSETTLED = 8  # the gate doubts its period: do not use the estimate

MANTISSA_BITS = 17


def compress(value: int) -> int:
    """Keep the top 17 bits of a 96-bit value, under a 7-bit count of the bits cut off."""
    shift = max(len(bin(value)) - len("0b") - MANTISSA_BITS, 0)
    return shift << MANTISSA_BITS | value >> shift


def expand(code: int) -> int:
    return (code & (1 << MANTISSA_BITS) - 1) << (code >> MANTISSA_BITS)
