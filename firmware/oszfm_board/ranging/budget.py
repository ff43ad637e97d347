"""What measuring costs the cores and USB, and how much of each a plan may take."""

from micropython import const

from oszfm_board.edition import FULL
from oszfm_board.ranging.ranges import CORE, LINK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from oszfm_board.plan import Request

CORE_SHARE = const(750)  # every plan leaves a quarter of the first core free
NEGLIGIBLE = const(1 << 24)  # longer periods are costed as this one, which keeps the products small
_SIEVE_CYCLES = const(340)  # an edge's share of the bytecode around the sieve
_TRACED_RATE = const(50_000)  # edges a second that the link carries raw, beside the estimates
_TRACING_CYCLES = const(320)  # for each of them, besides its four bytes' way to USB
_FOLLOWING_CYCLES = const(50)  # the divided gate's extra for each edge,
_FOLLOWED = const(8 * 320)  # where they are this far apart; a BlackPill's reserve covers it
_STRETCH_CYCLES = const(640)  # the Thumb fitter pays this at least once in
_STRETCH = const(8 * 7680)  # so long


class Needs:
    """What the reader of the estimates asks of a plan, and adds to its cost."""

    window_ms = 200  # a chosen window lasts about this long,
    largest_n = 180  # but has no more periods than this,
    least_n = 4  # nor fewer than this
    away_us = 2000  # the rings should last this long unread
    round_cycles = 0  # of the loop, in each millisecond, for each channel and once more for itself
    estimate_bytes = stamp_bytes = 0  # over USB
    traced = False  # raw ticks go there too
    second_core = False  # it fits the edges that need no sieve, within `chip.second_share`


class Budget:
    """A running total: `clear`, then `add` each channel. Each cost below, over a period, is a load."""

    def __init__(self, request: "Request", chip: "Any", engine: "Any", needs: Needs) -> None:
        self.cycle = cycle = 8000 * chip.timer_hz // chip.cpu_hz
        self.spare = CORE_SHARE - needs.round_cycles * (request.channels + 1) * 1000 // (chip.cpu_hz // 1000)
        sifting = _SIEVE_CYCLES if needs.stamp_bytes or request.hold_off_ns else 0
        if FULL:
            parallel = needs.second_core and not sifting and request.source == "timer"
            self._second_share = chip.second_share if parallel else 0
        sifting += needs.stamp_bytes * chip.usb_cycles
        self._edge = cycle * (engine.EDGE_CYCLES + sifting), cycle * (engine.DIVIDED_EDGE_CYCLES + sifting)
        self._estimate = cycle * engine.ESTIMATE_CYCLES
        self._sending = cycle * needs.estimate_bytes * chip.usb_cycles
        self._tracing = cycle * (_TRACING_CYCLES + 4 * chip.usb_cycles) * needs.traced
        self.traced = 8 * chip.timer_hz // _TRACED_RATE * request.channels  # faster edges go in rare bursts
        byte = 8000 * chip.timer_hz // chip.usb_rate
        self.stamp_link = byte * needs.stamp_bytes * 9 // 8  # with the frames around them
        self.estimate_link = byte * needs.estimate_bytes
        self.clear()

    def clear(self) -> None:
        self.fitting = self.sending = self.link = 0

    def add(self, period: int, divider: int, m: int) -> None:
        interval = (period if period < NEGLIGIBLE else NEGLIGIBLE) * divider
        self.fitting += (self._edge[divider > 1] + self._estimate // m) // interval
        if FULL and divider > 1 and interval >= _FOLLOWED:
            self.fitting += self.cycle * _FOLLOWING_CYCLES // interval
        if interval > _STRETCH // (m if m < 90 else 90):
            self.fitting += self.cycle * _STRETCH_CYCLES // max(interval, _STRETCH)
        self.sending += self._sending // m // interval
        if interval >= self.traced:
            self.sending += self._tracing // interval
        self.link += (self.stamp_link + self.estimate_link // m) // interval

    def exceeded(self, quarters: int) -> int:
        """What signals `quarters` / 4 as fast would be too fast for, if anything."""
        if self.link * quarters > 4000:
            return LINK
        first = self.sending + self.fitting
        if FULL and self._second_share:
            if self.fitting * quarters > 4 * self._second_share:
                return CORE
            first = self.sending
        return CORE if first and first * quarters > 4 * self.spare else 0
