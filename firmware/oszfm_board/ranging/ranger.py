"""Keeping every channel's range suited to its signal, whatever the signal does.

A channel is looked at when its gate's period leaves the planned one, when far more edges wait than were
planned for, and when edges come but no estimates. A look disturbs nothing unless the range must change.
"""

import gc

from micropython import const

from oszfm_board.measuring.channel import Channel, Range
from oszfm_board.measuring.ring import SURGE
from oszfm_board.ranging.planner import Plan, Planner, resolves

TYPE_CHECKING = False
if TYPE_CHECKING:
    from oszfm_board.measuring.capture import Capture

_MEMORY_MS = const(2000)  # the plan keeps room for the fastest that the signal has been in this time
_BAND_BITS = const(14)  # and for a band's top, if that is at most 2**14 times the signal
_FILTERED_HZ = const(500)  # slower signals are left to the hold-off, which adds no delay
_UNSEEN = const(1 << 29)


class Ranger:
    def __init__(self, capture: "Capture", planner: Planner) -> None:
        self._capture, self.planner = capture, planner
        self._channels = capture.channels
        self._plans = [channel.plan for channel in capture.channels]
        self.filter = 0  # clocks
        self.lasts_ms = _UNSEEN  # how long the shortest ring takes to fill
        self._remembered_ms = 0
        band, clocks = capture.request.band_millihertz, 8000 * capture.board.timer_hz
        self._band = (max(clocks // band[1], 1), clocks // band[0]) if band else None
        # The ranges of fast signals are made now. Their rings would not outlast that work, nor a collection.
        self._ready, plan = [], Plan()
        plan.n = capture.request.n or capture.sink.largest_n
        for divider in (1, 2, 4, 8) if capture.request.source == "timer" else ():
            plan.divider = divider
            self._ready.append(Range(plan, capture.request.m))
        for channel in self._channels:
            self._widen(channel)
        planner.choose(self._plans, lambda: None)
        for channel in self._channels:
            planner.fit_window(channel.plan)
            channel.use(self._range_for(channel.plan, False))

    def watch(self) -> None:
        """Call this every few milliseconds, and at once if a ring holds a surge."""
        for channel in self._channels:
            if channel.plan.divider == 8:  # asking lets a driver hold back edges that it cannot date
                self._capture.input.too_fast(channel.number)
            period = channel.fitter.period()
            surging = channel.ring.backlog() > channel.ring.cursor[SURGE]
            if surging or not channel.low <= period <= channel.high:
                self._look(channel, False)
                if surging:
                    channel.poll()
            elif period < channel.least:
                channel.least = period

    def review(self, channel: Channel, present: bool) -> None:
        """After each inspection, which said whether the planned signal is still `present`."""
        if channel.plan.period and not present and not self._capture.input.too_fast(channel.number):
            self.follow(channel, 0)
        if channel.puzzled:
            channel.puzzled = False
            self._look(channel, True)

    def relax(self, elapsed_ms: int) -> None:
        """Now and then, give up the room for periods that the signals no longer reach."""
        self._remembered_ms += elapsed_ms
        if self._remembered_ms >= _MEMORY_MS:
            self._remembered_ms = 0
            for channel in self._channels:
                plan, least, channel.least = channel.plan, channel.least, _UNSEEN
                if plan.divider > 1 and 0 < least < _UNSEEN >> 3 + plan.shift:
                    recent = min((8 * least << plan.shift) // plan.divider, plan.period)
                    if recent > plan.shortest + (plan.shortest >> 3):
                        plan.shortest = recent
                        self.follow(channel, plan.period)

    def follow(self, channel: Channel, period: int) -> None:
        """Plan for a signal of this period, or for none."""
        plan = channel.plan
        jumped = not plan.period >> 1 < period or not period >> 1 < plan.period
        keeps_room = not plan.limit and period >> 3 < plan.shortest < period
        plan.shortest = plan.shortest if keeps_room else period
        plan.period = period
        self._widen(channel)
        if jumped:
            channel.found()
        self.planner.choose(self._plans, self._capture.keep_up)
        self._apply(channel if jumped else None)
        if self.filter > self.longest_filter(5):
            self.set_filter(0)

    def freeze(self) -> None:
        """One range for all channels, for a host that knows no other."""
        plans, planner = self._plans, self.planner
        slowest = max(plan.period for plan in plans)
        fastest = min(plan.shortest or slowest for plan in plans)
        for plan in plans:
            plan.longest, plan.n = slowest * (plan.period > 0), 0
        planner.searching = False
        planner.choose(plans, self._capture.keep_up)
        divider, limit = max(plan.divider for plan in plans), max(plan.limit for plan in plans)
        for plan in plans:
            plan.period = plan.longest = slowest
            plan.shortest, plan.divider, plan.shift, plan.limit = fastest, divider, 0, limit
        self._apply(None)
        if not resolves(plans[0], plans[0].shift):
            raise ValueError("the frequencies are too far apart for one range; update oszfm on the computer")

    def longest_filter(self, parts: int) -> int:
        """In clocks: that share of the shortest period, or 0 if a channel is slow or silent."""
        longest, slow = 8, 8 * self._capture.board.timer_hz // _FILTERED_HZ
        for plan in self._plans:
            longest = min(longest, plan.shortest // (8 * parts) if 0 < plan.period < slow else 0)
        return longest

    def set_filter(self, clocks: int) -> None:
        """The filter delays every edge by its length, so no window may span a change."""
        self.filter = clocks
        self._capture.input.set_filter(clocks)
        for channel in self._channels:
            channel.poll()
            channel.forget()

    def _look(self, channel: Channel, thorough: bool) -> None:
        self._capture.keep_up()
        period = channel.survey(thorough)
        ticks = (period >> channel.plan.shift) * channel.plan.divider >> 3
        if period and (thorough or not channel.low <= ticks <= channel.high):
            self._capture.keep_up()
            self.follow(channel, max(period, 0))

    def _widen(self, channel: Channel) -> None:
        """Make room for the whole band, unless the signal is plainly not the one that the band is for."""
        plan, period = channel.plan, channel.plan.period
        plan.longest = period
        if self._band:
            shortest, longest = self._band
            if not period or (shortest >> 1 < period and period >> 1 < longest):
                shortest = max(shortest, (period or longest) >> _BAND_BITS)
                plan.shortest, plan.longest = min(plan.shortest or shortest, shortest), max(period, longest)

    def _apply(self, jumped: "Channel | None") -> None:
        capture, planner, lasts_ms = self._capture, self.planner, _UNSEEN
        capture.keep_up()
        for channel in self._channels:
            planner.fit_window(channel.plan)
            if not channel.range.serves(channel.plan):
                new = self._range_for(channel.plan, not jumped)
                capture.keep_up()
                channel.retune(new, channel is jumped)
                capture.keep_up()
            was_feeding = channel.feeding
            channel.refresh()
            if channel.feeding and not was_feeding:
                channel.forget()
            lasts_ms = min(lasts_ms, planner.lasts_ms(channel.plan))
            capture.keep_up()
        self.lasts_ms = lasts_ms

    def _range_for(self, plan: Plan, may_pause: bool) -> Range:
        for ready in self._ready:
            if ready.serves(plan):
                return ready
        if may_pause and self.lasts_ms >= self.planner.chip.collection_ms:
            gc.collect()  # now, so that none is forced on a later change while the rings are short
        return Range(plan, self._capture.request.m)
