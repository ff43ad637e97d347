"""The wire format, which docs/reference/protocol.md describes. Everything is little-endian.

A frame is a header, a payload of whole 32-bit words, and the CRC-32 of both.
"""

import struct
from binascii import crc32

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
TICKS = 0x40  # 0x30 is not to be used again: recordings have it
COMPACT = 0x50  # this kind and those after it go only to a host that asks for ranges
REPORT = 0x60
STAMPS = 0x70
GATE = 0x80
LOAD = 0x90
SPLICE = 0xA0
MAX_CHANNELS = 4

# COMPACT begins with its estimates' range: N, M, ticks per sample, divider, and the log2 of a tick in clocks.
RANGE = "<HHHBB"
RANGE_SIZE = 8

# STAMPS: the first one's number, the clock's wraps and high half, their count and width, divider, and shift.
STAMPS_HEAD = "<IIHHBBH"
STAMPS_SIZE = 16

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
# the filter in clocks, what the signal is too fast for, and the period that needs a divider of 8.
SEARCHING, OVERCAPTURED, EDGES, HELD_OFF, STAMPED = range(8, 13)
COUNTS = FAULTS + ("searching", "overcaptured", "edges", "held_off", "stamped")
WANDER = OVERCAPTURED  # from the ADC: how far its level moved in each period, in 256ths of the amplitude
INPUT = "<IBBH"
INPUT_SIZE = 8

# LOAD, in thousandths: the work of each core, and the worst fill of each ring, in the last status period.
LOADS = "<6H"
LOADS_SIZE = 12

# SPLICE: the old gate's last cycle, its time and its slips, the next sequence number's low half, the index of
# the new range's first edge, and the old RANGE. Then the times of the edges around the change.
SPLICE_HEAD = "<IIIHH8s"
SPLICE_SIZE = 24

GATE_MS = 1  # a host may name a gate in its request, if the board has this name


def seal(buffer: bytearray, at: int, kind: int, length: int) -> None:
    """Complete the frame at `at`, whose payload of `length` bytes is already in place."""
    struct.pack_into(HEADER, buffer, at, SYNC, VERSION, kind, length, length ^ 0xFFFF)
    end = at + HEADER_SIZE + length
    struct.pack_into("<I", buffer, end, crc32(memoryview(buffer)[at:end]))
