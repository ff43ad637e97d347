"""Choosing each channel's divider, window and tick to suit its signal and what the board can keep up with.

Periods are in eighths of a clock, which is fine enough for 25 MHz. Loads are in thousandths. Every choice
keeps its present value while that will do, so that a signal near a boundary does not flip it. Planning for
fast signals allocates nothing.
"""

from micropython import const

from oszfm_board.plan import Request
from oszfm_kernel.settings import MAX_N, Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from oszfm_board.measuring.channel import Sink

INPUT = const(1)  # what a signal can be too fast for
CORE = const(2)
LINK = const(3)

CORE_SHARE = const(750)  # every plan leaves a quarter of the core free
_SIEVE_CYCLES = const(340)  # an edge's share of the bytecode around the sieve
_WINDOW_RATE = const(10_000)  # per second: no chosen window is so short that there would be more
_FEWEST_TICKS = const(20)  # from edge to edge; the gate needs 16
_STRETCH_CYCLES = const(640)  # the Thumb fitter pays this at least once in
_STRETCH = const(8 * 7680)  # so long
_ALWAYS_SHORT = const(8 * 1500)  # from edge to edge; no window is so long that this needs a slower tick
_MOST_WIDENING = const(32)
_NEGLIGIBLE = const(1 << 24)  # longer periods are costed as this one, which keeps the products small


class Plan:
    """What is known of one channel's signal, and what was chosen for it."""

    def __init__(self, slots: int = 0) -> None:
        self.slots = slots  # in its ring
        self.period = 0  # as last seen; 0 while unknown
        self.shortest = self.longest = 0  # the periods to have room for
        self.limit = 0  # what the signal is too fast for, if anything
        self.divider = 1
        self.n = 0
        self.widening = 1  # a chosen N may be this many times the usual, where no divider is left to raise
        self.shift = 0  # a tick is 2**shift clocks
        self.interval = self.timeout = 0  # of the ADC: clocks between samples, and samples without an edge
        self.slowing = (
            0  # the ADC's search is 2**slowing times slower than it can be, for a reader that is away
        )
        self.max_period = self.limit_for = 0  # the gate's, in ticks; and the N and divider that it is for
        self.trial = self.most = 1  # dividers: the one being costed, and the largest that is not wasteful


class Planner:
    searching = True  # a signal that is still unknown may yet be found

    def __init__(self, request: Request, chip: "Any", engine: "Any", sink: "Sink", source: "Any") -> None:
        self.request, self.chip, self.engine, self.sink, self.source = request, chip, engine, sink, source
        self._window = 8 * sink.window_ms * (chip.timer_hz // 1000)
        self._briefest_window = 8 * chip.timer_hz // _WINDOW_RATE
        self._millisecond = 8 * (chip.timer_hz // 1000)
        self._away = self._millisecond // 100 * sink.away_us // 10
        self.loop = sink.round_cycles * (request.channels + 1) * 1000 // (chip.cpu_hz // 1000)

        # Each of these, over a period, is a load.
        self.cycle = cycle = 8000 * chip.timer_hz // chip.cpu_hz
        byte = 8000 * chip.timer_hz // chip.usb_rate
        sifting = _SIEVE_CYCLES if sink.stamp_bytes or request.hold_off_ns else 0
        sifting += sink.stamp_bytes * chip.usb_cycles
        self._edge_core = (
            cycle * (engine.EDGE_CYCLES + sifting),
            cycle * (engine.DIVIDED_EDGE_CYCLES + sifting),
        )
        self._estimate_core = cycle * (engine.ESTIMATE_CYCLES + sink.estimate_bytes * chip.usb_cycles)
        self._edge_link = byte * sink.stamp_bytes * 9 // 8  # with the frames around them
        self._estimate_link = byte * sink.estimate_bytes

    def choose(self, plans: list[Plan], keep_up: "Callable[[], object]") -> None:
        """`fit_window` follows for each."""
        divided = False
        for plan in plans:
            divided |= plan.divider > 1
            plan.widening = plan.widening if plan.divider == 8 and not plan.limit else 1
            plan.limit = INPUT if 0 < plan.shortest < self.chip.shortest else 0
        if divided:  # a divider falls only if the smaller would do for a signal a quarter faster
            self._divide(plans, 5, keep_up)
            for plan in plans:
                plan.most = plan.trial
        while True:
            limit = self._divide(plans, 4, keep_up)
            if not limit:
                break
            fastest: Any = self._fastest(plans, 16)
            if self.request.n or fastest.widening == _MOST_WIDENING:
                fastest.limit = limit
            fastest.widening = min(2 * fastest.widening, _MOST_WIDENING)
        for plan in plans:
            plan.divider = max(min(plan.divider, plan.most), plan.trial)

    def fit_window(self, plan: Plan) -> None:
        """Choose N and the tick."""
        plan.n = n = self._periods_in_window(plan, plan.divider)
        if not plan.longest:
            return
        if plan.longest < _ALWAYS_SHORT // plan.divider:
            plan.shift = 0
            return
        if plan.limit_for != n << 4 | plan.divider:
            plan.limit_for, plan.max_period = n << 4 | plan.divider, Settings(n, n, plan.divider).max_period
        limit = plan.max_period
        shift = _shift(plan.longest, plan.divider, limit, plan.shift)
        if not resolves(plan, shift):  # a band too wide for one tick
            shift = _shift(plan.period or plan.shortest, plan.divider, limit, plan.shift)
        plan.shift = shift

    def lasts_ms(self, plan: Plan) -> int:
        """How long the channel's ring takes to fill."""
        return (
            min(plan.shortest or _NEGLIGIBLE, _NEGLIGIBLE >> 8)
            * plan.divider
            * (plan.slots >> 5)
            // (self._millisecond >> 5)
        )

    def core_load(self, plan: Plan, divider: int, m: int) -> int:
        interval = min(plan.shortest, _NEGLIGIBLE) * divider
        load = (self._edge_core[divider > 1] + self._estimate_core // m) // interval
        return load + (interval > _STRETCH // min(m, 90)) * self.cycle * _STRETCH_CYCLES // max(
            interval, _STRETCH
        )

    def refusal(self, plan: Plan) -> str:
        """Why the signal is too fast, and what to do about it."""
        if plan.limit <= INPUT:  # or the driver itself has found it so
            most = 8 * self.chip.timer_hz // self.chip.shortest
            return f"the signal is too fast for this board, which follows {most} Hz; divide it down first"
        hz, name = 8 * self.chip.timer_hz // plan.shortest, self.engine.NAME
        m = self.request.m or plan.n >> 1
        if self.sink.stamp_bytes and self._edge_link > self._estimate_link // m:
            cause, remedy = "time stamps of even every eighth edge", "leave them out, or divide it down first"
        else:
            cause = f"{'USB' if plan.limit == LINK else f'the {name} kernel'} with M = {m}"
            remedy = "choose a larger M" if m < 90 else "use fewer channels, or divide it down first"
            remedy = remedy if name == "thumb" else "use the thumb kernel"
        return f"a signal of about {hz} Hz is too fast for {cause}; {remedy}"

    def _divide(self, plans: list[Plan], quarters: int, keep_up: "Callable[[], object]") -> int:
        """Find the least trial dividers for signals `quarters` / 4 as fast. Returns the limit in the way."""
        most = 1 if self.request.hold_off_ns else 8  # a hold-off needs every edge
        for plan in plans:
            outruns = 0 < plan.shortest < self.chip.outrunning * quarters >> 2
            least = max(8 * _FEWEST_TICKS, self._away // plan.slots) * quarters >> 2
            plan.trial = most if plan.limit or outruns else 1
            while plan.trial < most and 0 < plan.shortest < least // plan.trial:
                plan.trial *= 2
        while True:
            core = link = 0
            for plan in plans:
                if plan.shortest and not plan.limit:
                    keep_up()
                    m = self.request.m or self._periods_in_window(plan, plan.trial) >> 1
                    interval = min(plan.shortest, _NEGLIGIBLE) * plan.trial
                    core += self.core_load(plan, plan.trial, m)
                    link += (self._edge_link + self._estimate_link // m) // interval
            if (link * quarters <= 4000 and (core * quarters >> 2) + self.loop <= CORE_SHARE) or not core:
                return 0
            fastest = self._fastest(plans, most)
            if not fastest:
                return LINK if link * quarters > 4000 else CORE
            alike = 3 * min(fastest.shortest, _NEGLIGIBLE) * fastest.trial >> 1
            for plan in plans:  # signals that are alike stay alike, as a beat and its reference should
                if plan.trial < most and 0 < min(plan.shortest, _NEGLIGIBLE) * plan.trial < alike:
                    plan.trial *= 2

    def _fastest(self, plans: list[Plan], below: int) -> "Plan | None":
        """Of those that are measured with a trial divider below this one, and add much to the load."""
        fastest, shortest, eligible = None, _NEGLIGIBLE << 4, _NEGLIGIBLE << 4
        for plan in plans:
            interval = min(plan.shortest, _NEGLIGIBLE) * plan.trial
            if interval and not plan.limit:
                shortest = min(shortest, interval)
                if plan.trial < below and interval < eligible:
                    fastest, eligible = plan, interval
        return fastest if eligible >> 3 < shortest else None

    def _periods_in_window(self, plan: Plan, divider: int) -> int:
        largest = min(self.sink.largest_n * plan.widening, MAX_N)
        if self.request.n or not plan.longest:
            return self.request.n or plan.n or min(largest, 180)
        ideal = max(self._window // plan.longest, self._briefest_window // plan.shortest) // divider
        if ideal < 2 * plan.n and 5 * plan.n <= 8 * ideal:
            return plan.n
        return min(max(ideal & ~1, 4), largest)


def resolves(plan: Plan, shift: int) -> bool:
    """Whether ticks of this length can date the fastest edges that the plan has room for."""
    return plan.shortest >> shift >= 8 * _FEWEST_TICKS // plan.divider or not shift


def _shift(period: int, divider: int, limit: int, present: int) -> int:
    """One that lets the signal slow to two thirds before its period passes the gate's `limit` in ticks."""
    clocks = (period >> 3) * divider
    if limit >> 4 < clocks >> present <= limit - (limit >> 2):
        return present
    shift = 0
    while clocks >> shift > limit - limit // 3:
        shift += 1
    return shift
