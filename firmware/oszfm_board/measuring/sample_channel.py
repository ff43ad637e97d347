"""A channel of ADC samples, whose edges the detector finds, and the choice of its sample rate.

A signal above half the sample rate would be read as a slower one. So a new signal is first found at one
rate, and is measured only once it shows the same period at another.
"""

from micropython import const

from oszfm_board.measuring.channel import MEASURING, Channel, Range
from oszfm_board.measuring.ring import BATCH, CONSUMED
from oszfm_board.ranging import survey
from oszfm_board.ranging.planner import CORE_SHARE, INPUT, Plan, Planner
from oszfm_kernel import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from oszfm_board.measuring.capture import Capture

_SAMPLES_PER_PERIOD = const(500)
_FEWEST_SAMPLES_PER_PERIOD = const(4)
_LOWEST_RATE = const(20_000)
_PAUSE_CYCLES = const(500_000)  # the ring must outlast a batch and the longest chore
_RING_CYCLES = const(255_000)  # of bytecode, for the three batches in which a ring is read
_MOST_SLOWING = const(6)
_SEARCH_MS = const(300)  # the detector's patience with an unknown signal: three periods of 10 Hz
_SHORTEST_TIMEOUT_MS = const(20)
_MAX_BLOCK = const(1 << 20)  # these three as in oszfm_kernel.detector, which need not be loaded
_MIN_BLOCK = const(1024)
_MAX_STEP = const(0xFFFF)


class SamplePlanner(Planner):
    fastest = 0  # the least interval that was last found affordable

    def choose(self, plans: list[Plan], keep_up: object) -> None:
        """There is no divider to choose."""

    def fit_window(self, plan: Plan) -> None:
        Planner.fit_window(self, plan)
        timer_hz, rate, source = self.chip.timer_hz, self.request.rate, self.source
        wanted = (timer_hz + rate // 2) // rate if rate else 0
        search = -(-self._least(0) * 5 // (4 * source.grain)) * source.grain
        self.fastest = least = self._least(
            self.core_load(plan, 1, self.request.m or plan.n >> 1) if plan.shortest else 0
        )
        clocks, calm = plan.shortest >> 3, self.sink.away_us * (timer_hz // 1_000_000) // source.rings[0].size
        calm = min(
            calm, clocks // (_FEWEST_SAMPLES_PER_PERIOD + 1)
        )  # a fast signal comes before the sink's rest
        least = max(least, 0 if wanted else calm)
        interval = wanted or max(min(clocks // _SAMPLES_PER_PERIOD, timer_hz // _LOWEST_RATE), least)
        settled = not wanted and plan.interval != search << plan.slowing and interval > least
        if settled and least <= plan.interval < 2 * interval < 4 * plan.interval:
            interval = plan.interval
        plan.limit = (
            INPUT if interval < least or 0 < plan.shortest >> 3 < _FEWEST_SAMPLES_PER_PERIOD * interval else 0
        )
        patience = max(5 * (plan.longest >> 4), _SHORTEST_TIMEOUT_MS * (timer_hz // 1000))
        if plan.limit or not plan.period:
            interval = search << plan.slowing if self.searching or plan.limit else interval
            patience, plan.shift = _SEARCH_MS * (timer_hz // 1000), 0

        while interval >> plan.shift > _MAX_STEP >> 1:
            plan.shift += 1
        unit = source.grain << plan.shift
        interval = max(-(-interval // unit) * unit, 2 << plan.shift)
        timeout = min(_MIN_BLOCK + 1 + patience // interval, _MAX_BLOCK)
        if interval != plan.interval or not 3 * timeout <= 4 * plan.timeout <= 12 * timeout:
            plan.interval, plan.timeout = interval, timeout

    def lasts_ms(self, plan: Plan) -> int:
        return plan.interval * self.source.rings[0].size // (self.chip.timer_hz // 1000)

    def refusal(self, plan: Plan) -> str:
        most, rate = self.chip.timer_hz // self.fastest, self.request.rate
        if rate > most:
            return f"the sample rate can be at most {most} here; choose a lower one"
        remedy = "raise the sample rate" if 0 < rate < most else "use the timer source"
        remedy = remedy if self.engine.NAME == "thumb" else "use the thumb kernel"
        return f"the signal is too fast for the ADC at {rate or most} samples a second; {remedy}"

    def _least(self, load: int) -> int:
        """The shortest interval that the ADC, the ring and the core allow. Loads count in coarse steps."""
        spare = max(CORE_SHARE - self.loop - (load + 31 & ~31), 1)
        buffered = _PAUSE_CYCLES // 8000 * self.cycle // self.source.rings[0].size
        cycles = self.engine.SAMPLE_CYCLES + _RING_CYCLES // self.source.rings[0].size
        return max(self.source.shortest, buffered, (self.cycle * cycles >> 3) // spare + 1)


class SampleChannel(Channel):
    def __init__(self, number: int, capture: "Capture") -> None:
        super().__init__(number, capture)
        self._input, self._detector = capture.input, capture.detector
        self._confirmed = False
        self._outrun = False  # the ring was lapped during a search
        self._aliases = 0  # periods in a row that the second rate did not confirm
        self._spacing = 0  # samples to a period

    def begin(self) -> None:
        """The survey took many periods and several sample rates, so the time starts again."""
        super().begin()
        self.clock.reset()

    def started(self) -> None:
        self._input.start([])
        self.clock.reset()
        self._sample(self.range)

    def settled(self) -> bool:
        return self._confirmed or self._aliases > 1 or self.plan.limit > 0

    def read(self, start: int, stop: int) -> bool:
        detector = self._detector
        reached = detector.feed(self.ring.buffer, start, stop)
        if not self.ring.release(reached):
            return False
        count = detector.count
        if count:
            self.edges += count
            self.remember(detector.ticks, count)
            if self.feeding and self.sink.follows and (count - 4) * self._spacing > 2 * (reached - start):
                self._confirmed = False  # another signal, and perhaps an alias
                self.refresh()
                self.forget()
            if self.feeding:
                if self.stamping:
                    self.sink.on_stamps(self, detector.ticks, count)
                self.fit(detector.ticks, count)
        return True

    def survey(self, thorough: bool) -> int:
        plan = self.plan
        if self._outrun:
            self._outrun, plan.slowing = False, min(plan.slowing + 2, _MOST_SLOWING)
            return -1
        period = self.remembered_period() << self.range.shift
        if not period or not plan.period or plan.limit:
            return period
        if survey.agree(period, plan.period) if self._confirmed else abs(period - plan.period) < period >> 2:
            self._confirmed, self._aliases = True, 0
            return period
        self._aliases, plan.slowing = self._aliases + (not self._confirmed), 0
        return -1

    def switch(self, new: Range, jumped: bool) -> None:
        old = self.range
        if (new.interval, new.timeout, new.shift) != (old.interval, old.timeout, old.shift):
            self._sample(new)

    def refresh(self) -> None:
        Channel.refresh(self)
        plan = self.plan
        self._confirmed &= plan.period > 0 and not plan.limit
        if self.sink.follows and not self._confirmed:
            self.feeding, self.low, self.high = False, 1, 0
        self._spacing = (plan.period >> 3) // plan.interval
        self.ring.cursor[BATCH] = self.ring.size * 7 >> 4

    def resynchronise(self) -> None:
        """An overrun halts the DMA and a lap loses count of the samples, so date them afresh."""
        self._outrun = not self.plan.period and self.plan.slowing < _MOST_SLOWING
        self.count(wire.STAMPED, self.stamping and self.feeding)  # at least one is lost
        self._sample(self.range)

    def take_edge_count(self) -> int:
        self.ring.cursor[CONSUMED] = 0  # which counts samples here
        edges, self.edges = self.edges, 0
        return edges

    def diagnose(self, silent: bool, unlocked: bool) -> int:
        state, clipped = Channel.diagnose(self, silent, unlocked), self._detector.take_clipped()
        if self._detector.weak():
            self._aliases = 0
            return wire.WEAK
        return wire.CLIPPED if clipped and state == MEASURING else state

    def too_fast(self) -> bool:
        return self.plan.limit > 0 or self._aliases > 1

    def _sample(self, chosen: Range) -> None:
        self._input.prepare(chosen.interval)
        self.clock.read()
        self._input.trigger()
        now = self.clock.now() >> chosen.shift & 0xFFFF_FFFF
        self._detector.start(chosen.interval >> chosen.shift, chosen.timeout, now)


INPUT_CLASS, PLANNER, CHANNEL = "SampleInput", SamplePlanner, SampleChannel
