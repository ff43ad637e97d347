"""Choosing a core clock with which the inputs' captures are no whole number of ticks apart.

Where they are, as with 10 MHz on a Pico at 150 MHz, every edge is rounded alike, and a long gate cannot
average that away. No divider helps: each is a multiple of the least that will do.
"""

from micropython import const

from oszfm_board.measuring.capture import Capture
from oszfm_board.measuring.channel import Channel
from oszfm_board.measuring.sink import Sink
from oszfm_board.plan import Request
from oszfm_board.ranging import survey

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LOOK_MS = const(10)
_FEWEST_EDGES = const(900)  # of the input in that time; with fewer, too many periods would pass for whole
_STEP_HZ = const(2_000_000)  # which keeps a whole number of ticks in a microsecond
_STEPS = const(3)


class _Glance(Sink):
    survey_ms = slow_survey_ms = 30
    away_us = 500

    def on_estimates(self, channel: Channel) -> None:
        channel.fitter.discard()


def avoid_whole_ticks(request: Request, chip: "Any") -> None:
    """It may leave the clock up to 6 MHz slower than `chip.cpu_hz`. The caller puts it back."""
    spans = _spans(request)
    best, fewest = chip.cpu_hz, _whole(spans, 1, 1)
    for step in range(1, _STEPS + 1):
        cpu_hz = chip.cpu_hz - step * _STEP_HZ
        whole = _whole(spans, cpu_hz, chip.cpu_hz)
        if whole < fewest and chip.set_clock(cpu_hz):
            best, fewest = cpu_hz, whole
    if best != chip.cpu_hz:  # a clock is kept only if the inputs bear it out
        again = _spans(request)
        if len(again) != len(spans) or _whole(again, 1, 1) > fewest:
            chip.set_clock(chip.cpu_hz)


def _spans(request: Request) -> list[tuple[int, int]]:
    """For each fast signal, a number of ticks and the input's periods in them."""
    capture, spans = Capture(Request("timer", request.channels, request.kernel), _Glance()), []
    try:
        capture.start()
        capture.board.chip.sleep_ms(_LOOK_MS + 2)
        for channel in capture.channels:
            ring, plan = channel.ring, channel.plan
            interval = plan.period * plan.divider
            count = interval and min(8 * _LOOK_MS * capture.clock.per_ms // interval, ring.size >> 1)
            if count * plan.divider >= _FEWEST_EDGES:
                spans.append((survey.interval(ring.buffer, ring.head() - 1, count), count * plan.divider))
    finally:
        capture.stop()
    return spans


def _whole(spans: list[tuple[int, int]], numerator: int, denominator: int) -> int:
    """With the clock scaled so, how many have a whole number of ticks in 16 periods, to within two ticks."""
    return sum((16 * (ticks * numerator // denominator + 2)) % periods <= 16 * 4 for ticks, periods in spans)
