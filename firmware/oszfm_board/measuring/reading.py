"""An estimate in everyday units. They are whole numbers: the board's floats have only seven digits."""

from oszfm_board.plan import Plan
from oszfm_kernel.estimate import UNSETTLED, Estimate, expand
from oszfm_kernel.settings import isqrt

GIGA = 1_000_000_000
FLAGS = ("dropped", "bridged", "restarted", "unsettled", "unsteady")  # by bit
UNSTEADY = 16


class Reading:
    """One window's result.

    channel       1 or 2
    nanohertz     the frequency, or None if it cannot be trusted
    u_nanohertz   its standard uncertainty, without the crystal's error
    time_us       the window's centre, from the counter's start
    flags         words for what was amiss; empty for a good reading
    """

    def __init__(self, channel: int, estimate: Estimate, plan: Plan, ppb: int) -> None:
        n, norm = plan.settings.n, plan.settings.norms[1]
        clock = plan.timer_hz * (GIGA + ppb)  # in nanohertz
        period = (estimate.slope << 33) // norm  # ticks, with 32 fraction bits like the variances
        jitter_variance = expand(estimate.residual) // max(n - 2, 1)
        bits = estimate.flags | UNSTEADY * (jitter_variance << 38 > period * period)  # 1/8 of a period

        variance = (4 * max(jitter_variance, (1 << 32) // 12) << 32) // norm
        if jitter_variance < 1 << 30:  # under half a tick: too little to blur the timer's steps
            variance += _staircase_variance(period, n)
        nanohertz = plan.divider * clock * norm // (2 * estimate.slope * plan.prescale)

        self.channel = channel
        self.nanohertz = None if bits & UNSETTLED else nanohertz
        self.u_nanohertz = nanohertz * isqrt(variance) // period + 1
        self.time_us = estimate.time_sum * plan.prescale * 1_000_000 * GIGA // ((n + 1) * clock)
        self.flags = [name for bit, name in enumerate(FLAGS) if bits >> bit & 1]

    def __str__(self) -> str:
        """Such as `1500012.31 Hz +/- 0.42`: two digits of uncertainty, and the frequency to match."""
        if self.nanohertz is None:
            return "no frequency"
        unit = 10 ** max(len(str(self.u_nanohertz)) - 2, 0)
        return f"{decimal(self.nanohertz, 9, unit)} Hz +/- {decimal(self.u_nanohertz, 9, unit)}"


def decimal(value: int, places: int, unit: int = 1) -> str:
    """`value / 10**places` as text, with `value` rounded to a multiple of `unit`, a power of ten."""
    digits = str((abs(value) + unit // 2) // unit * unit)
    digits = "0" * (places + 1 - len(digits)) + digits
    fraction = digits[-places:][: max(places + 1 - len(str(unit)), 0)]
    return "-" * (value < 0) + digits[:-places] + "." * bool(fraction) + fraction


def _staircase_variance(period: int, n: int) -> int:
    """Of the period, with 64 fraction bits.

    Rounding to ticks adds a sawtooth to the times. Where the period is near a whole number of ticks or a
    simple fraction, one of its harmonics is too slow for the window to average out, and tilts the line.
    """
    variance = 0
    for harmonic in range(1, 5):
        offset = abs((harmonic * period + (1 << 31)) % (1 << 32) - (1 << 31))  # its cycles per edge
        offset = max(offset - (3 << 31) * harmonic // n, 0)  # the period itself may be this far off
        tilt = min((3 << 30) // n, (2 << 64) // (5 * n * n * (offset + 1))) // harmonic
        variance += tilt * tilt
    return variance
