"""Finding a signal's period from the newest edge times in a ring, without the gate and without allocating.

`ticks` is the ring's bytes, `head` the slot after the newest time, and `count` how many times before it
belong to the signal. Periods are in eighths of a tick, and 0 means that none was found.
"""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    Buffer = bytearray | memoryview

DEPTH = const(384)  # the most times that are looked at; enough for five bursts of 75 edges
BOUNCE_TICKS = const(100_000)  # about a millisecond. Faster edges may be one burst, so they need more proof
_PAUSE = const(8)  # intervals between two calls of `keep_up`; about half a millisecond


def interval(ticks: "Buffer", index: int, back: int = 1) -> int:
    """From the time `back` slots before `index` to the one there. Negative indices count from the end."""
    at, before = 4 * index, 4 * (index - back)
    low = (ticks[at + 1] - ticks[before + 1] << 8) + ticks[at] - ticks[before]
    high = (ticks[at + 3] - ticks[before + 3] << 8) + ticks[at + 2] - ticks[before + 2]
    return (high + (low >> 16) & 0xFFFF) << 16 | low & 0xFFFF


def agree(first: int, second: int) -> bool:
    """Within a factor of 1.5, which tells a period from its half and its double."""
    return abs(first - second) <= (min(first, second) >> 1) + 2


def last_period(ticks: "Buffer", head: int, count: int, intervals: int = 3) -> int:
    """The newest interval, if that many agree."""
    if count <= intervals:
        return 0
    shortest = longest = newest = interval(ticks, head - 1)
    for index in range(head - intervals, head - 1):
        length = interval(ticks, index)
        if length < shortest:
            shortest = length
        if length > longest:
            longest = length
    return 8 * newest if agree(shortest, longest) and not longest >> 31 else 0


def steady_period(ticks: "Buffer", head: int, count: int) -> int:
    """If the newest intervals agree: three of them for a slow signal, and eight for a fast one."""
    if interval(ticks, head - 1) > BOUNCE_TICKS:
        return last_period(ticks, head, count)
    if not last_period(ticks, head, count, 8):
        return 0
    recent = interval(ticks, head - 1, 8)
    if count > 256:  # the mean of many, so that jitter decides nothing
        mean = interval(ticks, head - 1, 256) + 16 >> 5
        if abs(mean - recent) <= recent >> 4:
            return mean
    return recent


def mean_period(ticks: "Buffer", head: int, count: int) -> int:
    """Of the newest 32 edges, however uneven."""
    return interval(ticks, head - 1, 32) >> 2 if count > 32 else 0


def burst_period(ticks: "Buffer", head: int, count: int, keep_up: "Callable[[], object]") -> int:
    """If the edges come in short bursts at a steady rate, as from a contact that bounces.

    The newest edges are tried first, since older ones may belong to another signal.
    """
    longest = second = third = 0
    for back in range(1, count):
        length = interval(ticks, head - back)
        if length > third:
            third = min(second, length)
            second = max(second, min(longest, length))
            longest = max(longest, length)
        if back % _PAUSE == 0:
            keep_up()
        if back in (24, 96) or back == count - 1:
            period = _between_bursts(ticks, head, back, third >> 3, keep_up)
            if period:
                return period
    return 0


def _between_bursts(
    ticks: "Buffer", head: int, count: int, bounce: int, keep_up: "Callable[[], object]"
) -> int:
    """A burst begins after each interval longer than `bounce`. It must end within half a period."""
    newest = later = gap = burst = periods = extras = 0
    for back in range(1, count + 1):
        length = interval(ticks, head - back)
        if back % _PAUSE == 0:
            keep_up()
        if length <= bounce:
            burst += length
            extras += 1
            continue
        if burst > length:
            break
        if gap:
            period = burst + gap
            if later and not agree(period, later):
                break
            newest, later, periods = newest or period, period, periods + 1
            if periods == 8:
                break
        gap, burst = length, 0
    return 8 * newest if periods >= 3 and extras >= 2 else 0
