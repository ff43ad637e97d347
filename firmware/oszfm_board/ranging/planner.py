"""Choosing each channel's divider, window and tick to suit its signal and what the board can keep up with.

Every choice keeps its present value while that will do, so that a signal near a boundary does not flip it.
Planning for fast signals allocates nothing.
"""

from micropython import const

from oszfm_board.edition import FULL
from oszfm_board.ranging.budget import NEGLIGIBLE, Budget, Needs
from oszfm_board.ranging.ranges import INPUT, LINK, UNSEEN, Plan
from oszfm_kernel.settings import MAX_N, Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from oszfm_board.plan import Request

_WINDOW_RATE = const(10_000)  # per second: no chosen window is so short that there would be more
_FEWEST_TICKS = const(20)  # from edge to edge; the gate needs 16
_ALWAYS_SHORT = const(8 * 1500)  # from edge to edge; no window is so long that this needs a slower tick
_MOST_WIDENING = const(32)  # of a chosen N, where no divider is left to raise
_BAND_BITS = const(14)  # a plan has room for a band's top, if that is at most 2**14 times the signal
_SPARSE_RATE = const(35_000)  # captures a second; with fewer, the gate may not follow a fast stage's chirp
_GATE_WINDOWS = const(32)  # a gate holds this many lengthened windows, or more,
_GATE_WINDOW_MS = const(20)  # which are no longer than this, so that its ends are sharp,
_GATE_N = const(2000)  # and whose N stops doubling here, while it still needs no slower tick


class Planner:
    """Tell it each new period with `observe`, and read the ranges from `plans`.

    `source` is the driver, for the size of its `rings`. `keep_up` is called between the steps of the work.
    """

    def __init__(self, request: "Request", chip: "Any", engine: "Any", needs: Needs, source: "Any") -> None:
        self.request, self.chip, self.engine, self.needs, self.source = request, chip, engine, needs, source
        self.budget = Budget(request, chip, engine, needs)
        self.plans = [Plan(ring.size, request.source != "adc") for ring in source.rings]
        self.keep_up: Callable[[], object] = int
        self.millisecond = millisecond = 8 * (chip.timer_hz // 1000)
        self._window, self._least_n = needs.window_ms * millisecond, needs.least_n
        if FULL:
            longest_ms = min(request.gate_ms // _GATE_WINDOWS, _GATE_WINDOW_MS)
            self._gate_window = 0 if needs.traced else longest_ms * millisecond
            self.sparse, self._axis_divider = millisecond // (_SPARSE_RATE // 1000), 1
            if request.gate_ms:  # a signal slower than the gate gets an estimate for each period
                self._window = min(request.gate_ms, 4 * needs.window_ms) * (millisecond >> 2)
                self._least_n = 2
        self._away = millisecond // 100 * needs.away_us // 10
        self._most = 1 if request.hold_off_ns else chip.most_divider  # a hold-off needs every edge
        band, clocks = request.band_millihertz, 8000 * chip.timer_hz
        self._band = (max(clocks // band[1], 1), clocks // band[0]) if band else None
        self._limit_for = self._max_period = 0  # an N and a divider, and the gate's limit for them
        for plan in self.plans:
            self._make_room(plan)
        self.choose(True)

    def observe(self, plan: Plan, period: int, followed: bool = False) -> bool:
        """Plan for a signal of this period, or for none. True if it is another signal than before.

        That is not so if the gate has `followed` it there.
        """
        jumped = not (plan.period >> 1 < period and period >> 1 < plan.period)
        shortest, room = plan.shortest, 3  # the plan stays ready for a signal up to 2**room times faster
        if FULL:
            jumped &= not (followed and plan.period)
            plan.rising = not jumped and (plan.rising or period < shortest - (shortest >> 4))
            if plan.divider > 1:
                room = 1 if period > self.sparse // plan.divider else 5
        if plan.limit or not period >> room < shortest < period:
            plan.shortest = period
        plan.period = period
        self._make_room(plan)
        if FULL and jumped and len(self.plans) > 2:
            self._make_room_for_axes()
        if jumped or plan.limit or plan.shortest > shortest:
            self.choose(True)
        elif plan.shortest < shortest and not (FULL and self._holds(plan)):
            self.choose(False)
        else:
            self.fit_window(plan)
        return jumped

    def relax(self) -> bool:
        """Give up the room for periods that the signals have not reached since the last call, if any."""
        slower = False
        for plan in self.plans:
            recent, plan.recent = plan.recent, UNSEEN
            if plan.divider > 1 and recent < UNSEEN >> 3 + plan.shift:
                recent = min((8 * recent << plan.shift) // plan.divider, plan.period)
                if recent > plan.shortest + (plan.shortest >> 3):
                    plan.shortest, slower = recent, True
                    self._make_room(plan)
        if slower:
            self.choose(True)
        return slower

    def choose(self, may_fall: bool) -> None:
        """Thin each signal as much as is needed. That is no less than before, unless it `may_fall`."""
        for plan in self.plans:
            plan.limit = INPUT if 0 < plan.shortest < self.chip.shortest else 0
        if may_fall:  # and only if less would do for signals a quarter faster
            self._thin(5)
            for plan in self.plans:
                plan.thinning = min(plan.thinning, plan.trial)
        while limit := self._thin(4):
            fastest: Any = self._densest(UNSEEN)
            fastest.limit = limit
        for plan in self.plans:
            self.keep_up()
            plan.thinning = max(plan.thinning, plan.trial)
            plan.divider = min(plan.thinning, self._most)
            self.fit_window(plan)

    def fit_window(self, plan: Plan) -> None:
        """Choose N and the tick."""
        divider = plan.divider
        plan.n = n = self._periods_in_window(plan, plan.thinning)
        if plan.longest >= _ALWAYS_SHORT // divider:
            if self._limit_for != n << 5 | divider:
                self._limit_for, self._max_period = n << 5 | divider, Settings(n, n, divider).max_period
            shift = _shift(plan.longest, divider, self._max_period, plan.shift)
            if not resolves(plan, shift):  # a band too wide for one tick
                shift = _shift(plan.period or plan.shortest, divider, self._max_period, plan.shift)
            plan.shift = shift
        elif plan.longest:
            plan.shift = 0
        self.bound(plan)

    def bound(self, plan: Plan) -> None:
        """The plan holds until the signal slows by a quarter, or passes the fastest that it has room for."""
        plan.low, plan.high = 1, 0
        if plan.period and plan.confirmed:
            ticks = (plan.period >> plan.shift) * plan.divider >> 3
            fastest = (plan.shortest >> plan.shift) * plan.divider >> 3
            plan.low, plan.high = max(ticks - (ticks >> 2), fastest - (ticks >> 5) - 1), ticks + (ticks >> 2)

    def lasts_ms(self, plan: Plan) -> int:
        """How long the channel's ring takes to fill."""
        interval = min(plan.shortest or NEGLIGIBLE, NEGLIGIBLE >> 9) * plan.divider
        return interval * (plan.slots >> 5) // (self.millisecond >> 5)

    def refusal(self, plan: Plan) -> str:
        """Why the signal is too fast, and what to do about it."""
        if plan.limit <= INPUT:  # or the driver itself has found it so
            most = 8 * self.chip.timer_hz // self.chip.shortest
            return f"the signal is too fast for this board, which follows {most} Hz; divide it down first"
        hz, name = 8 * self.chip.timer_hz // plan.shortest, self.engine.NAME
        m = self.request.m or plan.n >> 1
        if self.budget.stamp_link > self.budget.estimate_link // m:
            cause, remedy = "time stamps of even every eighth edge", "leave them out, or divide it down first"
        else:
            cause = f"{'USB' if plan.limit == LINK else f'the {name} kernel'} with M = {m}"
            remedy = "choose a larger M" if m < 90 else "use fewer channels, or divide it down first"
            remedy = remedy if name == "thumb" else "use the thumb kernel"
        return f"a signal of about {hz} Hz is too fast for {cause}; {remedy}"

    def _make_room(self, plan: Plan) -> None:
        """For the whole band, unless the signal is plainly not the one that the band is for."""
        plan.longest = period = plan.period
        if self._band:
            shortest, longest = self._band
            if not period or (shortest >> 1 < period and period >> 1 < longest):
                shortest = max(shortest, (period or longest) >> _BAND_BITS)
                plan.shortest, plan.longest = min(plan.shortest or shortest, shortest), max(period, longest)

    if FULL:

        def _make_room_for_axes(self) -> None:
            """Three inputs or more may be axes, whose beats can reach twice the reference's frequency.

            Changing all their ranges takes longer than a fast stage does to get there. So if they need a
            divider at all, they begin with the one that they would need then.
            """
            reference, self._axis_divider = self.plans[1], 1
            self._thin(4)
            if reference.trial > 1 and not reference.limit:
                self._axis_divider = min(
                    max(2 * reference.trial, self._least_divider(reference, 8)), self._most, 8
                )

        def _holds(self, faster: Plan) -> bool:
            """Whether the present choices still do, now that one signal has sped up. This saves time."""
            for plan in self.plans:
                plan.trial = plan.thinning
            possible = (
                faster.shortest >= self.chip.shortest and self._least_divider(faster, 4) <= faster.divider
            )
            return possible and not self._exceeded(4)

    def _thin(self, quarters: int) -> int:
        """Find the least `trial` for signals `quarters` / 4 as fast. Returns the limit in the way, if any."""
        for plan in self.plans:
            plan.trial = self._least_divider(plan, quarters)
        if FULL:  # a signal near one that needs a divider gets it too: its ring would be nearly too short
            for plan in self.plans:
                for other in self.plans:
                    near = 0 < plan.shortest // 3 < other.shortest >> 1 < plan.shortest
                    if near and other.trial > plan.trial and not other.limit:
                        plan.trial = other.trial
        # A Pico's change to 16 leaves a gap, so all the others go first.
        ceiling = min(self._most, 8) if FULL else self._most
        while limit := self._exceeded(quarters):
            while not (densest := self._densest(ceiling)):
                if ceiling >= self._most * (1 if self.request.n else _MOST_WIDENING):
                    return limit
                ceiling *= 2
            alike = _interval(densest) * 3 >> 1  # such signals stay alike, as a beat and its reference should
            for plan in self.plans:
                if plan.trial < ceiling and 0 < _interval(plan) < alike:
                    plan.trial *= 2
        return 0

    def _least_divider(self, plan: Plan, quarters: int) -> int:
        """With which the input and the gate follow the signal, and the ring lasts."""
        if plan.limit:
            return self._most
        divider = min(8, self._most) if 0 < plan.shortest < self.chip.outrunning * quarters >> 2 else 1
        if FULL and 0 < plan.shortest < self.sparse // self._axis_divider:
            divider = max(divider, self._axis_divider)
        buffered = self._away // plan.slots
        if FULL and plan.rising:  # the ring must also outlast the next look and the change of range
            buffered += buffered >> 3
        interval = max(8 * _FEWEST_TICKS, buffered) * quarters >> 2
        while divider < self._most and 0 < plan.shortest < interval // divider:
            divider *= 2
        return divider

    def _exceeded(self, quarters: int) -> int:
        budget, most = self.budget, self._most
        budget.clear()
        for plan in self.plans:
            if plan.shortest and not plan.limit:
                self.keep_up()
                m = self.request.m or self._periods_in_window(plan, plan.trial) >> 1
                budget.add(plan.shortest, plan.trial if plan.trial < most else most, m)
        return budget.exceeded(quarters)

    def _densest(self, below: int) -> "Plan | None":
        """Of the signals that are thinned less than this, and add much to the load."""
        densest, shortest, eligible = None, UNSEEN, UNSEEN
        for plan in self.plans:
            interval = _interval(plan)
            if interval and not plan.limit:
                shortest = min(shortest, interval)
                if plan.trial < below and interval < eligible:
                    densest, eligible = plan, interval
        return densest if eligible >> 3 < shortest else None

    def _periods_in_window(self, plan: Plan, thinning: int) -> int:
        divider = thinning if thinning < self._most else self._most
        largest = self.needs.largest_n * thinning // divider
        if self.request.n or not plan.longest:
            return self.request.n or plan.n or min(largest, 180)
        if FULL:
            while largest < _GATE_N and 2 * largest * divider <= self._gate_window // plan.longest:
                largest *= 2
        ideal = self._window // plan.longest // divider
        if ideal < largest:  # a wide band's top may need more
            ideal = max(ideal, self.millisecond // (_WINDOW_RATE // 1000) // plan.shortest // divider)
        if ideal < 2 * plan.n and 5 * plan.n <= 8 * ideal:
            return plan.n
        return min(max(ideal & ~1, self._least_n), largest, MAX_N)


def resolves(plan: Plan, shift: int) -> bool:
    """Whether ticks of this length can date the fastest edges that the plan has room for."""
    return plan.shortest >> shift >= 8 * _FEWEST_TICKS // plan.divider or not shift


def _interval(plan: Plan) -> int:
    """In proportion to the time between its estimates, with the trial's thinning."""
    longest = (NEGLIGIBLE << 4) // plan.trial
    return (plan.shortest if plan.shortest < longest else longest) * plan.trial


def _shift(period: int, divider: int, limit: int, present: int) -> int:
    """One that lets the signal slow to two thirds before its period passes the gate's `limit` in ticks."""
    clocks = (period >> 3) * divider
    if limit >> 4 < clocks >> present <= limit - (limit >> 2):
        return present
    shift = 0
    while clocks >> shift > limit - limit // 3:
        shift += 1
    return shift
