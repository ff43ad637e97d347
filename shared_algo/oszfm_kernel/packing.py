"""The kernel's payloads, which docs/notes/kernel.md describes: estimates in two forms, and the gate's state.

Each `pack` moves estimates from the front of a list into one payload at `at`, and returns its length. A
restart is left for the next payload.
"""

import struct

from oszfm_kernel.estimate import CHECKED, MANTISSA_BITS, PRECISION, UNSETTLED, Estimate
from oszfm_kernel.gate import WRAP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from oszfm_kernel.kernel import Kernel

MAX_LENGTH = 1016  # the link puts a few bytes of its own in front

# Fixed width: one estimate in full, then the following ones as differences.
KEY = "<IIQQQ"  # sequence, residual << 8 | flags, cycle, time_sum, slope
KEY_SIZE = 32
DELTA = "<IIi"  # residual << 8 | flags, change of time_sum, change of slope
DELTA_SIZE = 12

# Compact: numbers of seven bits to a byte. Sequence and cycle, then three for each estimate.
MORE = 0x80  # set in every byte of a number but its last; alone, it pads the payload
LONGEST_ESTIMATE = 28  # bytes
LEVEL_BITS = 14  # the residual's change is the low part of an estimate's third number,
FLAG_BITS = 5  # then come the flags that changed, and then the change of `slips`

# The low half of the cycle, time, held edge, period (or span), anchor, two bytes of no meaning, strikes,
# another, doubt, blind, carry, roughness, starts, whether an edge is held, slips, a cycle less than 2**31
# from the true one, sequence, last slip, the four recent times, and the local span, which is sent only behind
# a divider. It is a piece of the Thumb fitter's state.
CHECKPOINT = "<IqIIIHBBHHBBBBIqII4II"
CHECKPOINT_SIZE = 76


def pack_fixed(buffer: bytearray, at: int, estimates: list[Estimate], slips: int = 0) -> int:
    """`slips` is that of the estimate packed before. This form cannot carry it, so a change is unsettled."""
    length, last = 0, estimates[0]
    while estimates and length + DELTA_SIZE <= MAX_LENGTH:
        new = estimates[0]
        quality = new.residual << 8 | new.flags | UNSETTLED * (new.slips != slips and new.cycle > 0)
        later, steeper = (new.time_sum - last.time_sum) % (1 << 64), new.slope - last.slope
        if not length:
            struct.pack_into(KEY, buffer, at, new.sequence, quality, new.cycle, new.time_sum, new.slope)
            length = KEY_SIZE
        elif new.cycle == 0 or later >> 32 or not -(1 << 31) <= steeper < 1 << 31:
            break
        else:
            struct.pack_into(DELTA, buffer, at + length, quality, later, steeper)
            length += DELTA_SIZE
        last, slips = estimates.pop(0), new.slips
    return length


def pack_compact(buffer: bytearray, at: int, estimates: list[Estimate]) -> int:
    end = _put(buffer, _put(buffer, at, estimates[0].sequence), estimates[0].cycle)
    time_sum = slope = later = steeper = level = flags = slips = 0
    first = True
    while first or (estimates and estimates[0].cycle and end - at <= MAX_LENGTH - LONGEST_ESTIMATE):
        new = estimates.pop(0)
        end = _put(buffer, end, _zigzag(new.time_sum - time_sum - later, 64))
        end = _put(buffer, end, _zigzag(new.slope - slope - steeper, 64))
        remarks = _zigzag(new.slips - slips, 32) << FLAG_BITS | (new.flags | CHECKED * new.checked) ^ flags
        flags ^= remarks % (1 << FLAG_BITS)
        end = _put(buffer, end, remarks << LEVEL_BITS | _zigzag(_level(new.residual) - level, LEVEL_BITS))
        if not first:
            later, steeper = new.time_sum - time_sum, new.slope - slope
        time_sum, slope, level, slips, first = new.time_sum, new.slope, _level(new.residual), new.slips, False
    while (end - at) % 4:
        buffer[end] = MORE
        end += 1
    return end - at


def pack_checkpoint(buffer: bytearray, at: int, kernel: "Kernel") -> int:
    gate = kernel.gate
    state = gate.__dict__.get  # only a divided gate has them all
    period = state("span", gate.period) if gate.period else 0
    fields = gate.cycle & WRAP, gate.time, gate.held or 0, period, gate.anchor & WRAP, 0, gate.strikes, 0
    counts = state("doubt", 0), gate.blind, state("carry", 0), state("roughness", 0), gate.starts
    numbers = gate.held is not None, gate.slips & WRAP, gate.cycle, kernel.sequence, state("last_slip", 0)
    recent = tuple(time & WRAP for time in state("recent", (0, 0, 0, 0)))
    struct.pack_into(
        CHECKPOINT, buffer, at, *(fields + counts + numbers + recent + (state("local_span", 0),))
    )
    return CHECKPOINT_SIZE - 4 * (kernel.settings.divider == 1)


def _level(residual: int) -> int:
    """The code without its leading 1 and trailing zeros: 64 steps to an octave."""
    steps = 1 << PRECISION - 1
    return (residual >> MANTISSA_BITS) * steps + (residual >> MANTISSA_BITS - PRECISION) % steps


def _zigzag(change: int, bits: int) -> int:
    """0, -1, 1, -2 ... as 0, 1, 2, 3 ..., for a change modulo 2**bits."""
    change %= 1 << bits
    return (change << 1 ^ -(change >> bits - 1)) % (1 << bits)


def _put(buffer: bytearray, at: int, number: int) -> int:
    while number >= MORE:
        buffer[at] = number & 0x7F | MORE
        number, at = number >> 7, at + 1
    buffer[at] = number
    return at + 1
