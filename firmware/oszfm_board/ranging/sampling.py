"""Choosing the ADC's sample rate, and making sure that a signal is no alias.

A tone above half the sample rate reads as a slower one, but as another at each rate. So a new signal is found
at a fast rate, and is measured only once it has shown the same period at enough others.
"""

from micropython import const

from oszfm_board.ranging import survey
from oszfm_board.ranging.planner import Planner
from oszfm_board.ranging.ranges import INPUT, Plan

_SAMPLES_PER_PERIOD = const(500)
_FEWEST_SAMPLES_PER_PERIOD = const(4)
_LOWEST_RATE = const(20_000)
_PAUSE_CYCLES = const(500_000)  # the ring must outlast a batch and the longest chore
_RING_CYCLES = const(255_000)  # of bytecode, for the three batches in which a ring is read
_SLOWINGS = const(8)  # from here the search goes round to its fastest again
_SEARCH_MS = const(300)  # the detector's patience with an unknown signal: three periods of 10 Hz
_SHORTEST_TIMEOUT_MS = const(20)
_MAX_BLOCK = const(1 << 20)  # these three as in oszfm_kernel.detector, which need not be loaded
_MIN_BLOCK = const(1024)
_MAX_STEP = const(0xFFFF)

# With S samples to a period, one tone in S has an alias within a quarter of that period. So each sighting
# multiplies the odds against an alias by S, and the signal is believed at these odds.
_ODDS = const(1 << 18)
_DETUNINGS = b"\x00\x0b\x05\x0d\x02\x0f\x07\x03\x09"  # of the interval, in 64ths, from sighting to sighting

_STEP_BITS = const(8)  # a change of the period by less than 2**-8 is no step,
_STEP_SCATTER = const(8)  # nor is one within this many times the usual, which noise passes once in 10**6
_USUAL_BATCHES = const(16)
_SHARP = const(16)  # edges, within which a step has a quarter of the whole change or more


class StepWatch:
    """A signal can become an alias only by a step, which may be small. This tells one from modulation."""

    def restart(self, period: int) -> None:
        self._period, self._usual, self._batches = period, period >> 5, 1
        self._excused = 0  # batches in a row

    def stepped(self, period: int, ticks: "bytearray | memoryview", count: int) -> bool:
        """`period` is that at the end of a batch of `count` edges, in eighths of a tick."""
        early, change, usual = self._period, abs(period - self._period), self._usual
        if count < 3 and self._excused < 2 and (self._excused or change > early >> 2):
            self._excused += 1  # it may be one extra or missing edge, and the gate flags it either way
            return False
        self._excused = 0
        self._period = period
        self._batches += self._batches < _USUAL_BATCHES
        self._usual += (change - usual) // self._batches
        if change <= period >> _STEP_BITS or change // _STEP_SCATTER <= usual + 1:
            return False
        first, last = 0, count - 1
        while last - first > _SHARP:  # into the half that has more of the change
            middle = first + last >> 1
            between = survey.interval(ticks, middle, 8)
            if abs(between - early) > abs(period - between):
                last, period = middle, between
            else:
                first, early = middle, between
        return abs(period - early) >= change >> 2


class SamplePlanner(Planner):
    fastest = 0  # the least interval that was last found affordable
    slowing = 0  # the search is 2**slowing times slower than it can be
    aliases = 0  # signals in a row that the search found and another rate did not confirm
    _sightings = _odds = 0  # of the signal so far, where the search made the first

    def observe(self, plan: Plan, period: int, _followed: bool = False) -> bool:
        known = plan.confirmed or plan.limit
        if not plan.period or plan.limit:
            self._sightings, self._odds, plan.confirmed = 0, 1, False
        elif plan.confirmed:
            period *= survey.agree(period, plan.period)
        elif abs(period - plan.period) >= plan.period >> 2:
            if plan.period >> 1 > period >> 3 > _SAMPLES_PER_PERIOD * plan.interval:
                # Up to four times as long: noise had made extra edges at the faster rate.
                self._sightings, self._odds, plan.shortest = 0, 1, period
                plan.period = period
            else:
                # A fast signal was seen too well to have been noise, so that it has gone tells as much.
                self.aliases += self._odds > 1 and (period > 0 or plan.period < 8 * survey.BOUNCE_TICKS)
                period = self.slowing = 0
        if not period:
            plan.confirmed = False
        elif not plan.confirmed:
            self._sightings += 1
            self._odds = self._odds * min(max((period >> 3) // plan.interval, 2), 1024) or 1
            if self._odds >= _ODDS:
                plan.confirmed, self.aliases = True, 0
            else:
                period = plan.period or period  # or aliases could pass in small steps
        return Planner.observe(self, plan, period) or not known

    def doubt(self, plan: Plan) -> None:
        """The period has stepped, perhaps to an alias. It must show at other rates again."""
        self._sightings, self._odds, plan.confirmed = 2, 0, False  # a sighting at this rate proves nothing
        self.bound(plan)

    def choose(self, _may_fall: bool) -> None:
        """There is no divider to choose."""
        self.fit_window(self.plans[0])

    def fit_window(self, plan: Plan) -> None:
        self.keep_up()
        Planner.fit_window(self, plan)
        self.keep_up()
        timer_hz, rate, grain, budget = self.chip.timer_hz, self.request.rate, self.source.grain, self.budget
        wanted = (timer_hz + rate // 2) // rate if rate else 0
        budget.clear()
        search = -(-self._least(plan) * 5 // (4 * grain)) * grain << self.slowing % _SLOWINGS
        if plan.shortest:
            budget.add(plan.shortest, 1, self.request.m or plan.n >> 1)
        self.fastest = least = self._least(plan)
        self.keep_up()
        clocks = plan.shortest >> 3
        if not wanted:  # the ring should outlast the reader's absence, but a fast signal comes first
            calm = self.needs.away_us * (timer_hz // 1_000_000) // plan.slots
            least = max(least, min(calm, clocks // (_FEWEST_SAMPLES_PER_PERIOD + 1)))
        interval = wanted or max(min(clocks // _SAMPLES_PER_PERIOD, timer_hz // _LOWEST_RATE), least)
        settled = plan.confirmed and not wanted and self._sightings <= 2 and interval > least
        if settled and least <= plan.interval < 2 * interval < 4 * plan.interval:
            interval = plan.interval
        plan.limit = INPUT * (interval < least or 0 < clocks < _FEWEST_SAMPLES_PER_PERIOD * interval)
        patience = max(5 * (plan.longest >> 4), _SHORTEST_TIMEOUT_MS * (self.millisecond >> 3))
        if plan.limit or not plan.period:
            if plan.limit or not plan.confirmed:  # off the grain, or 3 MHz would look the same at every rate
                interval, grain = search + (grain >> 3), 1
            patience, plan.shift = _SEARCH_MS * (self.millisecond >> 3), 0
        elif not plan.confirmed:  # these intervals need not be exact, and so share no grain
            interval += interval * _DETUNINGS[(self._sightings - 1) % len(_DETUNINGS)] >> 6
            grain = grain if self._sightings == 1 else 1
        self._sightings *= not plan.confirmed

        while interval >> plan.shift > _MAX_STEP >> 1:
            plan.shift += 1
        unit = grain << plan.shift
        interval = max(-(-interval // unit) * unit, 2 << plan.shift)
        if interval == plan.interval and plan.period and not (plan.confirmed or plan.limit):
            interval += unit
        timeout = min(_MIN_BLOCK + 1 + patience // interval, _MAX_BLOCK)
        if interval != plan.interval or not 3 * timeout <= 4 * plan.timeout <= 12 * timeout:
            plan.interval, plan.timeout = interval, timeout
        self.bound(plan)

    def lasts_ms(self, plan: Plan) -> int:
        return plan.interval * plan.slots // (self.millisecond >> 3)

    def refusal(self, plan: Plan) -> str:
        most, rate = self.chip.timer_hz // self.fastest, self.request.rate
        if rate > most:
            return f"the sample rate can be at most {most} here; choose a lower one"
        remedy = "raise the sample rate" if 0 < rate < most else "use the timer source"
        remedy = remedy if self.engine.NAME == "thumb" else "use the thumb kernel"
        return f"the signal is too fast for the ADC at {rate or most} samples a second; {remedy}"

    def _least(self, plan: Plan) -> int:
        """The shortest interval that the ADC, the ring and the core allow. Loads count in coarse steps."""
        budget = self.budget
        spare = max(budget.spare - (budget.fitting + budget.sending + 31 & ~31), 1)
        buffered = _PAUSE_CYCLES // 8000 * budget.cycle // plan.slots
        cycles = self.engine.SAMPLE_CYCLES + _RING_CYCLES // plan.slots
        return max(self.source.shortest, buffered, (budget.cycle * cycles >> 3) // spare + 1)
