"""Merging windows into the sums for one line through a whole gate time.

A board must do this for hundreds of windows a second without allocating, so the sums live in a buffer, and
`merge` has a Thumb twin. A segment is a row of windows in one gate whose cycle count is unbroken. It ends
with its gate, at a restart, and at an unsettled window, which is left out. A window is in its centre's gate.

For each window, x is the input's phase in cycles and y its `time_sum`, both less the segment's first's.
"""

import struct

from oszfm_kernel.estimate import CHECKED, UNSETTLED, Estimate, expand

TYPE_CHECKING = False
if TYPE_CHECKING:
    from oszfm_kernel.settings import Settings

# Byte offsets into the buffer. The caller sets the first four.
GATE_END = 0  # in clocks
GATE_CLOCKS = 8
GATE_NUMBER = 16
TICK_SHIFT = 20  # a tick is 2**shift clocks
CLOSED = 24  # how many segments have been; modulo KEPT, it is the place of the open one
SEGMENTS = 28
KEPT = 4
TIMING = "<QQI"

# And into a segment.
HEAD = "<QIIIHHBBBx"  # gate's end and number, windows, largest residual, N, M, divider, shift, all flags
WINDOWS = 12
WORST = 16
WINDOW_SIZES = 20
DIVIDER = 24
ALL_FLAGS = 26  # with CHECKED for a window that was not
FIRST = 28  # two windows, each as a RECORD
LAST = 60
RECORD = "<QQIIQ"  # time_sum, slope, residual << 8 | flags, slips, cycle
SUMS = 92  # of the residuals, the slopes, x, y, x * x and x * y. For N = 2, see `_scatter`
SUM_SIZE = 16
SEGMENT_SIZE = SUMS + 6 * SUM_SIZE
MOST_WINDOWS = 1 << 26  # with more, a day's sums could pass 2**128

BUFFER_SIZE = SEGMENTS + KEPT * SEGMENT_SIZE


def merge(buffer: bytearray, settings: "Settings", estimates: list[Estimate]) -> None:
    for estimate in estimates:
        if estimate.flags & UNSETTLED or not estimate.cycle:
            close(buffer)
        if not estimate.flags & UNSETTLED:
            _reach_gate(buffer, settings.n, estimate.time_sum)
            if not _add(buffer, settings, estimate):
                close(buffer)
                _add(buffer, settings, estimate)


def close(buffer: bytearray) -> None:
    """End the open segment, unless it is empty. The oldest makes room for the next."""
    (closed,) = struct.unpack_from("<I", buffer, CLOSED)
    if struct.unpack_from("<I", buffer, place(closed) + WINDOWS)[0]:
        struct.pack_into("<I", buffer, CLOSED, closed + 1 & 0xFFFF_FFFF)
        struct.pack_into(f"{SEGMENT_SIZE}s", buffer, place(closed + 1), b"")


def place(number: int) -> int:
    return SEGMENTS + number % KEPT * SEGMENT_SIZE


def sum_at(buffer: "bytes | bytearray", at: int) -> int:
    return int.from_bytes(buffer[at : at + SUM_SIZE], "little")


def signed(value: int, bits: int) -> int:
    """The number nearest to 0 that is the same modulo 2**bits."""
    half = 1 << bits - 1
    return (value + half) % (2 * half) - half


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
