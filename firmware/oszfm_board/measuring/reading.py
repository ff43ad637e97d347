"""An estimate in everyday units. They are whole numbers: the board's floats have only seven digits."""

from micropython import const

from oszfm_board.edition import FULL
from oszfm_kernel.estimate import BRIDGED, DROPPED, UNSETTLED, Estimate, expand
from oszfm_kernel.settings import isqrt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

GIGA = 1_000_000_000
FLAGS = ("dropped", "bridged", "restarted", "unsettled", "unsteady")  # by bit
UNSTEADY = 16

_SHORT = const(8)  # periods: too few for the residuals to show a wrong repair
_CALM = const(256)  # cycles without a restart, after which a short window's repairs are believed
_ONE = const(16)  # degrees of freedom are counted in sixteenths
_POOL = const(24 * _ONE)  # earlier windows lend this many at most


class Jitter:
    """The variance of a channel's edges, pooled over its latest windows: a short one says little alone."""

    def __init__(self, chosen: "Any") -> None:
        """`chosen` is the `Range` of the estimates to `add`, if any."""
        self.range = chosen
        self.variance = 0  # in square ticks, with 32 fraction bits
        self.freedom = 0
        self._previous: Estimate | None = None

    def add(self, estimate: Estimate) -> int:
        """Returns the window's own variance."""
        n, previous, self._previous = self.range.settings.n, self._previous, estimate
        if estimate.flags & UNSETTLED:
            self._previous = None
            return 0
        apart = estimate.cycle - previous.cycle if previous else 0
        if n > 2:  # windows that overlap share their residuals
            own = expand(estimate.residual) // (n - 2)
            freedom = _ONE * (n - 2) * (apart if 0 < apart < n else n) // n
        elif previous and apart > 0:  # three edges leave no residual, so take the change of the slope
            own = ((estimate.slope - previous.slope) ** 2 << 32) // (24 if apart == 2 else 16)
            freedom = _ONE // 2 if apart < 3 else _ONE
        else:
            return 0
        self.pool(own, freedom)
        return own

    def pool(self, own: int, freedom: int) -> None:
        lent = min(self.freedom, _POOL)
        if lent >= 8 * _ONE and own > 25 * self.variance + (4 << 32):  # the signal has changed
            lent = 0
        self.freedom = lent + freedom
        self.variance = (lent * self.variance + freedom * own) // self.freedom

    def widened(self) -> int:
        """The variance times the square of Student's factor, which makes k=2 cover 95%."""
        freedom = max(self.freedom, _ONE)
        factor = 256 + 5120 // freedom + 92_000 // freedom**2 + 56_000_000 // freedom**4
        return self.variance * factor * factor >> 16


class Reading:
    """One window's result.

    channel       from 1
    nanohertz     the frequency, or None if it cannot be trusted
    u_nanohertz   its standard uncertainty, without the crystal's error
    time_us       the window's centre, from the counter's start
    flags         words for what was amiss; empty for a good reading
    """

    def __init__(self, channel: int, estimate: Estimate, jitter: Jitter, timer_hz: int, ppb: int) -> None:
        settings, shift = jitter.range.settings, jitter.range.shift
        n = settings.n
        norm = n * (n + 1) * (n + 2) // 3  # the sum of the slope's squared weights
        clock = timer_hz * (GIGA + ppb)  # in nanohertz
        period = (estimate.slope << 33) // norm  # ticks, with 32 fraction bits like the variances
        own = jitter.add(estimate)
        bits = estimate.flags | UNSTEADY * (own << 38 > period * period)  # 1/8 of a period
        # A repair is a guess if the edges stray from the fit, or if the signal keeps changing, as FSK does.
        guessed = bits & (DROPPED | BRIDGED) and (bits & UNSTEADY or (n <= _SHORT and estimate.cycle < _CALM))
        if guessed or not jitter.freedom:
            bits |= UNSETTLED

        variance = (4 * max(jitter.widened(), (1 << 32) // 12) << 32) // norm
        if jitter.variance < 1 << 30:  # under half a tick: too little to blur the timer's steps
            variance += staircase_variance(period, n, 32)
        nanohertz = settings.divider * clock * norm // (2 * estimate.slope << shift)

        self.channel = channel
        self.nanohertz = None if bits & UNSETTLED else nanohertz
        self.u_nanohertz = nanohertz * isqrt(variance) // period + 1
        self.time_us = (estimate.time_sum << shift) * 1_000_000 * GIGA // ((n + 1) * clock)
        self.flags = [name for bit, name in enumerate(FLAGS) if bits >> bit & 1]

    def __str__(self) -> str:
        return with_uncertainty(self.nanohertz, self.u_nanohertz, 9)

    if FULL:

        def __repr__(self) -> str:
            return (
                f"Reading(channel={self.channel}, nanohertz={self.nanohertz}, u_nanohertz={self.u_nanohertz},"
                f" time_us={self.time_us}, flags={self.flags})"
            )


def with_uncertainty(value: "int | None", u: int, places: int) -> str:
    """Such as `1500012.31 Hz +/- 0.42`: two digits of uncertainty, and the frequency to match."""
    if value is None:
        return "no frequency"
    unit = 10 ** max(len(str(u)) - 2, 0)
    return f"{decimal(value, places, unit)} Hz +/- {decimal(u, places, unit)}"


def decimal(value: int, places: int, unit: int = 1) -> str:
    """`value / 10**places` as text, with `value` rounded to a multiple of `unit`, a power of ten."""
    digits = str((abs(value) + unit // 2) // unit * unit)
    digits = "0" * (places + 1 - len(digits)) + digits
    fraction = digits[-places:][: max(places + 1 - len(str(unit)), 0)]
    return "-" * (value < 0) + digits[:-places] + "." * bool(fraction) + fraction


def staircase_variance(period: int, n: int, bits: int) -> int:
    """Of a period in ticks that has so many fraction bits; the variance has twice as many.

    Rounding to ticks adds a sawtooth to the times. Where the period is near a whole number of ticks or a
    simple fraction, one of its harmonics is too slow for the window to average out, and tilts the line.
    """
    variance, one = 0, 1 << bits
    for harmonic in range(1, 5):
        offset = abs((harmonic * period + (one >> 1)) % one - (one >> 1))  # its cycles per edge
        offset = max(offset - 3 * one * harmonic // (2 * n), 0)  # the period itself may be this far off
        tilt = min(3 * one // (4 * n), 2 * one * one // (5 * n * n * (offset + 1))) // harmonic
        variance += tilt * tilt
    return variance
