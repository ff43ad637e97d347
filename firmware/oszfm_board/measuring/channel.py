"""One input's way from its ring to its estimates, and the record of what went wrong on it."""

import struct
from array import array

from micropython import const

from oszfm_board.measuring.ring import CONSUMED, LABEL, POSITION, SURGE, TRACED
from oszfm_board.ranging import survey
from oszfm_board.ranging.planner import Plan
from oszfm_kernel import wire
from oszfm_kernel.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from oszfm_board.measuring.capture import Capture

    Buffer = bytearray | memoryview

MEASURING = const(-1)  # a channel's state is this, or one of wire's faults
_COUNT_MASK = const(0x3FFF_FFFF)  # counts wrap here, to stay off the heap
_PATIENCE_MS = const(1500)  # without an edge, before a signal of unknown period counts as absent
_HISTORY = const(4)  # edges


class Sink:
    """What a channel hands its results to, and what the planner must allow for."""

    follows = True  # the ranges may change, and differ from channel to channel
    survey_ms = slow_survey_ms = 400  # how long the start waits for a signal; and once it has seen an edge
    window_ms = 200  # a chosen window lasts about this long,
    largest_n = 180  # but has no more periods than this
    away_us = 2000  # the rings should last this long unread
    spare_pieces = 2  # of the heap that the rings leave alone; see `kit`
    round_cycles = 0  # of the loop, in each millisecond, for each channel and once more for itself
    estimate_bytes = stamp_bytes = 0  # over USB
    kind = 0  # of the frames that estimates are packed into, if any;
    frames, marks = bytearray(4), array("H", (0, 0))  # and the `link.outbox` that takes them
    stamped_period = 0  # in eighths of a clock: signals as slow as this send their edges. 0 for none

    def ring_bytes(self, chip: "Any") -> int:
        """The most that each channel's ring should take."""
        return chip.ring_bytes

    def on_survey(self) -> None:
        """Every millisecond or so while the start waits for the signals."""

    def on_ready(self) -> None:
        """The ranges are set, and measuring is about to begin: the last moment for slow work."""

    def on_estimates(self, channel: "Channel") -> None:
        """Take everything that waits in `channel.fitter`."""
        raise NotImplementedError

    def on_ticks(self, channel: "Channel", ticks: "Buffer", start: int, stop: int) -> None:
        """While the ring's TRACED is not 0: what the fitter has just read. It holds if the ring is intact."""

    def on_stamps(self, channel: "Channel", ticks: "Buffer", count: int) -> None:
        """Edges as they were captured, less those that the hold-off removed."""

    def on_break(self, channel: "Channel") -> None:
        """The fitter has been made to forget its signal."""


class Range:
    """The settings that some estimates were made with. It never changes."""

    def __init__(self, plan: Plan, m: int) -> None:
        self.settings = Settings(plan.n, m or plan.n >> 1, plan.divider)
        self.shift, self.interval, self.timeout = plan.shift, plan.interval, plan.timeout
        step = plan.interval >> plan.shift
        self.packed = struct.pack(wire.RANGE, plan.n, self.settings.m, step, plan.divider, plan.shift)

    def serves(self, plan: Plan) -> bool:
        same_window = self.settings.n == plan.n and self.settings.divider == plan.divider
        same_samples = self.interval == plan.interval and self.timeout == plan.timeout
        return same_window and same_samples and self.shift == plan.shift


class Channel:
    """Only a change of range and recovery from a fault allocate."""

    range: Range
    hold_off = 0  # clocks
    whole = False  # its estimates begin at time 0, and not after the survey

    def __init__(self, number: int, capture: "Capture") -> None:
        self.number, self.capture, self.sink, self.clock = number, capture, capture.sink, capture.clock
        self.ring, self.fitter = capture.input.rings[number], capture.kit.fitters[number]
        self.plan = Plan(self.ring.size)
        self.counts = array("I", (0 for _ in wire.COUNTS))
        self.state = wire.NO_SIGNAL
        self.feeding = False  # the edges go to the fitter
        self.stamping = False  # and to the sink
        self.puzzled = False  # the signal needs a thorough look
        self.low, self.high = 1, 0  # the gate's periods that need no look at all
        self.least = 0  # its shortest since the ranger last asked
        self.history, self.remembered = bytearray(4 * _HISTORY), 0  # the newest edges that were not in a ring
        self.edges = self.removed = 0  # since the last inspection: what was passed on, and held off
        self._patience_ms = self._silent_ms = self._asleep_ms = 0
        self._sequence = 0  # as the last inspection found it
        self._fruitful = False  # there has been an estimate
        self._fruitless = self._unexplained = 0  # edges since the last one; and since the last look too
        self._strain = 0  # rises with every loss of data, and falls with every inspection

    # ---- What each source supplies.

    def read(self, start: int, stop: int) -> bool:
        """Work through some of these slots and release them. False if they had been overwritten."""
        raise NotImplementedError

    def survey(self, thorough: bool) -> int:
        """The input's period in eighths of a clock; 0 if there is no news, and -1 if the signal is gone."""
        raise NotImplementedError

    def switch(self, new: Range, jumped: bool) -> None:
        """Set the hardware for a new range, after finishing with the old one's edges unless they `jumped`."""
        raise NotImplementedError

    def resynchronise(self) -> None:
        """Skip to the newest data."""
        raise NotImplementedError

    def take_edge_count(self) -> int:
        """Edges since the last call, less those that were held off."""
        raise NotImplementedError

    def settled(self) -> bool:
        """Whether the signal is known well enough to begin with it, or to refuse it."""
        return self.plan.period > 0

    def too_fast(self) -> bool:
        return self.plan.limit > 0 or self.capture.input.too_fast(self.number)

    def started(self) -> None:
        """Begin to take edges. The slow work of `begin` is done for every channel."""

    # ---- Measuring.

    def begin(self) -> None:
        """Get ready to measure afresh."""
        self.fitter.configure(self.range.settings, self.sink.kind == wire.COMPACT)
        for index in range(len(self.counts)):
            if self.plan.period or index != wire.NO_SIGNAL or not self.whole:
                self.counts[index] = 0
        self.ring.cursor[CONSUMED] = self.edges = self.removed = self.remembered = 0
        self._fruitless = self._unexplained = self._strain = self._asleep_ms = 0
        if self.plan.period:
            self._silent_ms, self.state = 0, MEASURING
        self.refresh()

    def poll(self) -> None:
        """Work through all that the ring holds."""
        self.work_to(self.ring.head())

    def work_to(self, stop: int) -> None:
        ring = self.ring
        start, intact = ring.cursor[POSITION], ring.intact()
        while intact and start != stop:
            intact = self.read(start, stop if stop > start else ring.size)
            start = ring.cursor[POSITION]
        if not intact:
            self.recover(wire.LAPPED)

    def fit(self, ticks: "Buffer", count: int) -> None:
        """Feed the fitter with edges that are safe from the DMA."""
        fitter, start = self.fitter, 0
        while start < count:
            reached = fitter.feed(ticks, start, count)
            if self.ring.cursor[TRACED]:
                self.sink.on_ticks(self, ticks, start, reached)
            if fitter.waiting():
                self.sink.on_estimates(self)
            start = reached

    def remember(self, ticks: "Buffer", count: int) -> None:
        copy, new = self.capture.engine.copy, min(count, _HISTORY)
        if new < _HISTORY:
            copy(self.history, 0, self.history, new, _HISTORY - new)
        copy(self.history, 4 * (_HISTORY - new), ticks, count - new, new)
        self.remembered = min(self.remembered + new, _HISTORY)

    def use(self, chosen: Range) -> None:
        self.range, self.remembered = chosen, 0
        self.capture.engine.copy(self.ring.cursor, 4 * LABEL, chosen.packed, 0, 2)

    def remembered_period(self) -> int:
        return survey.last_period(self.history, _HISTORY, self.remembered)

    def retune(self, new: Range, jumped: bool) -> None:
        fitter = self.fitter
        self.switch(new, jumped)
        if fitter.waiting():
            self.sink.on_estimates(self)
        cursor = self.ring.cursor
        surge, cursor[SURGE] = cursor[SURGE], 0  # the others are kept up, while its own edges wait
        self.capture.keep_up()
        cursor[SURGE] = surge
        self.use(new)
        if self._fruitful or fitter.sequence(0):
            fitter.retune(new.settings)
        else:  # the first window is no restart
            fitter.configure(new.settings, self.sink.kind == wire.COMPACT)
        self.forget()

    def refresh(self) -> None:
        """Bring all that follows from the plan and the range up to date."""
        plan, divider, shift = self.plan, self.plan.divider, self.plan.shift
        self.feeding = self.capture.running and not plan.limit
        self.low, self.high = 1, 0
        self.stamping = self.sink.stamp_bytes > 0 or 0 < self.sink.stamped_period <= (plan.period or 1 << 29)
        self._patience_ms = _PATIENCE_MS
        if plan.period:
            ticks = (plan.period >> shift) * divider >> 3
            self.low = max(ticks - (ticks >> 2), ((plan.shortest >> shift) * divider >> 3) - (ticks >> 5) - 1)
            self.high = ticks + (ticks >> 2)
            pause = 3 * (plan.period // self.clock.per_ms) * divider >> 3
            self._patience_ms = pause + 2 * plan.timeout * plan.interval // self.clock.per_ms + 1

    def forget(self) -> None:
        """Resume a quarter of a wrap ago, which is before any edge that is still on its way."""
        clock, shift = self.clock, self.range.shift
        clock.read()
        high = clock.high - 0x4000
        wraps, high = clock.wraps + (high >> 16), high & 0xFFFF
        self.rewind(wraps, high)
        if shift:
            high = (wraps << 16 | high) >> shift
            wraps, high = high >> 16, high & 0xFFFF
        self.fitter.resume(wraps, high)
        self.sink.on_break(self)

    def rewind(self, wraps: int, high: int) -> None:
        """No edge that is still to be read lies before this time."""

    # ---- Faults.

    def count(self, fault: int, times: int = 1) -> None:
        self.counts[fault] = (self.counts[fault] - _COUNT_MASK - 1 + times) & _COUNT_MASK

    def recover(self, fault: int) -> None:
        """Data is missing or corrupt: start again from the present, and skip the estimates that were due."""
        self.fitter.discard()
        self.ring.cursor[CONSUMED] += self.ring.size * (fault == wire.LAPPED)  # so the signal is not absent
        self.resynchronise()
        self.remembered = 0
        if self.feeding:
            if self.plan.period or not self.sink.follows:  # or else a fast signal has only just come
                self.count(fault)
                self._strain = min(self._strain + 2, 4)
                self.clock.read()
                fruitless = self._sequence == self.fitter.sequence(0)
                self.fitter.skip(self.clock.now() >> self.range.shift)
                if fruitless:  # and skipped estimates do not change that
                    self._sequence = self.fitter.sequence(0)
            self.forget()

    def inspect(self, elapsed_ms: int) -> bool:
        """Update `state`, once in every status period. False if the planned signal has stopped."""
        if self.capture.input.interrupted(self.number):
            self.recover(wire.OVERRUN)
        edges, n = self.take_edge_count(), self.plan.n
        self.count(wire.EDGES, edges)
        self.count(wire.HELD_OFF, self.removed)
        self.puzzled |= self.removed > 0 and not edges
        self.removed = 0
        if edges:
            if not self.plan.period and self._silent_ms < 2 * self.clock.quarter_ms:  # it may be that slow
                self._patience_ms = max(2 * self._silent_ms, _PATIENCE_MS)
            self._silent_ms = self._asleep_ms = 0
        else:
            self._silent_ms = min(self._silent_ms + elapsed_ms, 1 << 20)
            self._asleep_ms += elapsed_ms
            if self._asleep_ms >= 2 * self.clock.quarter_ms:  # or the next edge's wrap count would be unknown
                self._asleep_ms = 0
                self.forget()
        silent = self._silent_ms > self._patience_ms or (self.state == wire.NO_SIGNAL and not edges)

        sequence, self._sequence = self._sequence, self.fitter.sequence(0)
        fruitful = sequence != self._sequence
        self._fruitful |= fruitful
        self._fruitless = 0 if fruitful or silent else min(self._fruitless + edges, 1 << 20)
        self._unexplained = 0 if fruitful else self._unexplained + edges
        if self._unexplained > n + 16 or (edges and (self.plan.limit or not self.plan.period)):
            self._unexplained, self.puzzled = 0, True

        self.state = self.diagnose(silent, self._fruitless > 2 * n + 32)
        if self.state != MEASURING:
            self.count(self.state)
        self._strain = max(self._strain - 1, 0)
        # With a divider, a signal that has become slow would take eight times as long to show itself.
        return not (silent or (edges < 4 and self._patience_ms < 10))

    def diagnose(self, silent: bool, unlocked: bool) -> int:
        if self.too_fast() or (self._strain > 2 and not self.sink.follows):
            return wire.TOO_FAST
        if silent:
            return wire.NO_SIGNAL
        if unlocked:
            return wire.TOO_FAST if self._strain > 2 else wire.NO_LOCK
        return (
            MEASURING
            if self.plan.period or (self.capture.running and not self.sink.follows)
            else wire.SEARCHING
        )

    def found(self) -> None:
        """The ranger has found another signal, which the edges so far are not to be held against."""
        self._fruitless = self._unexplained = self.remembered = 0
