"""One input's way from its ring to its estimates, and the record of what went wrong on it.

The pump may be at work on another core. So whatever touches the cursor or the fitter does so `with` the ring.
"""

from array import array

from micropython import const

from oszfm_board.edition import FULL
from oszfm_board.measuring.ring import CONSUMED, LABEL, POSITION, TRACED
from oszfm_board.ranging import survey
from oszfm_board.ranging.health import MEASURING, Health
from oszfm_board.ranging.ranges import Plan, Range
from oszfm_kernel import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from oszfm_board.measuring.capture import Capture

    Buffer = bytearray | memoryview

_COUNT_MASK = const(0x3FFF_FFFF)  # counts wrap here, to stay off the heap
HISTORY = const(21)  # edges; noise makes this many even intervals once in 10**6 tries


class Channel:
    """Only a change of range and recovery from a fault allocate."""

    hold_off = 0  # clocks
    from_zero = False  # its estimates begin at time 0, and not after the survey

    def __init__(self, number: int, capture: "Capture", plan: Plan, chosen: Range) -> None:
        self.number, self.capture, self.sink, self.clock = number, capture, capture.sink, capture.clock
        self.ring, self.fitter = capture.input.rings[number], capture.workspace.fitters[number]
        self.plan, self.health = plan, Health(self.clock.per_ms)
        self.counts = array("I", (0 for _ in wire.COUNTS))
        self.state = wire.NO_SIGNAL
        self.feeding = False  # the edges go to the fitter
        self.stamping = False  # and to the sink
        self.history, self.remembered = bytearray(4 * HISTORY), 0  # the newest edges that were not in a ring
        self._sequence = 0  # the fitter's, at the last inspection
        self._idle_ms = 0  # since the fitter last had an edge, or was told the time
        self._use(chosen)

    # ---- What each source supplies.

    def read(self, start: int, stop: int) -> bool:
        """Work through some of these slots and release them. False if they had been overwritten."""
        raise NotImplementedError

    def survey(self, thorough: bool) -> int:
        """The input's period in eighths of a clock; 0 if there is no news, and -1 if the signal is gone."""
        raise NotImplementedError

    def switch(self, new: Range, jumped: bool) -> "bool | None":
        """Set the hardware for a new range, after finishing with the old one's edges unless they `jumped`.

        True if the sink can carry the cycle count across.
        """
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

    def rewind(self, wraps: int, high: int) -> None:
        """No edge that is still to be read lies before this time."""

    def diagnose(self, state: int) -> int:
        return wire.TOO_FAST if self.too_fast() else state

    # ---- Measuring.

    def begin(self) -> None:
        """Get ready to measure afresh. The caller has paused the ring."""
        health = self.health
        self.fitter.configure(self.range.settings, self.sink.kind == wire.COMPACT)
        for index in range(len(self.counts)):
            if self.plan.period or index != wire.NO_SIGNAL or not self.from_zero:
                self.counts[index] = 0
        self.ring.cursor[CONSUMED] = self.remembered = self._idle_ms = health.barren = health.losses = 0
        if self.plan.period:
            health.silent_ms, self.state = 0, MEASURING
            health.absent = health.needs_survey = False
        self.refresh()

    def poll(self) -> None:
        """Work through all that the ring holds."""
        with self.ring:
            self.work_to(self.ring.head())
            if self.fitter.waiting():
                self.sink.on_estimates(self)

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
        copy, new = self.capture.engine.copy, min(count, HISTORY)
        if new < HISTORY:
            copy(self.history, 0, self.history, new, HISTORY - new)
        copy(self.history, 4 * (HISTORY - new), ticks, count - new, new)
        self.remembered = min(self.remembered + new, HISTORY)

    def remembered_period(self) -> int:
        """In eighths of a tick. A new, short one may be noise on a slow signal, so it needs more proof."""
        history, count = self.history, self.remembered
        period = survey.last_period(history, HISTORY, count)
        if not 0 < period < 8 * survey.BOUNCE_TICKS >> self.range.shift:
            return period
        even = survey.last_period(history, HISTORY, count, 8 if self.plan.confirmed else HISTORY - 1)
        return even and survey.interval(history, HISTORY - 1, 8)

    # ---- Following the plan.

    def adopt(self, chosen: Range, jumped: bool) -> None:
        """Follow the plan, with this range. After a jump, the edges so far are another signal's."""
        fitter, was_feeding, changed = self.fitter, self.feeding, chosen is not self.range
        if jumped:
            self.health.barren = self.remembered = 0
        with self.ring:
            spliced = changed and self.switch(chosen, jumped)
            if changed:
                if fitter.waiting():
                    self.sink.on_estimates(self)
                self.capture.keep_up()  # the others, while its own edges wait
                self._use(chosen)
                if fitter.sequence(0) or fitter.sequence(1):
                    fitter.retune(chosen.settings, not spliced)
                else:  # the first window is no restart
                    fitter.configure(chosen.settings, self.sink.kind == wire.COMPACT)
            self.refresh()
            if FULL and was_feeding and self.plan.limit:  # which may be over before the next inspection
                self.count(wire.TOO_FAST)
            if changed or self.feeding > was_feeding:
                self.forget()
                self.capture.keep_up()  # the others again, who will wait while its own backlog is worked off
            if FULL and spliced:  # from here on, any break shows as a restart
                self.work_to((self.ring.cursor[POSITION] + 2) % self.ring.size)

    def refresh(self) -> None:
        plan, sink = self.plan, self.sink
        self.feeding = self.capture.running and plan.confirmed and not plan.limit
        self.stamping = sink.stamp_bytes > 0 or 0 < sink.stamped_period <= (plan.period or 1 << 29)
        self.health.expect(plan)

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

    def _use(self, chosen: Range) -> None:
        self.range, self.remembered = chosen, 0
        self.capture.engine.copy(self.ring.cursor, 4 * LABEL, chosen.packed, 0, 2)

    # ---- Faults.

    def count(self, fault: int, times: int = 1) -> None:
        self.counts[fault] = (self.counts[fault] - _COUNT_MASK - 1 + times) & _COUNT_MASK

    def recover(self, fault: int) -> None:
        """Data is missing or corrupt: start again from the present, and skip the estimates that were due."""
        fitter, ring = self.fitter, self.ring
        with ring:
            fitter.discard()
            ring.cursor[CONSUMED] += ring.size * (fault == wire.LAPPED)  # so the signal is not absent
            self.resynchronise()
            self.remembered = 0
            if self.feeding:
                if self.plan.period or fitter.period():  # or else a fast signal has only just come
                    self.count(fault)
                    self.health.lose()
                    self.clock.read()
                    made = fitter.sequence(0) - self._sequence
                    fitter.skip(self.clock.now() >> self.range.shift)
                    self._sequence = fitter.sequence(0) - made & 0xFFFF  # skipped estimates show no health
                self.forget()

    def inspect(self, elapsed_ms: int) -> bool:
        """Update `state`, once in every status period. False if the planned signal has stopped."""
        with self.ring:
            if self.capture.input.interrupted(self.number):
                self.recover(wire.OVERRUN)
            edges = self.take_edge_count()
            self._idle_ms = 0 if edges else self._idle_ms + elapsed_ms
            if self._idle_ms >= 2 * self.clock.quarter_ms:  # or the next edge's wrap count would be unknown
                self._idle_ms = 0
                self.forget()
        self.count(wire.EDGES, edges)
        before, self._sequence = self._sequence, self.fitter.sequence(0)
        self.state = self.diagnose(self.health.update(self.plan, elapsed_ms, edges, before != self._sequence))
        if self.state != MEASURING:
            self.count(self.state)
        return not self.health.stopped(edges)
