"""What happens to edge times between a ring and its fitter, in plain Python. `thumb.sieve` is the fast twin.

A channel's state is six 32-bit words.
"""

import struct

BATCH = 16  # the most edges to a call
WRAP = 0xFFFF_FFFF
LAST = 0  # byte offsets: the time from which the hold-off runs,
HOLD_OFF = 4  # its length,
RETRIGGER = 8  # 1 if the edges that it removes start it again,
LOW = 12  # the newest time that was scaled, in 64 bits,
SHIFT = 20  # and the bits that scaling takes off

TYPE_CHECKING = False
if TYPE_CHECKING:
    Buffer = bytearray | memoryview


def sift(state: bytearray, ring: "Buffer", span: int, ticks: "Buffer") -> int:
    """Copy the times that the hold-off lets through; return their count. `span` is count << 16 | start."""
    last, hold_off, retrigger = struct.unpack_from("<3I", state, LAST)
    count = 0
    for tick in struct.unpack_from(f"<{span >> 16}I", ring, 4 * (span & 0xFFFF)):
        passes = tick - last & WRAP >= hold_off
        if passes:
            struct.pack_into("<I", ticks, 4 * count, tick)
            count += 1
        if passes or retrigger:
            last = tick
    struct.pack_into("<I", state, LAST, last)
    return count


def scale(state: bytearray, ticks: "Buffer", count: int) -> None:
    """Turn clocks into slower ticks, in place. Each time comes less than a wrap after the one before."""
    time, shift = struct.unpack_from("<QI", state, LOW)
    for at in range(0, 4 * count, 4):
        time = time + (struct.unpack_from("<I", ticks, at)[0] - time & WRAP) & (1 << 64) - 1
        struct.pack_into("<I", ticks, at, time >> shift & WRAP)
    struct.pack_into("<Q", state, LOW, time)


def narrow(buffer: bytearray, at: int, ticks: "Buffer", count: int) -> int:
    """Write the first interval in 32 bits, and each later one as a signed byte to add to that.

    There are two times or more. Returns 0 if every difference fits.
    """
    times, excess = struct.unpack_from(f"<{count}I", ticks), 0
    first = times[1] - times[0] & WRAP
    struct.pack_into("<I", buffer, at, first)
    for index in range(2, count):
        difference = times[index] - times[index - 1] - first
        buffer[at + 2 + index] = difference & 0xFF
        excess |= (difference + 128 & WRAP) >> 8
    return excess
