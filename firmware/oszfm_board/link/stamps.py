"""The frames that carry the time of every edge."""

import struct

from micropython import const

from oszfm_board.link.outbox import Outbox
from oszfm_board.measuring.channel import Channel
from oszfm_kernel import wire

_WHOLE = const(250)  # the most stamps to a frame, if each takes four bytes


def send_stamps(outbox: Outbox, channel: Channel, ticks: "bytearray | memoryview", count: int) -> None:
    """Stamps that find no room are lost, which their numbers show."""
    capture, buffer, clock = channel.capture, outbox.buffer, channel.clock
    start = 0
    shift = channel.range.shift if channel.range.interval else 0  # the ADC's detector counts in ticks
    while start < count:
        at = outbox.reserve()
        if not at:
            channel.count(wire.STAMPED, count - start)
            return
        first = at + wire.STAMPS_SIZE
        if not start and count > 2 and not capture.workspace.sieve.narrow(buffer, first + 4, ticks, count):
            taken, width, length = count, 1, count + 6
        else:
            taken = min(count - start, _WHOLE)
            width, length = 4, 4 * taken
        capture.engine.copy(buffer, first, ticks, start, taken if width == 4 else 1)
        number, divider = channel.counts[wire.STAMPED], channel.range.settings.divider
        struct.pack_into(
            wire.STAMPS_HEAD, buffer, at, number, clock.wraps, clock.high, taken, width, divider, shift
        )
        outbox.send(wire.STAMPS + channel.number, wire.STAMPS_SIZE + (length + 3 & -4))
        channel.count(wire.STAMPED, taken)
        start += taken
