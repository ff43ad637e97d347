"""Choosing window, prescalers and sample rate to suit the signal and what the board can keep up with."""

from micropython import const

from oszfm_board.measuring.board import Board
from oszfm_kernel import wire
from oszfm_kernel.settings import MIN_PERIOD, Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LOAD_PERCENT = const(53)  # of the core, for edges and estimates; the main loop comes on top
_MAX_ESTIMATE_RATE = const(39_500)  # per second: about 520 kB/s of USB
_WINDOW_RATE = const(10_000)  # per second: no chosen window is so short that there would be more
_HEADROOM = const(2)  # the signal may slow down by this factor before its period is out of range
_MAX_PRESCALE = const(1 << 16)

_SAMPLES_PER_PERIOD = const(500)
_FEWEST_SAMPLES_PER_PERIOD = const(4)
_LOWEST_RATE = const(20_000)
_MAX_BLOCK = const(1 << 20)  # these three as in oszfm_kernel.detector, which need not be loaded
_MIN_BLOCK = const(1024)
_MAX_STEP = const(0xFFFF)


class Request:
    """What the user asks for. A 0 leaves the choice to the plan."""

    def __init__(
        self,
        source: str = "timer",
        channels: int = 1,
        kernel: str = "auto",
        n: int = 0,
        m: int = 0,
        rate: int = 0,
    ) -> None:
        if source not in wire.SOURCES:
            raise ValueError(f"there is no source '{source}'; choose timer or adc")
        if kernel != "auto" and kernel not in wire.KERNELS:
            raise ValueError(f"there is no kernel '{kernel}'; choose auto, python or thumb")
        if channels not in (1, 2):
            raise ValueError(f"{channels} channels were asked for; choose 1 or 2")
        if source == "adc" and channels != 1:
            raise ValueError("the ADC has one input; choose 1 channel, or the timer source")
        if rate < 0:
            raise ValueError("the sample rate must be positive")
        guess = n or 2 * m or 4
        self.provisional = Settings(guess, m or guess // 2)  # with as many open windows as the final settings
        self.source, self.channels, self.kernel, self.n, self.m, self.rate = (
            source,
            channels,
            kernel,
            n,
            m,
            rate,
        )
        self.window_ms = 200  # a chosen window lasts about this long,
        self.largest_n = 180  # but has no more periods than this
        self.away_us = 2500  # the rings must last this long unread


class Plan:
    """Times are in ticks of `prescale` timer clocks, and every `divider`-th edge is captured."""

    def __init__(self, request: Request, timer_hz: int, periods: list[int], divider: int) -> None:
        self.timer_hz, self.divider = timer_hz, divider
        self.periods = [period * divider for period in periods]  # timer clocks per edge; 0 if silent
        self.step = self.timeout = 0  # of the ADC's detector

        slowest = max(self.periods)
        n = request.n or 2 * request.m
        if not n:
            fitting = request.window_ms * timer_hz // (1000 * slowest) if slowest else 180
            n = min(max(fitting, self.edge_rate() // _WINDOW_RATE, 4) & ~1, request.largest_n)
        self.settings = Settings(n, request.m or n // 2)
        self.prescale = max(_ceiling(_HEADROOM * slowest, self.settings.max_period), 1)

    def patience_ms(self, channel: int) -> int:
        """How long the channel may be without an edge before it counts as silent."""
        clocks = (
            3 * (self.periods[channel] or self.timer_hz // 2) + 2 * self.timeout * self.step * self.prescale
        )
        return _ceiling(1000 * clocks, self.timer_hz)

    def edge_rate(self) -> int:
        return sum(self.timer_hz // period for period in self.periods if period)

    def spare_cycles(self, board: Board, engine: "Any") -> int:
        """Per second, once edges and estimates are paid for; negative if the core or USB cannot keep up."""
        estimate_rate = self.edge_rate() // self.settings.m
        if estimate_rate > _MAX_ESTIMATE_RATE:
            return -1
        cost = self.edge_rate() * engine.EDGE_CYCLES + estimate_rate * engine.ESTIMATE_CYCLES
        return board.cpu_hz * _LOAD_PERCENT // 100 - cost


def plan_timer(request: Request, board: Board, engine: "Any", periods: list[int], ring_size: int) -> Plan:
    """`periods` are the inputs' in timer clocks, 0 where there is no signal."""
    for divider in (1, 2, 4, 8):
        plan = Plan(request, board.timer_hz, periods, divider)
        if plan.prescale > _MAX_PRESCALE:
            raise ValueError(f"a signal is too slow for N = {plan.settings.n}; choose a smaller N")
        fastest = min([period for period in plan.periods if period] or [board.timer_hz])
        resolved = 2 * fastest >= 3 * MIN_PERIOD * plan.prescale
        buffered = 1_000_000 * ring_size * fastest >= request.away_us * board.timer_hz
        if resolved and buffered and plan.spare_cycles(board, engine) >= 0:
            return plan
    if plan.prescale > 1 and not resolved:
        raise ValueError(
            f"the two frequencies are too far apart for N = {plan.settings.n}; choose a smaller N"
        )
    remedy = "divide it down first"
    if resolved and buffered:
        remedy = "choose a larger M" if engine.NAME == "thumb" else "use the thumb kernel"
    raise ValueError(
        f"a signal of about {8 * board.timer_hz // fastest} Hz is too fast for the {engine.NAME} kernel"
        f" with M = {plan.settings.m}, even at every eighth edge; {remedy}"
    )


def plan_adc(
    request: Request, board: Board, engine: "Any", period: int, shortest: int, ring_size: int
) -> Plan:
    """In timer clocks, `period` is the signal's (or 0) and `shortest` the ADC's least interval."""
    plan = Plan(request, board.timer_hz, [period], 1)
    timer_hz = board.timer_hz
    affordable = max(plan.spare_cycles(board, engine) // engine.SAMPLE_CYCLES, 1)
    shortest = max(shortest, timer_hz // affordable, request.away_us * timer_hz // (1_000_000 * ring_size))
    if request.rate:
        interval = (timer_hz + request.rate // 2) // request.rate
        if interval < shortest:
            raise ValueError(
                f"the sample rate can be at most {timer_hz // shortest} here; choose a lower one"
            )
    else:
        interval = max(min(period // _SAMPLES_PER_PERIOD, timer_hz // _LOWEST_RATE), shortest)
    if period and period < _FEWEST_SAMPLES_PER_PERIOD * interval:
        remedy = "raise the sample rate" if interval > shortest else "choose a larger M or the timer source"
        raise ValueError(
            f"a signal of about {timer_hz // period} Hz is too fast for the ADC with the {engine.NAME} kernel"
            f" at {timer_hz // interval} samples a second; {remedy}"
        )

    plan.prescale = max(plan.prescale, _ceiling(interval, _MAX_STEP))
    plan.step = max(_ceiling(interval, plan.prescale), 2)
    patience = max(5 * (period or timer_hz // 10) // 2, timer_hz // 50)  # timer clocks without an edge
    plan.timeout = min(_MIN_BLOCK + _ceiling(patience, plan.prescale * plan.step), _MAX_BLOCK)
    return plan


def _ceiling(dividend: int, divisor: int) -> int:
    return -(-dividend // divisor)
