"""The gate behind a divider, where an extra or missing input edge moves every later captured edge.

Such a slip shows as a lasting step of one input period, which may be as little as two ticks. So an edge is
compared with the mean of the four before it, and the step is rounded to whole input periods. The past is then
moved by as much: the windows that are open see no step, and later ones hold the captured times as they are.
A slip that was only jitter is undone by the next edge.

The period for that comparison is measured over a block of edges, which averages jitter away but lags behind a
chirp. The lag grows with the square of the time between captures. So a slow signal is followed edge by edge
for as long as it is smooth, that is, while each interval agrees with the one before.
"""

from oszfm_kernel.gate import WRAP, Gate
from oszfm_kernel.settings import MIN_PERIOD, Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

BLOCK_BITS = 5
BLOCK = 1 << BLOCK_BITS  # captured edges between two updates of the period; the first block only measures it
FRACTION_BITS = BLOCK_BITS + 3  # of an input period, which is a block's span over several times as many
FINE_BITS = 3  # of the recent times, so that moving them by a fraction of a tick loses little
MOST_MISSING = 8  # input edges in one captured interval
LONGEST_INTERVAL = 1 << 23  # ticks; beyond any that could be repaired

# A gate that is locked to a wrong period slips at every fifth edge or more often, so a slip is worth five
# strikes. Glitches on 1% of the input, behind a divider of 8, reach the limit once in 10**9 edges.
SLIP_STRIKES = 5
DOUBT_SLIP_STRIKES = 40
MAX_SLIP_STRIKES = 60

# Where jitter rivals an input period, or the period changes faster than the gate follows, repairs do harm.
# The first shows as slips that are undone at once, the second as restarts. Each block and each other slip
# takes 1 from the doubt. With too much of it the gate goes blind, and takes the edges as they come.
UNDONE_DOUBT = 8  # this outweighs the blocks from a jitter of about a seventh of an input period
RESTART_DOUBT = 32
MAX_DOUBT = 64
BLIND_BLOCKS = 2048

# With shorter blocks than this, in ticks of 75 MHz, a chirp of 126 MHz/s leaves an edge within 0.3
# input periods of where the block's period puts it. That chirp is 20 m/s**2 on a plane mirror.
SLOW_SPAN = 320 * BLOCK
# Intervals agree within this many 32nds of an input period. The same chirp at 0.3 MHz, behind a divider of 8,
# changes them by 3; a captured glitch by 16 or more.
AGREEMENT = 5
# An edge whose intervals disagree adds to the roughness, and any other takes 1 away. So it rises if more
# than a third do, which takes a jitter of a twentieth of an input period. The block's period is then safer.
ROUGH_EDGE = 2
FIRST_ROUGHNESS = 16  # so that the first block settles the matter
MAX_ROUGHNESS = 32
RESTING_ROUGHNESS = 96  # each slow block takes 1 away, until it is time to try again


class DividedGate(Gate):
    doubt_strikes = DOUBT_SLIP_STRIKES
    slow_span = SLOW_SPAN

    def __init__(self, settings: Settings, on_cycle: "Callable[[], None]") -> None:
        super().__init__(settings, on_cycle)
        self.span = 0  # ticks that the last block took; 0 while there is no period
        self.local_span = 0  # the same by the last three smooth intervals; 0 while they are not followed
        self.roughness = 0
        self.recent = [0, 0, 0, 0]  # the last four times; the next goes to `cycle % 4`
        self.carry = 0  # the fraction of a tick by which the past is still to be moved
        self.last_slip = 0  # 32 times its cycle, plus its size
        self.doubt = 0
        self.blind = 0  # blocks to go

    def _band(self, span: int) -> tuple[int, int]:
        """Four times a regular edge's time, less the last four times, is from the first to below the second.

        That is ten periods, give or take two input periods; or two whole periods while the gate is blind.
        """
        margin, bits = 16 if self.blind else 16 // self.settings.divider, FRACTION_BITS - FINE_BITS
        return span * (80 - margin) >> bits, span * (80 + margin) >> bits

    def _judge(self, interval: int, next_interval: int) -> None:
        time, span = self.time + interval, self.local_span or self.span
        in_reach = self.period and interval < LONGEST_INTERVAL
        if not (in_reach and (self._smooth(interval, next_interval) or self._repair(time, span))):
            self._restart(time - self.time, next_interval)
            return
        self.time, self.recent[self.cycle % 4] = time, time << FINE_BITS
        self.cycle += 1
        self.strikes = max(self.strikes - 1, 0)
        if self.cycle % BLOCK == 0:
            self.doubt, self.blind = max(self.doubt - 1, 0), max(self.blind - 1, 0)
            self._follow(time - self.anchor)
            self.anchor = time
        self.on_cycle()

    def _smooth(self, interval: int, next_interval: int) -> bool:
        """Whether this edge's interval agrees with those on both sides. If so, they give the period."""
        span = self.local_span
        if not span:
            return False
        before = self.recent[(self.cycle - 1) % 4] - self.recent[(self.cycle - 2) % 4] >> FINE_BITS
        near = abs(BLOCK * interval - span) < span // (
            2 * self.settings.divider
        )  # or it may be a run of slips
        if near and self._agree(before, interval) and self._agree(interval, next_interval):
            self.local_span = (before + 2 * interval + next_interval) * (BLOCK // 4)
            self.roughness = max(self.roughness - 1, 0)
            return True
        self.roughness += ROUGH_EDGE
        if self.roughness >= MAX_ROUGHNESS:
            self.local_span, self.roughness = 0, RESTING_ROUGHNESS
        return False

    def _agree(self, earlier: int, later: int) -> bool:
        tolerance = AGREEMENT * later // (32 * self.settings.divider)
        return later <= self.settings.max_period and abs(later - earlier) <= tolerance

    def _repair(self, time: int, span: int) -> bool:
        """Move the past so that an edge at this time is regular. False if the count is lost."""
        low, high = self._band(span)
        lead = (4 * time << FINE_BITS) - sum(self.recent)
        if low <= lead < high:
            return True
        unit = 8 * span // self.settings.divider  # an input period
        slip = 1 + (lead - high << 3) // unit if lead >= high else -1 - (low - 1 - lead << 3) // unit
        if self.blind or slip > MOST_MISSING or not self._believe(slip):
            return False
        shift, self.carry = divmod(slip * unit + self.carry, 1 << FRACTION_BITS)
        if self.time + shift > time:
            return False
        fine_shift = (slip * unit >> FRACTION_BITS - FINE_BITS - 1) + 1 >> 1
        self.recent = [earlier + fine_shift for earlier in self.recent]
        self.time += shift
        self.anchor += shift
        self.moved += shift
        self.slips += slip
        self.drops += slip < 0
        self.bridges += slip > 0
        return True

    def _believe(self, slip: int) -> bool:
        if self.last_slip == 32 * (self.cycle - 1) - slip & WRAP:
            self.doubt += UNDONE_DOUBT
        else:
            self.strikes += SLIP_STRIKES
            self.doubt = max(self.doubt + (RESTART_DOUBT if self.strikes > MAX_SLIP_STRIKES else -1), 0)
        self.last_slip = 32 * self.cycle + slip & WRAP
        if self.doubt > MAX_DOUBT:
            self.doubt, self.blind = 0, BLIND_BLOCKS
        return not self.blind and self.strikes <= MAX_SLIP_STRIKES

    def _restart(self, interval: int, period: int) -> None:
        self.time += interval
        self.anchor = self.time
        self.recent = [self.time - back * period << FINE_BITS for back in (3, 2, 1, 0)]
        self.cycle = -BLOCK
        self.strikes = self.slips = self.last_slip = self.local_span = 0
        self.roughness = FIRST_ROUGHNESS
        self.carry = 1 << FRACTION_BITS - 1
        self.blind = max(self.blind, 1)
        self.starts = min(self.starts + 1, 2)
        self._follow(BLOCK * period)
        self.on_cycle()

    def _follow(self, span: int) -> None:
        self.span = span if BLOCK * MIN_PERIOD <= span <= BLOCK * self.settings.max_period else 0
        self.period = self.span // BLOCK
        if self.span < self.slow_span:
            self.local_span = 0
        elif self.roughness >= MAX_ROUGHNESS:
            self.roughness -= 1
        elif not self.local_span:
            self.local_span = self.span
