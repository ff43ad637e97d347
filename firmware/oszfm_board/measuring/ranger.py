"""Keeping every channel's range suited to its signal: when to look at a channel, and acting on the plan.

A channel is looked at when its gate's period leaves the planned one, when far more edges wait than were
planned for, and when edges come but no estimates. A look disturbs nothing unless the range must change.
"""

import gc

from micropython import const

from oszfm_board.edition import FULL
from oszfm_board.measuring.channel import Channel
from oszfm_board.measuring.ring import MAX_SPAN, MIN_SPAN, SPAN_EDGES, SURGE
from oszfm_board.ranging import survey
from oszfm_board.ranging.planner import Planner
from oszfm_board.ranging.ranges import UNSEEN, Plan, Range

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from oszfm_board.measuring.capture import Capture

FAST_PERIOD = const(1 << 14)  # no slower signal fills a ring between two regular checks
SURGE_BOUNCES = const(512)  # more edges than this call for a look where they come in bursts,
_SURGE_EDGES = const(32)  # and than this elsewhere,
_SURGE_MS = const(60)  # if that is also more than the planned signal gives in this time
_MEMORY_MS = const(2000)  # the plan keeps room for the fastest that the signal has been in this time
_FILTERED_HZ = const(500)  # slower signals are left to the hold-off, which adds no delay
_FILTER_TRIALS = const(3)  # a glitch can spoil one


class Ranger:
    awaited = 1  # the start waits for this many signals

    def __init__(self, capture: "Capture", planner: Planner) -> None:
        self.capture, self.planner, self.channels = capture, planner, capture.channels
        self.filter = 0  # clocks
        self.lasts_ms = UNSEEN  # how long the shortest ring takes to fill
        self._remembered_ms = 0
        # The ranges of fast signals are made now. Their rings would not outlast that work, nor a collection.
        self._ready, plan = [], Plan()
        plan.n = capture.request.n or capture.sink.largest_n
        while plan.divider <= planner.chip.most_divider and capture.request.source == "timer":
            self._ready.append(Range(plan, capture.request.m))
            plan.divider *= 2

    def conclude_survey(self) -> None:
        """Set the input filter, unless the pulses prove too narrow for it."""
        request, longest = self.capture.request, self._longest_filter(8)
        if longest < 2 or request.source == "adc" or request.hold_off_ns:
            return
        self._set_filter(8 if longest == 8 else 4 if longest >= 4 else 2)
        slowest = max(channel.plan.period * channel.plan.divider for channel in self.channels)
        for _ in range(_FILTER_TRIALS if self.filter else 0):
            self.planner.chip.sleep_ms(2 + 2 * slowest // self.capture.clock.per_ms)  # sixteen captures
            if all(survey.agree(channel.survey(False), channel.plan.period) for channel in self.channels):
                return
        self._set_filter(0)

    def watch(self) -> None:
        """Call this every few milliseconds, and at once if a ring has raised an alarm."""
        for channel in self.channels:
            plan, ring = channel.plan, channel.ring
            if plan.divider >= 8:  # asking lets a driver hold back edges that it cannot date
                self.capture.input.too_fast(channel.number)
            period = channel.fitter.period()
            surging = ring.backlog() > ring.cursor[SURGE]
            if surging or not plan.low <= period <= plan.high:
                self._look(channel, False)
                if surging:
                    channel.poll()
            else:
                if period < plan.recent:
                    plan.recent = period
                if not ring.cursor[MIN_SPAN]:  # the alarm came before the gate had noticed
                    self.arm(channel)

    def review(self, channel: Channel, present: bool) -> None:
        """After each inspection, which said whether the planned signal is still `present`."""
        if channel.plan.period and not present and not self.capture.input.too_fast(channel.number):
            self._follow(channel, 0)
        if channel.health.needs_survey:
            channel.health.needs_survey = False
            self._look(channel, True)

    def relax(self, elapsed_ms: int) -> None:
        self._remembered_ms += elapsed_ms
        if self._remembered_ms >= _MEMORY_MS:
            self._remembered_ms = 0
            if self.planner.relax():
                self.apply(None, False)

    def doubt(self, channel: Channel) -> None:
        """The ADC's signal may have become an alias. The next `watch` begins to check it."""
        planner: Any = self.planner
        planner.doubt(channel.plan)
        channel.feeding = False

    def arm(self, channel: Channel) -> None:
        """Have the pump watch for a surge, and a signal an eighth faster or too slow for its divider."""
        plan, cursor = channel.plan, channel.ring.cursor
        if plan.interval:  # the ring holds samples
            return
        usual = _SURGE_MS * self.planner.millisecond // plan.period // plan.divider if plan.period else 0
        cursor[SURGE] = max(usual, SURGE_BOUNCES if channel.hold_off else _SURGE_EDGES)
        span = SPAN_EDGES * plan.divider if plan.shortest < FAST_PERIOD else 0
        cursor[MIN_SPAN] = 7 * span * plan.shortest >> 6
        if FULL:
            slow = max(plan.period * 4 // 3, self.planner.sparse // plan.divider)
            cursor[MAX_SPAN] = span * slow >> 3 if plan.divider > 1 else 0

    def apply(self, observed: "Channel | None", jumped: bool) -> None:
        """Have the channels follow their plans: all, or the `observed` one and any that must change."""
        lasts_ms = UNSEEN
        for channel in self.channels:
            plan, chosen = channel.plan, channel.range
            lasts_ms = min(lasts_ms, self.planner.lasts_ms(plan))
            if not chosen.serves(plan):
                chosen = self.range_for(plan, not jumped)
            elif channel is not (observed or channel) and (
                channel.feeding != bool(plan.limit) or not self.capture.running
            ):
                continue
            self.capture.keep_up()
            channel.adopt(chosen, jumped and channel is observed)
            self.capture.keep_up()
            self.arm(channel)
        self.lasts_ms = lasts_ms

    def range_for(self, plan: Plan, may_pause: bool) -> Range:
        for ready in self._ready:
            if ready.serves(plan):
                return ready
        if may_pause and self.lasts_ms >= self.planner.chip.collection_ms:
            gc.collect()  # now, so that none is forced on a later change while the rings are short
        return Range(plan, self.capture.request.m)

    def _look(self, channel: Channel, thorough: bool) -> None:
        self.capture.keep_up()
        plan, period = channel.plan, channel.survey(thorough)
        ticks = (period >> plan.shift) * plan.divider >> 3
        if period and (thorough or not plan.low <= ticks <= plan.high):
            followed = FULL and not thorough and survey.agree(ticks, channel.fitter.period())
            self._follow(channel, max(period, 0), followed)

    def _follow(self, channel: Channel, period: int, followed: bool = False) -> None:
        self.planner.keep_up = self.capture.keep_up
        self.apply(channel, self.planner.observe(channel.plan, period, followed))
        if self.filter and self.filter > self._longest_filter(3):  # which leaves room for twice the split
            self._set_filter(0)

    def _longest_filter(self, parts: int) -> int:
        """In clocks: that share of the shortest period, or 0 if a channel is slow or silent."""
        longest, slow = 8, 1000 // _FILTERED_HZ * self.planner.millisecond
        for plan in self.planner.plans:
            longest = min(longest, plan.shortest // (8 * parts) if 0 < plan.period < slow else 0)
        return longest

    def _set_filter(self, clocks: int) -> None:
        """The filter delays every edge by its length, so no window may span a change."""
        self.filter = self.capture.input.set_filter(clocks) or 0
        for channel in self.channels:
            with channel.ring:
                channel.poll()
                channel.forget()
