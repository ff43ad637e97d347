"""The rate of the board's clock, as a frequency standard shows it.

Rates are in nanohertz, and their variances relative, with the 128 fraction bits of a `Line`'s.
"""

from micropython import const

from oszfm_board.gating.line import BITS, GAP, UNCOUNTED, Line
from oszfm_board.measuring.reading import GIGA, UNSTEADY

HOLDOVER = const(128)  # flags, after those of `line`
OFF_FREQUENCY = const(256)

_FURTHEST_PPM = const(200)  # between standard and crystal; the boards' crystals are good to 50
_CRYSTAL_PPB = const(50_000)
_WANDER_PPB = const(10)  # in a second: a bare crystal in a draught
_REMEMBERED = const(4)  # gates


class TimeBase:
    def __init__(self, nanohertz: int, gate_ms: int) -> None:
        self.nanohertz, self._gate_ms = nanohertz, gate_ms
        self.rate = 0  # the newest
        self._known: list[tuple[int, int, int, int]] = []  # gate, rate, variance and flags

    def learn(self, line: Line, crystal: int) -> bool:
        """From the standard's line, unless that is unfit. `crystal` is the rate to expect."""
        rate = self.nanohertz * line.period >> BITS
        if abs(rate - crystal) > crystal // 1_000_000 * _FURTHEST_PPM:
            line.flags |= OFF_FREQUENCY
        if line.flags & (OFF_FREQUENCY | GAP | UNCOUNTED | UNSTEADY) or not line.variance:
            return False
        self.rate = rate
        self._known = self._known[1 - _REMEMBERED :] + [(line.gate, rate, line.variance, line.flags)]
        return True

    def during(self, gate: int, crystal: int) -> "tuple[int, int, int]":
        """The rate, its variance, and the flags that a reading takes from it."""
        if not self._known:
            return crystal, _squared(_CRYSTAL_PPB), HOLDOVER
        apart, rate, variance, flags = min((abs(gate - known[0]),) + known[1:] for known in self._known)
        if not apart:
            return rate, variance, flags
        wander_ppb = min(_WANDER_PPB * apart * self._gate_ms // 1000 + 1, _CRYSTAL_PPB)
        return rate, variance + _squared(wander_ppb), HOLDOVER


def _squared(ppb: int) -> int:
    return ((ppb << BITS) // GIGA) ** 2
