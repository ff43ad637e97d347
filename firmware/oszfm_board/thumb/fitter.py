"""The state of the gate and fit in asm/fitter.S."""

import struct
from array import array

from micropython import const

from oszfm_board.edition import FULL
from oszfm_board.thumb.fitter_code import feed_state, pack_state
from oszfm_board.thumb.framing import copy
from oszfm_kernel.estimate import CHECKED, Estimate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from oszfm_kernel.settings import Settings

# Byte offsets into a channel's state. A field reaches to the next. One `ldm` reads the first seven.
_INPUT = const(0)  # addresses of the next tick
_END = const(4)  # and of the batch's end
_UPDATE_AT = const(8)  # the cycles at which the period is next updated,
_CLOSE_AT = const(12)  # a window closes,
_OPEN_AT = const(16)  # and a window opens
# These 76 bytes are `oszfm_kernel.packing.CHECKPOINT`. The gates of `oszfm_kernel` have such fields.
_CYCLE = const(20)
_TIME = const(24)
_HELD = const(32)
_PERIOD = const(36)  # behind a divider, the span
_ANCHOR = const(40)
_WARY = const(44)  # how the next stretch is taken; see stretch.S
_STRIKES = const(46)
_PENDING = const(47)  # cycles of a bridge that are still to be made
_DOUBT = const(48)
_BLIND = const(50)
_CARRY = const(52)
_ROUGHNESS = const(53)
_STARTS = const(54)
_HOLDING = const(55)  # 1 if _HELD is an edge
_SLIPS = const(56)
_FIRST_CYCLE = const(60)  # of the oldest open window
_SEQUENCE = const(68)
_LAST_SLIP = const(72)
_RECENT = const(76)
_LOCAL_SPAN = const(92)
# What changes as it runs.
_OLDEST = const(96)  # addresses of the oldest snapshot,
_CURRENT = const(100)  # of the newest sums,
_NEXT = const(104)  # of where the next go,
_RING_END = const(108)  # and of the end of their ring
_ALERT = const(112)  # 0 while no window can need a flag
_STEADY_STRIDE = const(116)  # _STRIDE once the period is believed, else 0
_SHORTEST = const(120)  # regular interval
_SCALE = const(124)  # see checked.S
_STRETCH = const(128)  # its number of edges,
_PROVEN = const(129)  # and 1 if they are known to be regular
_FILLED = const(130)  # bytes in _RECORDS; feed_state adds to them
_DROPPED_IN = const(132)  # how many of the open windows have each flag
_BRIDGED_IN = const(134)
_TAKEN = const(136)  # how many of the _FILLED bytes pack_state has sent; it zeroes both when it catches up
_GAP = const(140)  # ticks that the _PENDING cycles share
_MOVED = const(144)  # N + 1 times the gate's
_PACKED_SLIPS = const(152)
# The settings.
_N = const(156)
_M = const(160)
_STRIDE = const(164)
_RECIPROCAL = const(168)
_EXPONENT = const(172)  # less 16
_LONGEST = const(176)  # period or span
_SIZE = const(180)
_MARGIN = const(184)  # 16 // divider
_COMPACT = const(186)

_RECORDS = const(188)  # finished estimates: time_sum, slope, residual << 8 | flags, slips, cycle
_RECORD_SIZE = const(32)
_RECORDS_FULL = const(44 * _RECORD_SIZE)  # one bridged edge can close five more windows
_SLOTS = const(_RECORDS + _RECORDS_FULL + 5 * _RECORD_SIZE)  # the ring of `oszfm_kernel.fit.Sums`
_SLOT_SIZE = const(40)
_CAREFUL = const(1021)  # a _WARY for when there is no period
_BLOCK_BITS = const(5)  # as in oszfm_kernel.divided, which need not be loaded; the assembler compares them

WRITTEN = const(_FILLED >> 1)  # this half of the state is 0 when no estimate waits,
FRAME_FULL = const(32 * _RECORD_SIZE)  # and this much when they are worth a frame


class Fitter:
    """See `oszfm_board.plain.Fitter`. While it runs, only `take` and `skip` allocate."""

    def __init__(self, settings: "Settings") -> None:
        # Halves, because a word of 2**30 or more would be read onto the heap.
        size = _SLOTS + _SLOT_SIZE * (settings.depth + 1)
        self.state = array("H", bytearray(size) if size >> 17 else range(size >> 1))  # a range takes no heap
        struct.pack_into(f"{size}s", self.state, 0, b"")
        self.configure(settings)

    def configure(self, settings: "Settings", compact: int = False) -> None:
        state, divider = self.state, settings.divider
        struct.pack_into(
            "<156s7iHH",
            state,
            0,
            b"",
            settings.n,
            settings.m,
            settings.stride,
            settings.reciprocal,
            settings.exponent - 16,
            settings.max_period << _BLOCK_BITS * (divider > 1),
            2 * len(state),
            16 // divider,
            compact,
        )
        state[_WARY >> 1] = _CAREFUL

    def retune(self, settings: "Settings", starts: int = 1) -> None:
        state = self.state
        low, high = self.sequence(0), self.sequence(1)
        self.configure(settings, state[_COMPACT >> 1])
        state[_SEQUENCE >> 1], state[_SEQUENCE + 2 >> 1], state[_STARTS >> 1] = low, high, starts

    def period(self) -> int:
        state = self.state
        period = state[_PERIOD >> 1] | state[_PERIOD + 2 >> 1] << 16
        return period >> _BLOCK_BITS if state[_MARGIN >> 1] < 16 else period

    if FULL:

        def time(self) -> int:
            """Of the newest cycle, in ticks. This allocates."""
            return struct.unpack_from("<q", self.state, _TIME)[0]

    def feed(self, ticks: "bytearray | memoryview", start: int, stop: int) -> int:
        return feed_state(self.state, ticks, start, stop)

    def waiting(self) -> int:
        return self.state[_FILLED >> 1] - self.state[_TAKEN >> 1] >> 5

    def pack(self, buffer: bytearray, at: int) -> int:
        return pack_state(self.state, buffer, at)

    def take(self, most: int) -> list[Estimate]:
        estimates = []
        for back in range(min(self.waiting(), most), 0, -1):
            at = _RECORDS + self.state[_FILLED >> 1] - _RECORD_SIZE * back
            time_sum, slope, quality, slips, cycle = struct.unpack_from("<QQIIQ", self.state, at)
            sequence = self._word(_SEQUENCE) - back & 0xFFFF_FFFF
            residual, flags, checked = quality >> 8, quality & CHECKED - 1, quality // CHECKED & 1
            estimates.append(Estimate(sequence, cycle, time_sum, slope, residual, flags, slips, checked))
        self.discard()
        return estimates

    def discard(self) -> None:
        self.state[_FILLED >> 1] = self.state[_TAKEN >> 1] = 0

    def resume(self, wraps: int, high: int) -> None:
        state = self.state
        struct.pack_into("<HHiIIIH", state, _TIME, 0, high, wraps, 0, 0, 0, _CAREFUL)
        state[_STARTS >> 1] &= 0xFF  # holding nothing

    def skip(self, now: int) -> None:
        self.discard()
        ticks = self.period() * self.state[_M >> 1]
        due = ticks and max(now - struct.unpack_from("<q", self.state, _TIME)[0], 0) // ticks
        struct.pack_into("<I", self.state, _SEQUENCE, self._word(_SEQUENCE) + due + 1 & 0xFFFF_FFFF)

    def sequence(self, half: int) -> int:
        return self.state[(_SEQUENCE >> 1) + half]

    def put_checkpoint(self, buffer: bytearray, at: int) -> int:
        copy(buffer, at, self.state, _CYCLE >> 2, _OLDEST - _CYCLE >> 2)
        return (_OLDEST if self.state[_MARGIN >> 1] < 16 else _LOCAL_SPAN) - _CYCLE

    def _word(self, offset: int) -> int:
        return struct.unpack_from("<I", self.state, offset)[0]
