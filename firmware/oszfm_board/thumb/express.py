"""The streaming loop for timer channels, in viper.

It does what `Channel.poll` and `Streamer.on_estimates` do, on the same cursors. At a thousand rounds a
second their bytecode alone would take more than half of the core.
"""

from time import sleep_ms, ticks_diff, ticks_ms, ticks_us

import micropython
from machine import mem32
from micropython import const

from oszfm_board.thumb.fitter import WRITTEN, feed_state, pack_state
from oszfm_board.thumb.framing import CRC_TABLE, seal_with
from oszfm_kernel.wire import ESTIMATES, LAPPED, UNSENT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from oszfm.virtual.viper import ptr16, ptr32
    from oszfm_board.measuring.channel import Channel

# As in the modules named; viper makes fast code only of this module's constants.
_POSITION = const(0)  # ring
_GUARD = const(1)
_CONSUMED = const(2)
_TRACED = const(3)
_GUARD_BITS = const(0x3FFF_FFFF)
_TAIL = const(0)  # outbox
_LIMIT = const(1)
_HEADER_SIZE = const(8)  # wire
_OVERHEAD = const(12)
_MAX_FRAME = const(1036)

_FRAME_BYTES = const(22 * 32)  # of records: worth a frame of their own
_ROUND_US = const(1000)


def lanes(channels: "list[Channel]") -> "list[object]":
    """What `run` needs of each channel, where it is quick to reach."""
    return [
        (c, ESTIMATES + c.number, c.ring.buffer, c.ring.size, c.ring.cursor, c.ring.counter, c.fitter.state)
        for c in channels
    ]


@micropython.viper
def run(lanes: object, outbox: object, deadline_ms: object) -> int:
    """Do a round each millisecond until the deadline, and one at least. Returns the microseconds asleep."""
    frames = outbox.buffer
    marks = ptr16(outbox.marks)
    asleep = rounds = 0
    while True:
        woke = ticks_us()
        last = int(ticks_diff(deadline_ms, ticks_ms())) <= 0
        rounds += 1
        enough = 1 if last or rounds & 7 == 0 else _FRAME_BYTES  # slow signals do not wait long for a frame

        for channel, kind, ring, ring_size, ring_cursor, counter, state in lanes:
            ticks = ptr32(ring)
            cursor = ptr32(ring_cursor)
            size = int(ring_size)
            stop = size - int(mem32[counter])
            if stop == size:  # the DMA has lost its clock, which the next inspection will mend
                continue
            written = ptr16(state)
            more = True
            while more:
                start = cursor[_POSITION]
                behind = (start if start else size) - 1
                reached = start
                if ticks[behind] & _GUARD_BITS == cursor[_GUARD]:
                    reached = int(feed_state(state, ring, start, stop if stop >= start else size))
                    if cursor[_TRACED]:
                        channel.sink.on_ticks(channel, ring, start, reached)
                guard = ticks[(reached if reached else size) - 1] & _GUARD_BITS
                if ticks[behind] & _GUARD_BITS != cursor[_GUARD]:
                    channel.recover(LAPPED)
                    break
                cursor[_GUARD] = guard
                cursor[_CONSUMED] += reached - start
                cursor[_POSITION] = reached if reached < size else 0
                more = cursor[_POSITION] != stop

                if written[int(WRITTEN)] >= enough:
                    while written[int(WRITTEN)]:
                        tail = marks[_TAIL]
                        if tail + _MAX_FRAME > marks[_LIMIT]:
                            channel.count(UNSENT, channel.fitter.waiting())
                            channel.fitter.discard()
                        else:
                            length = int(pack_state(state, frames, tail + _HEADER_SIZE))
                            seal_with(frames, tail, length << 8 | int(kind), CRC_TABLE)
                            marks[_TAIL] = tail + length + _OVERHEAD

        outbox.flush()
        if last:
            return asleep
        done = ticks_us()
        if int(ticks_diff(done, woke)) < _ROUND_US:
            sleep_ms(1)  # until the next millisecond begins
            asleep += int(ticks_diff(ticks_us(), done))
