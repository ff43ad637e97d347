"""The test signals. Their periods are whole ticks of the time base, so their true counts are exact."""

from dataclasses import dataclass

SLOW_HZ, GLITCH_HZ, HEADLINE_HZ = 200, 5000, 1.5e6
TOP_TICKS = 4  # the shortest period that every board both makes and follows
# A step from 85 to 78 parts. Only the true count, or one that is off by a multiple of 7, then fits the time.
STEP_PARTS, PART_TICKS = (85, 78), 100
CUES = 0.3, 0.5  # of a case's time. Each makes a glitch, or the step if that is still to come


@dataclass(frozen=True)
class Case:
    name: str
    periods: tuple[int, ...]  # in ticks, for each channel
    n: int = 0  # and M is half of that; 0 lets the board choose
    at_limit: bool = False  # no physical board has shown that it keeps up, so losses are only advice
    step_to: int = 0
    glitch: bool = False


def cases(timer_hz: int, channels: int, generators: int) -> list[Case]:
    """With one channel wired, the headline has the edges and the estimates of both on that one."""
    headline = round(timer_hz / HEADLINE_HZ)
    periods = (headline, headline + generators - 1) if channels > 1 else (headline // 2,)
    before, after = (PART_TICKS * parts for parts in STEP_PARTS)
    return [
        Case("slow tone", (timer_hz // SLOW_HZ,), 4),
        Case("two channels" if channels > 1 else "headline", periods, 180, at_limit=True),
        Case("top frequency", (TOP_TICKS,), at_limit=True),
        Case("step", (before,), 40, step_to=after),
        Case("glitch", (timer_hz // GLITCH_HZ,), 20, glitch=True),
    ]
