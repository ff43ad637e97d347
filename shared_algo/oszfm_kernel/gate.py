"""The interval gate: turns raw edges into exactly one time for each cycle of the signal.

An edge is judged when the next one arrives. That lets the gate keep the better of two edges near one
expected time, and take the interval after a restart as its first guess at the period.
"""

from oszfm_kernel.settings import MIN_PERIOD, TOLERANCE_SIXTEENTHS, Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

WRAP = 0xFFFF_FFFF
MAX_SLOTS = 5  # up to four missing edges in a row are bridged
PROBATION = 8  # cycles that must pass without a repair before a guessed period is believed
STEADY = 64  # cycles after a restart until a repair is believed; a keyed signal never holds still so long

# Each repair adds strikes and each cycle takes one away. A gate that is locked to a multiple or a fraction
# of the period repairs every cycle, so its strikes only grow.
DOUBT_STRIKES = 5  # above this, estimates are marked unsettled
MAX_STRIKES = 10  # above this, the gate starts again


class Gate:
    """Calls `on_cycle` for every cycle, once the fields describe it. Ticks wrap; `time` does not."""

    doubt_strikes = DOUBT_STRIKES

    def __init__(self, settings: Settings, on_cycle: "Callable[[], None]") -> None:
        self.settings, self.on_cycle = settings, on_cycle
        self.time = 0  # of the newest cycle, in ticks
        self.cycle = 0  # its number, from 0 at the last restart
        self.held: int | None = None  # the edge that waits to be judged
        self.period = 0  # whole ticks; 0 while there is none
        self.anchor = 0  # the time at which the current stride began
        self.strikes = 0
        self.starts = 0  # 0, 1, or 2 for "more than once"
        self.drops = 0  # edges left out so far
        self.bridges = 0  # intervals interpolated so far
        self.slips, self.moved, self.blind = 0, 0, 1  # see `oszfm_kernel.divided`; this gate sees no slips

    def resume(self, time: int) -> None:
        """Forget the signal. The next edge comes less than 2**32 ticks after `time`."""
        self.time, self.held, self.period = time, None, 0

    def push(self, tick: int) -> None:
        """Take the next edge. After a silence of 2**31 ticks or more, call `resume` first."""
        edge, self.held = self.held, tick
        if edge is not None:
            self._judge(edge - self.time & WRAP, tick - edge & WRAP)

    def doubtful(self) -> bool:
        return self.strikes > self.doubt_strikes or (self.starts > 1 and self.cycle < PROBATION)

    def _judge(self, interval: int, next_interval: int) -> None:
        period = self.period
        if interval >= MAX_SLOTS * period + period // 2:  # always so while there is no period
            self._restart(interval, next_interval)
            return
        slots = (interval + period // 2) // period
        late = interval - slots * period
        tolerance = TOLERANCE_SIXTEENTHS * period >> 4
        extra = slots == 0 or abs(late) > tolerance or next_interval < -2 * late
        if extra or slots > 1:
            self.strikes += 2 if extra else slots + 1
            if self.cycle < PROBATION or self.strikes > MAX_STRIKES:
                self._restart(interval, next_interval)
                return
        if extra:
            self.drops += 1
            return
        for remaining in range(slots, 0, -1):
            step = interval // remaining
            interval -= step
            self.bridges += slots > 1
            self._advance(step)

    def _restart(self, interval: int, period: int) -> None:
        self.time += interval
        self.anchor = self.time
        self.cycle = self.strikes = 0
        self.starts = min(self.starts + 1, 2)
        self._follow(period)
        self.on_cycle()

    def _advance(self, interval: int) -> None:
        self.time += interval
        self.cycle += 1
        self.strikes = max(self.strikes - 1, 0)
        stride = self.settings.stride
        if self.cycle % stride == 0:
            self._follow((self.time - self.anchor + stride // 2) // stride)
            self.anchor = self.time
        elif self.cycle == PROBATION:
            self._follow((self.time - self.anchor + PROBATION // 2) // PROBATION)
        self.on_cycle()

    def _follow(self, period: int) -> None:
        self.period = period if MIN_PERIOD <= period <= self.settings.max_period else 0
