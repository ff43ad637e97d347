"""A channel of logic edges. They go straight to the fitter, unless they must be sifted, scaled or stamped."""

import struct
import time

from micropython import const

from oszfm_board.edition import FULL
from oszfm_board.measuring.channel import Channel
from oszfm_board.measuring.ranger import FAST_PERIOD, SURGE_BOUNCES
from oszfm_board.measuring.ring import BATCH, CONSUMED, HELD_OFF, POSITION, SIEVED, TRACED
from oszfm_board.ranging import survey
from oszfm_board.ranging.health import MEASURING
from oszfm_board.ranging.planner import Planner
from oszfm_board.ranging.ranges import Plan, Range
from oszfm_kernel import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from oszfm_board.measuring.capture import Capture

_HOLD_OFF = const(4)  # byte offsets in the sieve's state
_LOW = const(12)
_PROBE_US = const(200)
_FROM_ZERO_MS = const(1)  # signals with a longer period are measured from time 0


class EdgeChannel(Channel):
    def __init__(self, number: int, capture: "Capture", plan: Plan, chosen: Range) -> None:
        super().__init__(number, capture, plan, chosen)
        self.sieve_state = bytearray(24)
        self._dead_time = (capture.request.hold_off_ns or 0) * capture.board.timer_hz // 1_000_000_000
        self._bounces = False  # the edges come in bursts, which the automatic hold-off cures
        self._overcaptured = False  # since the last look
        self._skipped = False  # some edges since time 0 were passed over
        self._usable = 0  # slots before the cursor that were captured with this divider, as of the last count
        self._surveyed = -1  # the ring's head at the last look

    def begin(self) -> None:
        ring, period = self.ring, self.plan.period
        captured = self.counts[wire.EDGES] + self.counts[wire.HELD_OFF] + ring.cursor[CONSUMED]
        undisturbed = not self._skipped and not self.capture.ranger.filter and captured < ring.size >> 2
        self.from_zero = undisturbed and not 0 < period < 8 * _FROM_ZERO_MS * self.clock.per_ms
        super().begin()
        ring.cursor[HELD_OFF] = 0
        struct.pack_into("<I", self.sieve_state, 0, 0)
        self.rewind(0, 0)

    def started(self) -> None:
        """The few edges that the survey saw of a slow signal are still in the ring, and are measured too."""
        self.ring.seek(0 if self.from_zero else self.ring.head())
        self._usable, self._surveyed = 0, -1

    def work_to(self, stop: int) -> None:
        if self.feeding or self._dead_time:
            Channel.work_to(self, stop)
        else:  # only count them
            ring = self.ring
            ring.cursor[CONSUMED] += (stop - ring.cursor[POSITION]) % ring.size
            ring.seek(stop)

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

        sieve, ticks = self.capture.workspace.sieve, self.capture.workspace.sifted
        taken = min(stop - start, len(ticks) >> 2)
        count = sieve.sift(self.sieve_state, ring.buffer, taken << 16 | start, ticks)
        if not ring.release(start + taken):
            return False
        ring.cursor[HELD_OFF] += taken - count
        if count and self.feeding and self.stamping:
            sink.on_stamps(self, ticks, count)
        if count and self._dead_time:
            self.remember(ticks, count)
        if count and self.feeding:
            if self.range.shift:
                sieve.scale(self.sieve_state, ticks, count)
            self.fit(ticks, count)
        return True

    def survey(self, thorough: bool) -> int:
        if self._dead_time:
            return self.remembered_period()
        ring, clock, divider = self.ring, self.clock, self.range.settings.divider
        if self.plan.period < FAST_PERIOD and self.feeding and not thorough and not self._bounces:
            period = (8 * self.fitter.period() << self.range.shift) // divider  # there is no time for more
            if self.state == MEASURING and survey.agree(period, self.plan.period):
                return period
        clock.read()
        ticks, head, cursor = ring.buffer, ring.head(), ring.cursor
        if head == self._surveyed and not thorough:
            return 0
        self._surveyed = head
        backlog = (head - cursor[POSITION]) % ring.size
        count = min(self._usable + cursor[CONSUMED] + backlog, survey.DEPTH)
        if self._bounces and not thorough and backlog <= SURGE_BOUNCES:
            self.health.needs_survey = True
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
        automatic = self.capture.request.hold_off_ns is None
        if thorough and automatic and divider == 1 and (not steady or self.plan.period > FAST_PERIOD):
            between = survey.burst_period(ticks, head, count, self.capture.keep_up)
            if between:
                self._bounces = True
                return between
        if self._bounces and not steady and count < survey.DEPTH:
            return 0
        self._bounces &= not period
        return period // divider

    def switch(self, new: Range, jumped: bool) -> bool:
        ring, continuous = self.ring, self.feeding and not jumped
        before = ring.cursor[POSITION]
        if new.settings.divider != self.range.settings.divider:
            before = self.capture.input.divide(self.number, new.settings.divider)
            after = ring.head()  # the few between the two may have either divider
            if continuous:
                self.work_to(before)
            self._skip_to(after)
            self.capture.keep_up()
        return FULL and continuous and self.plan.period < FAST_PERIOD and self.sink.on_splice(self, before)

    def refresh(self) -> None:
        Channel.refresh(self)
        plan, cursor = self.plan, self.ring.cursor
        self._bounces &= plan.divider == 1
        if self._bounces and plan.period:  # every edge restarts it, so it never divides a faster signal
            self.hold_off = plan.period >> 5
        elif not self._bounces:
            self.hold_off = self._dead_time
        if not cursor[BATCH]:  # the sieve has not seen the last edge
            self.capture.engine.copy(
                self.sieve_state, 0, self.ring.buffer, (cursor[POSITION] or self.ring.size) - 1, 1
            )
        struct.pack_into("<II", self.sieve_state, _HOLD_OFF, self.hold_off, self._bounces)
        sifting = self.stamping or self.hold_off or plan.shift or not self.feeding
        batch = len(self.capture.workspace.sifted) * 3 // 20  # so that one call takes all that waits
        cursor[BATCH] = batch if sifting else 0
        if FULL:
            cursor[SIEVED] = self.feeding and not self._dead_time

    def rewind(self, wraps: int, high: int) -> None:
        struct.pack_into("<HHiI", self.sieve_state, _LOW, 0, high, wraps, self.range.shift)

    def resynchronise(self) -> None:
        self._skip_to(self.ring.head())

    def take_edge_count(self) -> int:
        cursor, health, held_off = self.ring.cursor, self.health, self.ring.cursor[HELD_OFF]
        captured, cursor[CONSUMED], cursor[HELD_OFF] = cursor[CONSUMED], 0, 0
        self._usable = min(self._usable + captured, survey.DEPTH)
        self.count(wire.HELD_OFF, held_off)
        if self.state == MEASURING and not health.needs_survey:
            self._overcaptured = False
        self._note_overcapture()
        if captured <= held_off and (held_off or self._overcaptured):
            health.needs_survey = True
        return max(captured - held_off, 0)

    def _note_overcapture(self) -> None:
        """Of two edges that close, one is all that the gate needs. But a fast signal looks the same."""
        if self.capture.input.overcaptured(self.number):
            self._overcaptured = True
            self.count(wire.OVERCAPTURED)

    def _skip_to(self, head: int) -> None:
        ring = self.ring
        if self.stamping and self.feeding:
            self.count(wire.STAMPED, self._passed_over(head))
        ring.seek(head)
        self._usable, self._skipped = -ring.cursor[CONSUMED], True

    def _passed_over(self, head: int) -> int:
        """The edges from the cursor to `head`; if the ring was lapped, as many as the period gives."""
        ring, plan = self.ring, self.plan
        if ring.intact() or not plan.period:
            return (head - ring.cursor[POSITION]) % ring.size
        self.capture.engine.copy(self.history, 0, self.sieve_state, 0, 1)
        self.capture.engine.copy(self.history, 4, ring.buffer, (head or ring.size) - 1, 1)
        return max((16 * survey.interval(self.history, 1) // (plan.period * plan.divider) + 1) >> 1, 1)

    def _if_current(self, period: int, head: int) -> int:
        """The period, unless the edges that showed it had stopped when the clock was read."""
        ticks, clock, at = self.ring.buffer, self.clock, 4 * head - 4
        high = (clock.high - (ticks[at + 3] << 8 | ticks[at + 2]) + 0x100 & 0xFFFF) - 0x100
        age = (high << 14) + (clock.low - (ticks[at + 1] << 8 | ticks[at]) >> 2)  # in fours of clocks
        return period if age <= period >> 4 else 0

    def _probe(self, divider: int) -> int:
        """Take every eighth edge for a moment. Gives the period, if it is one that the DMA cannot follow."""
        ring, chip = self.ring, self.capture.board.chip
        with ring:
            self.capture.input.divide(self.number, 8)
            start = ring.head()
            time.sleep_us(_PROBE_US)
            head = ring.head()
            count = (head - start) % ring.size
            period = survey.steady_period(ring.buffer, head, count - 1) >> 3
            self.capture.input.divide(self.number, divider)
            if count:
                self.resynchronise()
                self.forget()
        return period if period < 2 * chip.outrunning else 0


INPUT_CLASS, PLANNER, CHANNEL = "EdgeInput", Planner, EdgeChannel
