"""Emptying the rings with the Thumb engine, by thumb/asm/pump.S.

At a thousand rounds a second, the same work in bytecode would take more than half of the core.
"""

from array import array
from time import ticks_us

from micropython import const
from uctypes import addressof

from oszfm_board.edition import FULL
from oszfm_board.thumb.fitter import feed_state, pack_state
from oszfm_board.thumb.framing import crc_table, seal_with
from oszfm_board.thumb.pump_code import pump
from oszfm_kernel import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from oszfm_board.link.outbox import Outbox
    from oszfm_board.measuring.channel import Channel
    from oszfm_board.measuring.sink import Sink

# Byte offsets into the pump's table. First come addresses: of three routines,
_FEED = const(0)
_PACK = const(4)
_SEAL = const(8)
_CRC = const(12)  # the CRC's table,
_FRAMES = const(16)  # and the outbox's buffer and marks.
_LANES = const(24)  # Then a lane for each channel, and a 0. A lane begins with the address of the cursor.
_LANE_RING = const(4)  # The ring's address and size,
_LANE_COUNTER = const(12)  # its register's address,
_LANE_STATE = const(16)  # that of the fitter's state,
_LANE_KIND = const(20)  # the frames' kind and channel,
_LANE_PREFIX = const(24)  # the bytes of range that they begin with,
_LANE_EVENT = const(28)  # and the bit that asks for the channel to be polled
_LANE_SIZE = const(32)

SURGED = const(1 << 4)  # an event: a signal has changed, so the ranges need checking
_TRACE_BATCH = const(250)  # edges that are worth a call while they are traced
_TAIL = const(0)  # as in link.outbox
_ROUND_US = const(1000)
_LATE_US = const(150)  # the most from a millisecond's start to a sleep's end, and from a look to its start
_SLACK_US = const(100)  # by which two rounds may be more than a millisecond apart
_TICKS_MASK = const(0x3FFF_FFFF)  # `ticks_us` wraps here; a call of `ticks_diff` costs more


def table_words(channels: "list[Channel]", kind: int, frames: bytearray, marks: "array[int]") -> list[int]:
    """For a pump that packs these channels' estimates into frames of this kind, or leaves them if it is 0."""
    words = [feed_state(0, 0, 0, 0), pack_state(0, 0, 0), seal_with(0, 0, 0, 0)]  # they tell where they are
    words += kind and addressof(crc_table()), addressof(frames), addressof(marks)
    for channel in channels:
        ring, number = channel.ring, channel.number
        words += addressof(ring.cursor), addressof(ring.buffer), ring.size, ring.counter
        words += addressof(channel.fitter.state), kind + number
        words += wire.RANGE_SIZE * (kind == wire.COMPACT), 1 << number
    words.append(0)
    return words


class Pump:
    def __init__(self, channels: "list[Channel]", sink: "Sink") -> None:
        self._channels, self._eager = channels, not sink.kind
        self._table = array("I", table_words(channels, sink.kind, sink.frames, sink.marks))
        self._tick = 0  # when a sleep last ended

    def drain(self, eager: bool = False) -> bool:
        """As `Capture._drain`. A sink with no frames gets every estimate at once.

        A second round takes what came during the first, which would otherwise wait out the next chore too.
        """
        events = pump(self._table, eager or self._eager) | pump(self._table, self._eager)
        if events:
            self._serve(events)
        return events < SURGED

    def run(self, duration_us: int, outbox: "Outbox", sleep_ms: "Callable[[int], int | None]") -> int:
        """Do a round each millisecond for this long, or until a surge. Returns the microseconds asleep."""
        table, asleep, empty = self._table, 0, False
        write, frames, marks = outbox.write, outbox.buffer, outbox.marks
        began = woke = ticks_us()
        while True:
            last = woke - began & _TICKS_MASK >= duration_us
            events = pump(table, last)
            if events:
                self._serve(events)
            if not empty:
                empty = outbox.flush()
            elif marks[_TAIL]:  # what `flush` would do as a rule, without the call
                sent = write(frames, 0, marks[_TAIL]) or 0
                if sent == marks[_TAIL]:
                    marks[_TAIL] = 0
                else:
                    outbox.head, empty = sent, False
            if last or events >= SURGED:
                return asleep
            done = ticks_us()
            # A sleep lasts until the next millisecond begins. So after a round that ran into a new one, or
            # nearly did, it would leave the rings unread for up to two.
            phase = (done - self._tick + _LATE_US & _TICKS_MASK) % _ROUND_US - _LATE_US
            if done - woke & _TICKS_MASK <= phase + _SLACK_US:
                idle = sleep_ms(1)
                woke = self._tick = ticks_us()
                asleep += idle if FULL and idle is not None else woke - done & _TICKS_MASK
            else:
                woke = done

    def _serve(self, events: int) -> None:
        for channel in self._channels:
            if events >> channel.number & 1:
                channel.poll()
