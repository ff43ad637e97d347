"""The wire format, which docs/protocol.md describes. Everything is little-endian.

A frame is a header, a payload of whole 32-bit words, and the CRC-32 of both.
"""

import struct
from binascii import crc32

from oszfm_kernel.estimate import Estimate

VERSION = 1
SYNC = 0xF05A
HEADER = "<HBBHH"  # sync, version, kind + channel, payload length, its complement
HEADER_SIZE = 8
MAX_PAYLOAD = 1024
OVERHEAD = HEADER_SIZE + 4
MAX_FRAME = MAX_PAYLOAD + OVERHEAD

# Kinds of frame. The low four bits hold the channel, counted from 0.
STATUS = 0x10
ESTIMATES = 0x20
CHECKPOINT = 0x30
TICKS = 0x40
COMPACT = 0x50  # this kind and those after it go only to a host that asks for ranges
REPORT = 0x60
STAMPS = 0x70
GATE = 0x80
MAX_CHANNELS = 4

# COMPACT begins with its estimates' range: N, M, ticks per sample, divider, and the log2 of a tick in clocks.
RANGE = "<HHHBB"
RANGE_SIZE = 8

# STAMPS: the first one's number, the clock's wraps and high half, their count and width, divider, and shift.
STAMPS_HEAD = "<IIHHBBH"
STAMPS_SIZE = 16

# ESTIMATES: one estimate in full, then the following ones as differences.
KEY = "<IIQQQ"  # sequence, residual << 8 | flags, cycle, time_sum, slope
KEY_SIZE = 32
DELTA = "<IIi"  # residual << 8 | flags, change of time_sum, change of slope
DELTA_SIZE = 12

# CHECKPOINT and TICKS begin with a serial number. TICKS goes on with edge times, CHECKPOINT with the gate's
# time, cycle, sequence, held edge, period, anchor, cycles to add, strikes, starts, and whether it holds one.
GATE_STATE = "<qQIIIIhHHH"
GATE_STATE_SIZE = 40

# STATUS: timer_hz, prescale, sample step, ppb, N, M, source, kernel, channels, divider, the time in three
# pieces, load, whether it is the last. Then for each channel its next sequence number, and its fault counts.
BOARD = "<IIIiHHBBBBHHIHH"
BOARD_SIZE = 36
BOARD_TIME = 24  # the offset of the time
CHANNEL = "<9I"
CHANNEL_SIZE = 36
SOURCES = ("timer", "adc")
KERNELS = ("python", "thumb")

# What a channel counts. The first three count events; the others count status periods.
UNSENT, LAPPED, OVERRUN, NO_SIGNAL, NO_LOCK, TOO_FAST, CLIPPED, WEAK = range(8)
FAULTS = ("unsent", "lapped", "overrun", "no_signal", "no_lock", "too_fast", "clipped", "weak")
STATUS_PERIOD_MS = 100

# A REPORT is a STATUS in which each channel has more counts, then its RANGE, then its INPUT: the hold-off and
# the filter in clocks, and what the signal is too fast for. The first two counts are of status periods.
SEARCHING, OVERCAPTURED, EDGES, HELD_OFF, STAMPED = range(8, 13)
COUNTS = FAULTS + ("searching", "overcaptured", "edges", "held_off", "stamped")
INPUT = "<IHH"
INPUT_SIZE = 8


def seal(buffer: bytearray, at: int, kind: int, length: int) -> None:
    """Complete the frame at `at`, whose payload of `length` bytes is already in place."""
    struct.pack_into(HEADER, buffer, at, SYNC, VERSION, kind, length, length ^ 0xFFFF)
    end = at + HEADER_SIZE + length
    struct.pack_into("<I", buffer, end, crc32(memoryview(buffer)[at:end]))


def pack_estimates(buffer: bytearray, at: int, estimates: list[Estimate]) -> int:
    """Move estimates from the front of the list into one payload at `at`; return its length.

    A restart, or a difference too large for its field, is left for the next frame.
    """
    last = estimates.pop(0)
    quality = last.residual << 8 | last.flags
    struct.pack_into(KEY, buffer, at, last.sequence, quality, last.cycle, last.time_sum, last.slope)
    length = KEY_SIZE
    while estimates and length + DELTA_SIZE <= MAX_PAYLOAD:
        new = estimates[0]
        later, steeper = (new.time_sum - last.time_sum) % (1 << 64), new.slope - last.slope
        if new.cycle == 0 or later >> 32 or not -(1 << 31) <= steeper < 1 << 31:
            break
        struct.pack_into(DELTA, buffer, at + length, new.residual << 8 | new.flags, later, steeper)
        length += DELTA_SIZE
        last = estimates.pop(0)
    return length
