"""The streaming loop for the Thumb engine, in viper.

For edges that go straight to a fitter it does what `Channel.poll` and `Streamer.on_estimates` do, on the same
cursors. At a thousand rounds a second their bytecode alone would take more than half of the core.
"""

from time import sleep_ms, ticks_diff, ticks_ms, ticks_us

import micropython
from machine import mem32
from micropython import const

from oszfm_board.thumb.fitter import WRITTEN, feed_state, pack_state
from oszfm_board.thumb.framing import CRC_TABLE, seal_with
from oszfm_kernel.wire import LAPPED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from oszfm.virtual.viper import ptr16, ptr32
    from oszfm_board.measuring.channel import Channel

# As in the modules named; viper makes fast code only of this module's constants.
_POSITION = const(0)  # ring
_GUARD = const(1)
_CONSUMED = const(2)
_TRACED = const(3)
_SURGE = const(4)
_BATCH = const(5)
_GUARD_BITS = const(0x3FFF_FFFF)
_TAIL = const(0)  # outbox
_LIMIT = const(1)
_HEADER_SIZE = const(8)  # wire
_OVERHEAD = const(12)
_MAX_FRAME = const(1036)
_RANGE_SIZE = const(8)
_COMPACT = const(0x50)

_FRAME_BYTES = const(22 * 32)  # of records: worth a frame of their own
_ROUND_US = const(1000)


def lanes(channels: "list[Channel]", kind: int) -> "list[object]":
    """What `run` needs of each channel, where it is quick to reach."""
    return [
        (c, kind + c.number, c.ring.buffer, c.ring.size, c.ring.cursor, c.ring.counter, c.fitter.state)
        for c in channels
    ]


@micropython.viper
def run(lanes: object, outbox: object, deadline_ms: object, once: int) -> int:
    """Do a round each millisecond until the deadline, or a surge. Returns the microseconds asleep.

    The last round sends all that waits. With `once` there is only one ordinary round.
    """
    frames = outbox.buffer
    marks = ptr16(outbox.marks)
    asleep = 0
    while True:
        woke = ticks_us()
        last = once == 0 and int(ticks_diff(deadline_ms, ticks_ms())) <= 0
        enough = 1 if last else _FRAME_BYTES
        calm = once == 0

        for channel, kind, ring, ring_size, ring_cursor, counter, state in lanes:
            cursor = ptr32(ring_cursor)
            size = int(ring_size)
            stop = size - (int(mem32[counter]) & 0xFFFF)
            if stop == size:  # it cannot be told just now
                continue
            backlog = stop - cursor[_POSITION]
            if backlog < 0:
                backlog += size
            if backlog > cursor[_SURGE]:
                calm = False
                continue
            if cursor[_BATCH]:
                if backlog >= cursor[_BATCH] or (last and backlog > 0):
                    channel.poll()
                continue

            ticks = ptr32(ring)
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
                            channel.sink.on_estimates(channel)  # which counts them as unsent
                            break
                        length = 0
                        if int(kind) >= _COMPACT:
                            packed, words = ptr32(channel.range.packed), ptr32(frames)
                            words[tail + _HEADER_SIZE >> 2] = packed[0]
                            words[tail + _HEADER_SIZE + 4 >> 2] = packed[1]
                            length = _RANGE_SIZE
                        length += int(pack_state(state, frames, tail + _HEADER_SIZE + length))
                        seal_with(frames, tail, length << 8 | int(kind), CRC_TABLE)
                        marks[_TAIL] = tail + length + _OVERHEAD

        outbox.flush()
        if last or not calm:
            return asleep
        done = ticks_us()
        if int(ticks_diff(done, woke)) < _ROUND_US:
            sleep_ms(1)  # until the next millisecond begins
            asleep += int(ticks_diff(ticks_us(), done))
