"""The frame with which the host carries a channel's cycle count across a change of range."""

import struct
import time

from micropython import const

from oszfm_board.link.outbox import Outbox
from oszfm_board.measuring.channel import Channel
from oszfm_board.measuring.ring import POSITION
from oszfm_kernel import wire

_SIDE = const(48)  # edges of each range that give its period; the divided gate counts from its 32nd
_MOST = const(250)  # edges to a frame
_WAITS = const(16)  # of 50 us: long enough for edges at the slowest rate that a divider is chosen for
_SLIPS = const(9)  # words into a checkpoint, which begins with the cycle and the time


def send_splice(outbox: Outbox, channel: Channel, before: int) -> bool:
    """The old range's edges ended at the slot `before`, and the new one's begin at the cursor."""
    ring, copy = channel.ring, channel.capture.engine.copy
    for _ in range(_WAITS):
        if ring.backlog() >= _SIDE:
            break
        time.sleep_us(50)
    at, buffer = outbox.reserve(), outbox.buffer
    if not at or ring.backlog() < _SIDE:
        return False
    first, resumed = (before - _SIDE) % ring.size, _SIDE + (ring.cursor[POSITION] - before) % ring.size
    channel.fitter.put_checkpoint(buffer, at)
    copy(buffer, at + 8, buffer, (at >> 2) + _SLIPS, 1)
    struct.pack_into("<HH", buffer, at + 12, channel.fitter.sequence(0), resumed)
    copy(buffer, at + 16, channel.range.packed, 0, 2)
    count = min(resumed + _SIDE, _MOST)
    to_end = min(count, ring.size - first)
    copy(buffer, at + wire.SPLICE_SIZE, ring.buffer, first, to_end)
    if to_end < count:
        copy(buffer, at + wire.SPLICE_SIZE + 4 * to_end, ring.buffer, 0, count - to_end)
    outbox.send(wire.SPLICE + channel.number, wire.SPLICE_SIZE + 4 * count)
    return True
