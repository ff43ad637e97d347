"""A channel of ADC samples, whose edges the detector finds."""

from micropython import const

from oszfm_board.measuring.channel import HISTORY, Channel
from oszfm_board.measuring.ring import BATCH, CONSUMED
from oszfm_board.ranging import survey
from oszfm_board.ranging.health import MEASURING
from oszfm_board.ranging.ranges import Plan, Range
from oszfm_board.ranging.sampling import SamplePlanner, StepWatch
from oszfm_kernel import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from oszfm_board.measuring.capture import Capture

_FULL_SCALE = const(4095)
_SLOWING = const(2)  # a search that is lapped, or that noise gives too many edges, goes 2**2 times slower


class SampleChannel(Channel):
    def __init__(self, number: int, capture: "Capture", plan: Plan, chosen: Range) -> None:
        super().__init__(number, capture, plan, chosen)
        self._input, self._detector = capture.input, capture.detector
        self._planner: SamplePlanner = capture.ranger.planner
        self._steps = StepWatch()
        self._lowest, self._highest = _FULL_SCALE, 0  # of the crossing levels since the last count
        self._hysteresis = 1
        self._edges = 0  # since the last count
        self._outrun = False  # the ring was lapped during a search
        self.ring.cursor[BATCH] = self.ring.size * 7 >> 4

    def begin(self) -> None:
        """The survey took many periods and several sample rates, so the time starts again."""
        super().begin()
        self._edges = 0
        self._count_wander()  # the survey's, which stands for the first status period's
        self.clock.reset()

    def started(self) -> None:
        self._input.start([])
        self.clock.reset()
        self._sample(self.range)
        self.rewind(0, 0)

    def rewind(self, _wraps: int, _high: int) -> None:
        self._steps.restart(self.plan.period >> self.range.shift)

    def settled(self) -> bool:
        return self.plan.confirmed or self.too_fast()

    def too_fast(self) -> bool:
        return self.plan.limit > 0 or self._planner.aliases > 1

    def poll(self) -> None:
        """No other core reads samples, so there is no pump to pause."""
        self.work_to(self.ring.head())

    def read(self, start: int, stop: int) -> bool:
        detector = self._detector
        reached = detector.feed(self.ring.buffer, start, stop)
        if not self.ring.release(reached):
            return False
        count = detector.count
        if count:
            self._edges += count
            self.remember(detector.ticks, count)
            level, back = detector.level(), 8 if self.plan.period < 8 * survey.BOUNCE_TICKS else 1
            if not self._lowest <= level <= self._highest:
                self._lowest, self._highest = min(self._lowest, level), max(self._highest, level)
                self._hysteresis = max(detector.hysteresis(), 1)
            if self.feeding and self.remembered > back:
                period = 8 * survey.interval(self.history, HISTORY - 1, back) // back
                if self._steps.stepped(period, detector.ticks, count):
                    self.capture.ranger.doubt(self)
            if self.feeding:
                if self.stamping:
                    self.sink.on_stamps(self, detector.ticks, count)
                self.fit(detector.ticks, count)
        return True

    def survey(self, thorough: bool) -> int:
        plan, outrun, self._outrun = self.plan, self._outrun, False
        period = self.remembered_period() << self.range.shift
        unsteady = thorough and not period and self.remembered == HISTORY and not plan.confirmed
        if outrun or unsteady:
            self._planner.slowing += _SLOWING * (not plan.period)
            return -1
        return period

    def switch(self, new: Range, _jumped: bool) -> None:
        if not new.samples_as(self.range):
            self._sample(new)

    def resynchronise(self) -> None:
        """An overrun halts the DMA and a lap loses count of the samples, so date them afresh."""
        self._outrun = not self.plan.period
        self._edges += not self._outrun  # so the signal is not absent
        self.count(wire.STAMPED, self.stamping and self.feeding)  # at least one is lost
        self._sample(self.range)

    def take_edge_count(self) -> int:
        self.ring.cursor[CONSUMED] = 0  # which counts samples here
        edges, self._edges = self._edges, 0
        if self.capture.running:
            self._count_wander()
            self._lowest, self._highest = _FULL_SCALE, 0
        return edges

    def diagnose(self, state: int) -> int:
        state, clipped = Channel.diagnose(self, state), self._detector.take_clipped()
        if self._detector.weak():
            self._planner.aliases = 0
            return wire.WEAK
        return wire.CLIPPED if clipped and state == MEASURING else state

    def _count_wander(self) -> None:
        """The amplitude is twice the hysteresis."""
        self.count(wire.WANDER, 128 * max(self._highest - self._lowest, 0) // self._hysteresis)

    def _sample(self, chosen: Range) -> None:
        self._input.prepare(chosen.interval)
        self.clock.read()
        self._input.trigger()
        now = self.clock.now() >> chosen.shift & 0xFFFF_FFFF
        self._detector.start(chosen.interval >> chosen.shift, chosen.timeout, now)


INPUT_CLASS, PLANNER, CHANNEL = "SampleInput", SamplePlanner, SampleChannel
