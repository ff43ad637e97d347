"""A channel of logic edges. They go straight to the fitter, unless they must be sifted, scaled or stamped."""

import struct
import time

from micropython import const

from oszfm_board.measuring.channel import MEASURING, Channel, Range
from oszfm_board.measuring.ring import BATCH, BRISK, BRISK_EDGES, CONSUMED, POSITION, SURGE, TRACED
from oszfm_board.ranging import survey
from oszfm_board.ranging.planner import Planner
from oszfm_kernel import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from oszfm_board.measuring.capture import Capture

_HOLD_OFF = const(4)  # byte offsets in the sieve's state
_LOW = const(12)
_FAST_PERIOD = const(1 << 14)  # no slower signal fills a ring between two regular checks
_PROBE_US = const(200)
_WHOLE_MS = const(1)  # signals with a longer period are measured from time 0
_SURGE_MS = const(60)  # more edges than the planned signal gives in this time call for a look,
_SURGE_EDGES = const(32)  # if there are this many,
_SURGE_BOUNCES = const(512)  # or this many where they come in bursts


class EdgeChannel(Channel):
    def __init__(self, number: int, capture: "Capture") -> None:
        super().__init__(number, capture)
        self._input, self._sieve, self._sifted = capture.input, capture.kit.sieve, capture.kit.sifted
        self._state = bytearray(24)
        wanted_ns = capture.request.hold_off_ns
        self._automatic = wanted_ns is None
        self._dead_time = (wanted_ns or 0) * capture.board.timer_hz // 1_000_000_000  # as the user set it
        self._bounces = False
        self._overcaptured = self._skipped = False
        self._seen = 0  # slots before the cursor that were captured with this divider, as of the last count
        self._surveyed = -1  # the ring's head at the last look

    def begin(self) -> None:
        ring, period = self.ring, self.plan.period
        captured = self.counts[wire.EDGES] + self.counts[wire.HELD_OFF] + ring.cursor[CONSUMED]
        undisturbed = not self._skipped and not self.capture.ranger.filter and captured < ring.size >> 2
        self.whole = undisturbed and not 0 < period < 8 * _WHOLE_MS * self.clock.per_ms
        super().begin()
        struct.pack_into("<I", self._state, 0, 0)
        self.rewind(0, 0)

    def started(self) -> None:
        """The few edges that the survey saw of a slow signal are still in the ring, and are measured too."""
        self.ring.seek(0 if self.whole else self.ring.head())
        self._seen, self._surveyed = 0, -1

    def poll(self) -> None:
        if self.feeding or self._dead_time:
            self.work_to(self.ring.head())
        else:  # only count them
            ring, backlog = self.ring, self.ring.backlog()
            ring.cursor[CONSUMED] += backlog
            ring.seek((ring.cursor[POSITION] + backlog) % ring.size)

    def read(self, start: int, stop: int) -> bool:
        ring, fitter, sink = self.ring, self.fitter, self.sink
        if not ring.cursor[BATCH]:
            reached = fitter.feed(ring.buffer, start, stop)
            if ring.cursor[TRACED]:
                sink.on_ticks(self, ring.buffer, start, reached)
            intact = ring.release(reached)
            if intact and fitter.waiting():
                sink.on_estimates(self)
            return intact

        sieve, ticks = self._sieve, self._sifted
        taken = min(stop - start, len(ticks) >> 2)
        count = sieve.sift(self._state, ring.buffer, taken << 16 | start, ticks)
        if not ring.release(start + taken):
            return False
        self.removed += taken - count
        if count and self.feeding and self.stamping:
            sink.on_stamps(self, ticks, count)
        if count and self._dead_time:
            self.remember(ticks, count)
        if count and self.feeding:
            if self.range.shift:
                sieve.scale(self._state, ticks, count)
            self.fit(ticks, count)
        return True

    def survey(self, thorough: bool) -> int:
        if self._dead_time:
            return self.remembered_period()
        ring, clock, divider = self.ring, self.clock, self.range.settings.divider
        if self.plan.period < _FAST_PERIOD and self.feeding and not thorough and not self._bounces:
            period = (8 * self.fitter.period() << self.range.shift) // divider  # there is no time for more
            if self.state == MEASURING and survey.agree(period, self.plan.period):
                return period
        clock.read()
        ticks, head, cursor = ring.buffer, ring.head(), ring.cursor
        if head == self._surveyed and not thorough:
            return 0
        self._surveyed = head
        backlog = (head - cursor[POSITION]) % ring.size
        count = min(self._seen + cursor[CONSUMED] + backlog, survey.DEPTH)
        if self._bounces and not thorough and backlog <= _SURGE_BOUNCES:
            self.puzzled = True
            return 0

        steady = period = self._if_current(survey.steady_period(ticks, head, count), head)
        if thorough and not steady:
            period = self._if_current(survey.mean_period(ticks, head, count), head)
        self._note_overcapture()
        if self._overcaptured and divider < 8:  # then what the ring holds may be no guide at all
            self._overcaptured = False
            fast = self._probe(divider)
            if fast:
                self._bounces = False
                return fast
        if thorough and self._automatic and divider == 1 and (not steady or self.plan.period > _FAST_PERIOD):
            between = survey.burst_period(ticks, head, count, self.capture.keep_up)
            if between:
                self._bounces = True
                return between
        if self._bounces and not steady and count < survey.DEPTH:
            return 0
        self._bounces &= not period
        return period // divider

    def switch(self, new: Range, jumped: bool) -> None:
        if new.settings.divider == self.range.settings.divider:
            return
        ring = self.ring
        before = ring.head()
        self._input.divide(self.number, new.settings.divider)
        after = ring.head()  # the few between the two may have either divider
        if self.feeding and not jumped:
            self.work_to(before)
        self._skip_to(after)

    def refresh(self) -> None:
        Channel.refresh(self)
        plan, cursor, sink = self.plan, self.ring.cursor, self.sink
        self._bounces &= plan.divider == 1
        if self._bounces and plan.period:  # every edge restarts it, so it never divides a faster signal
            self.hold_off = plan.period >> 5
        elif not self._bounces:
            self.hold_off = self._dead_time
        if not cursor[BATCH]:  # the sieve has not seen the last edge
            self.capture.engine.copy(
                self._state, 0, self.ring.buffer, (cursor[POSITION] or self.ring.size) - 1, 1
            )
        struct.pack_into("<II", self._state, _HOLD_OFF, self.hold_off, self._bounces)
        sifting = self.stamping or self.hold_off or plan.shift or not self.feeding
        cursor[BATCH] = len(self._sifted) * 3 // 20 if sifting else 0  # so that one call takes all that waits
        usual = 8 * _SURGE_MS * self.clock.per_ms // plan.period // plan.divider if plan.period else 0
        usual = max(usual, _SURGE_BOUNCES if self.hold_off else _SURGE_EDGES)
        cursor[SURGE] = usual if sink.follows else self.ring.size
        self._arm()

    def _arm(self) -> None:
        """Have the streaming loop watch for a signal an eighth faster than the plan has room for."""
        plan = self.plan
        fast = self.sink.follows and plan.shortest < _FAST_PERIOD
        self.ring.cursor[BRISK] = 7 * BRISK_EDGES * plan.shortest * plan.divider >> 6 if fast else 0

    def rewind(self, wraps: int, high: int) -> None:
        struct.pack_into("<HHiI", self._state, _LOW, 0, high, wraps, self.range.shift)

    def resynchronise(self) -> None:
        self._skip_to(self.ring.head())

    def take_edge_count(self) -> int:
        cursor = self.ring.cursor
        captured, cursor[CONSUMED] = cursor[CONSUMED], 0
        self._seen = min(self._seen + captured, survey.DEPTH)
        if self.state == MEASURING and not self.puzzled:
            self._overcaptured = False
        self._note_overcapture()
        self.puzzled |= self._overcaptured and not captured
        self._arm()
        return max(captured - self.removed, 0)

    def _note_overcapture(self) -> None:
        """Of two edges that close, one is all that the gate needs. But a fast signal looks the same."""
        if self._input.overcaptured(self.number):
            self._overcaptured = True
            self.count(wire.OVERCAPTURED)

    def _skip_to(self, head: int) -> None:
        ring = self.ring
        if self.stamping and self.feeding:
            self.count(wire.STAMPED, self._passed_over(head))
        ring.seek(head)
        self._seen, self._skipped = -ring.cursor[CONSUMED], True

    def _passed_over(self, head: int) -> int:
        """The edges from the cursor to `head`; if the ring was lapped, as many as the period gives."""
        ring, plan = self.ring, self.plan
        if ring.intact() or not plan.period:
            return (head - ring.cursor[POSITION]) % ring.size
        self.capture.engine.copy(self._sifted, 0, self._state, 0, 1)
        self.capture.engine.copy(self._sifted, 4, ring.buffer, (head or ring.size) - 1, 1)
        return max((16 * survey.interval(self._sifted, 1) // (plan.period * plan.divider) + 1) >> 1, 1)

    def _if_current(self, period: int, head: int) -> int:
        """The period, unless the edges that showed it had stopped when the clock was read."""
        ticks, clock, at = self.ring.buffer, self.clock, 4 * head - 4
        high = (clock.high - (ticks[at + 3] << 8 | ticks[at + 2]) + 0x100 & 0xFFFF) - 0x100
        age = (high << 14) + (clock.low - (ticks[at + 1] << 8 | ticks[at]) >> 2)  # in fours of clocks
        return period if age <= period >> 4 else 0

    def _probe(self, divider: int) -> int:
        """Take every eighth edge for a moment. Gives the period, if it is one that the DMA cannot follow."""
        ring, chip = self.ring, self.capture.board.chip
        self._input.divide(self.number, 8)
        start = ring.head()
        time.sleep_us(_PROBE_US)
        head = ring.head()
        count = (head - start) % ring.size
        period = survey.steady_period(ring.buffer, head, count - 1) >> 3
        self._input.divide(self.number, divider)
        if count:
            self.resynchronise()
            self.forget()
        return period if period < 2 * chip.outrunning else 0


INPUT_CLASS, PLANNER, CHANNEL = "EdgeInput", Planner, EdgeChannel
