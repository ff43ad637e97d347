"""One input's way from its ring to its estimates, and the record of what went wrong on it."""

from array import array

from micropython import const

from oszfm_board.plan import Plan
from oszfm_board.stm32.dma import CONSUMED, POSITION, Ring
from oszfm_board.stm32.timers import Clock
from oszfm_kernel import wire
from oszfm_kernel.settings import MIN_PERIOD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from oszfm_board.measuring.plain import Fitter

MEASURING = const(-1)  # a channel's state is this, or one of wire's faults
_SLOWEST_MS = const(1200)  # the longest period that is still taken for a signal
_COUNT_MASK = const(0x3FFF_FFFF)  # counts wrap here, to stay off the heap


class Sink:
    """What a channel hands its results to."""

    def on_estimates(self, channel: "Channel") -> None:
        """Take everything that waits in `channel.fitter`."""
        raise NotImplementedError

    def on_ticks(self, channel: "Channel", ticks: "bytearray | memoryview", start: int, stop: int) -> None:
        """While the ring's TRACED is not 0: what the fitter has just read. It holds if the ring is intact."""

    def on_break(self, channel: "Channel") -> None:
        """The fitter has been made to forget its signal."""


class Channel:
    """Only recovery from a fault allocates."""

    def __init__(
        self, number: int, ring: Ring, fitter: "Fitter", clock: Clock, plan: Plan, sink: Sink
    ) -> None:
        self.number, self.ring, self.fitter, self.sink = number, ring, fitter, sink
        self.state = MEASURING
        self.counts = array("I", (0 for _ in wire.FAULTS))
        self._sequence = 0  # as the last inspection found it
        self._fruitless = 0  # edges since an inspection last found new estimates
        self._clock, self._plan = clock, plan
        self._strain = 0  # rises with every loss of data, and falls with every inspection
        self._patience_ms = plan.patience_ms(number) + wire.STATUS_PERIOD_MS
        self._silent_ms = 0 if plan.periods[number] else self._patience_ms
        self._asleep_ms = 0  # silence since the fitter last heard the time
        self._most_edges = clock.ticks_per_second // MIN_PERIOD * wire.STATUS_PERIOD_MS // 1000

    def poll(self) -> None:
        """Work through all that the ring holds."""
        ring = self.ring
        stop = ring.size - ring.remaining()
        if stop == ring.size:  # the DMA has lost its clock, which the next inspection will mend
            return
        start = ring.cursor[POSITION]
        intact = ring.intact()
        while intact and start != stop:
            intact = self.read(start, stop if stop > start else ring.size)
            start = ring.cursor[POSITION]
        if not intact:
            self.recover(wire.LAPPED)

    def read(self, start: int, stop: int) -> bool:
        """Work through some of these slots and release them. False if they had been overwritten."""
        raise NotImplementedError

    def take_edge_count(self) -> int:
        """Edges since the last call."""
        cursor = self.ring.cursor
        edges, cursor[CONSUMED] = cursor[CONSUMED], 0
        return edges

    def overran(self) -> bool:
        """True if the peripheral has lost a value since the last call."""
        raise NotImplementedError

    def resynchronise(self) -> None:
        """Skip to the newest data, and bring the clock up to date."""
        raise NotImplementedError

    def count(self, fault: int, times: int = 1) -> None:
        self.counts[fault] = (self.counts[fault] - _COUNT_MASK - 1 + times) & _COUNT_MASK

    def recover(self, fault: int) -> None:
        """Data is missing or corrupt: start again from the present, and skip the estimates that were due."""
        self.count(fault)
        self._strain = min(self._strain + 2, 4)
        self.fitter.discard()
        self.resynchronise()
        clock = self._clock
        self.fitter.skip(clock.wraps << 32 | clock.high << 16 | clock.low)
        self._forget()

    def inspect(self, elapsed_ms: int) -> None:
        """Update `state`. Call it every status period, just after reading the clock."""
        clocked = self.ring.keep_clocked()
        if self.overran() or not clocked:
            self.recover(wire.OVERRUN)
        edges = self.take_edge_count()
        if edges:
            if self._silent_ms == self._patience_ms:  # a signal far too slow shows as many a short silence
                self._fruitless += self._plan.settings.n + 16
            self._silent_ms = self._asleep_ms = 0
        else:
            self._silent_ms = min(self._silent_ms + elapsed_ms, self._patience_ms)
            self._asleep_ms += elapsed_ms
            if self._asleep_ms > self._patience_ms + _SLOWEST_MS:
                self._fruitless = 0
            if self._asleep_ms >= self._clock.quarter_ms:  # or the next edge's wrap count would be unknown
                self._asleep_ms = 0
                self._forget()
        sequence, self._sequence = self._sequence, self.fitter.sequence(0)
        self._fruitless = min(self._fruitless + edges, 1 << 20) if sequence == self._sequence else 0
        self.state = self.diagnose(edges)
        if self.state != MEASURING:
            self.count(self.state)
        self._strain = max(self._strain - 1, 0)

    def diagnose(self, edges: int) -> int:
        unlocked = self._fruitless > 2 * self._plan.settings.n + 32
        if self._strain > 2 or (unlocked and edges > self._most_edges):
            return wire.TOO_FAST
        if unlocked:
            return wire.NO_LOCK
        return wire.NO_SIGNAL if self._silent_ms == self._patience_ms else MEASURING

    def _forget(self) -> None:
        # Resume a quarter of a wrap ago, which is before any edge that is still on its way.
        high = self._clock.high - 0x4000
        self.fitter.resume(self._clock.wraps + (high >> 16), high & 0xFFFF)
        self.sink.on_break(self)
