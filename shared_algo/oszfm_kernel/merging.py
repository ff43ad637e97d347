"""Merging windows into the sums for one line through a whole gate time.

A board must do this for hundreds of windows a second without allocating, so the sums live in a buffer, and
`merge` has a Thumb twin. `segments` says what they are.
"""

import struct

from oszfm_kernel.estimate import CHECKED, UNSETTLED, Estimate, expand
from oszfm_kernel.segments import (
    ALL_FLAGS,
    CLOSED,
    FIRST,
    HEAD,
    LAST,
    MOST_WINDOWS,
    RECORD,
    SUM_SIZE,
    SUMS,
    TICK_SHIFT,
    TIMING,
    WINDOWS,
    close,
    place,
    signed,
    sum_at,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from oszfm_kernel.settings import Settings


def merge(buffer: bytearray, settings: "Settings", estimates: list[Estimate]) -> None:
    for estimate in estimates:
        if estimate.flags & UNSETTLED or not estimate.cycle:
            close(buffer)
        if not estimate.flags & UNSETTLED:
            _reach_gate(buffer, settings.n, estimate.time_sum)
            if not _add(buffer, settings, estimate):
                close(buffer)
                _add(buffer, settings, estimate)


def _reach_gate(buffer: bytearray, n: int, time_sum: int) -> None:
    end, clocks, number = struct.unpack_from(TIMING, buffer)
    while signed(time_sum - (end >> buffer[TICK_SHIFT]) * (n + 1), 64) >= 0:
        close(buffer)
        end, number = end + clocks, number + 1 & 0xFFFF_FFFF
    struct.pack_into(TIMING, buffer, 0, end, clocks, number)


def _add(buffer: bytearray, settings: "Settings", new: Estimate) -> bool:
    """False if the open segment cannot take it. Slips can move a window to before the first."""
    at, flags = place(buffer[CLOSED]), new.flags | CHECKED * new.checked
    record = new.time_sum, new.slope, new.residual << 8 | flags, new.slips, new.cycle
    if not struct.unpack_from("<I", buffer, at + WINDOWS)[0]:
        end, _, number = struct.unpack_from(TIMING, buffer)
        sizes = settings.n, settings.m, settings.divider, buffer[TICK_SHIFT]
        struct.pack_into(HEAD, buffer, at, end, number, 0, 0, *(sizes + (0,)))
        struct.pack_into(RECORD, buffer, at + FIRST, *record)
        struct.pack_into(RECORD, buffer, at + LAST, *record)
    windows, worst = struct.unpack_from("<II", buffer, at + WINDOWS)
    time_sum, _, _, slips, cycle = struct.unpack_from(RECORD, buffer, at + FIRST)
    x = (new.cycle - cycle) * settings.divider + signed(new.slips - slips, 32)
    y = signed(new.time_sum - time_sum, 64)
    if x < 0 or y < 0 or windows == MOST_WINDOWS:
        return False
    scatter = _scatter(settings.n, new, struct.unpack_from(RECORD, buffer, at + LAST)[1])
    struct.pack_into("<II", buffer, at + WINDOWS, windows + 1, max(worst, new.residual))
    struct.pack_into(RECORD, buffer, at + LAST, *record)
    buffer[at + ALL_FLAGS] |= flags ^ CHECKED
    for index, term in enumerate((scatter, new.slope, x, y, x * x, x * y)):
        start = at + SUMS + index * SUM_SIZE
        buffer[start : start + SUM_SIZE] = (sum_at(buffer, start) + term).to_bytes(SUM_SIZE, "little")
    return True


def _scatter(n: int, new: Estimate, last_slope: int) -> int:
    """Three edges leave no residual, so there the square of the slope's change stands in."""
    return (new.slope - last_slope) ** 2 if n == 2 else expand(new.residual)
