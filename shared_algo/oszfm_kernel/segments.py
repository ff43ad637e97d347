"""The buffer that `merging` fills: the sums for one line through a whole gate time, in segments.

A segment is a row of windows in one gate whose cycle count is unbroken. It ends with its gate, at a restart,
and at an unsettled window, which is left out. A window is in its centre's gate.

For each window, x is the input's phase in cycles and y its `time_sum`, both less the segment's first's.
"""

import struct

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
SUMS = 92  # of the residuals, the slopes, x, y, x * x and x * y. For N = 2, see `merging`
SUM_SIZE = 16
SEGMENT_SIZE = SUMS + 6 * SUM_SIZE
MOST_WINDOWS = 1 << 26  # with more, a day's sums could pass 2**128

BUFFER_SIZE = SEGMENTS + KEPT * SEGMENT_SIZE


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
