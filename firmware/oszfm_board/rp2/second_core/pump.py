"""Starting, steering and stopping asm/loop.S."""

import _thread
import time
from array import array

from micropython import const
from uctypes import addressof

from oszfm_board.measuring import pump as one_core
from oszfm_board.measuring.ring import BATCH, PAUSED, SIEVED, SURGE
from oszfm_board.rp2.second_core.loop_code import enqueue, loop
from oszfm_board.rp2.second_core.outbox import DRAFT_SIZE
from oszfm_board.thumb.pump_code import pump
from oszfm_board.thumb.sieve import scale, sift

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from oszfm_board.measuring.channel import Channel

# The words of the control block. The first core writes these:
_GO = const(0)
_STOP = const(1)
_LAST_ROUND = const(2)  # 1 asks for a round that leaves nothing waiting, after which it is cleared
_SERVED = const(4)  # the pump's events are the bits in which this differs from _RAISED
# The second core writes these:
_RAISED = const(3)
_RUNNING = const(5)
_WORK_US = const(6)  # its time in rounds, which wraps as `ticks_us` does
# Addresses: of two routines, and of the outbox's queue or else 0.
_PUMP = const(7)
_ENQUEUE = const(8)
_QUEUE = const(9)
_JOBS = const(10)  # Then that of each channel's job, and a 0.

# A job is a table for the pump, with one lane. Then come addresses, at these byte offsets:
_JOB_FEED = const(60)  # of three routines,
_JOB_SIFT = const(64)
_JOB_SCALE = const(68)
_JOB_COUNTS = const(72)  # the channel's counts,
_JOB_SIEVE = const(76)  # its sieve's state and the room for what that lets through,
_JOB_MERGE = const(84)  # and the routine that merges estimates into a gate time and its sums, or else 0

_SIFTED_EDGES = const(64)  # at a time; a round's worth of the fastest signal that needs slower ticks
_POLLS = const(0b1111)  # the events that ask for a channel to be polled
_KEPT_RECORDS = const(2)  # for a sink with no frames: with N = 2 it takes two windows to see any jitter
_EXIT_US = const(500)  # from the routine's return until MicroPython has let the core go; it takes about 50
_STOP_US = const(100_000)  # a round lasts no longer than a ring, so a core that takes this long has crashed
_TICKS_MASK = const(0x3FFF_FFFF)
_SPARE_HEAP = (None,) * 512  # words; more than a paused channel's frames and estimates take


def is_free() -> bool:
    """False if the program has a thread of its own."""
    try:
        _thread.start_new_thread(int, ())
    except OSError:
        return False
    time.sleep_us(_EXIT_US)
    return True


class Pump(one_core.Pump):
    """Until `start` and after `stop`, the first core does the work."""

    def __init__(self, channels: "list[Channel]", sink: "Any") -> None:
        super().__init__(channels, sink)
        self._draft, self._marks = bytearray(DRAFT_SIZE if sink.kind else 4), array("H", (0, 0))
        self._sifted = bytearray(4 * _SIFTED_EDGES)
        self._jobs = [self._job(channel, sink) for channel in channels]
        words = [0] * _PUMP + [pump(0, 0), enqueue(0, 0, 0, 0), sink.kind and addressof(sink.queue)]
        words += [addressof(job) for job in self._jobs]
        words.append(0)
        self._control = array("I", words)
        self._launched = False
        self._counted_us = 0
        self._spare: list[None] = []

    def launch(self) -> None:
        """Take the core, which then waits. This is slow and allocates, so it comes before the capture."""
        self._launched = True
        _thread.start_new_thread(loop, (self._control, self))

    def start(self) -> None:
        self._control[_GO] = 1

    def stop(self) -> None:
        """Afterwards flash may be written. A thread that ended during a write would leave it hanging."""
        control, began = self._control, time.ticks_us()
        control[_GO], control[_STOP] = 0, 1
        if self._launched:
            time.sleep_us(_EXIT_US)  # a thread that is only just starting sets _RUNNING in this time
            while control[_RUNNING] and time.ticks_us() - began & _TICKS_MASK < _STOP_US:
                time.sleep_us(50)
            time.sleep_us(_EXIT_US)
            self._launched = False

    def take_work_us(self) -> int:
        before, self._counted_us = self._counted_us, self._control[_WORK_US]
        return self._counted_us - before & _TICKS_MASK

    def kept_time(self, channel: "Channel") -> bool:
        """Whether the channel's fitter has counted every wrap of the time base, up to the clock's reading."""
        with channel.ring:
            fitted = channel.fitter.time() << channel.range.shift
        return abs(channel.clock.now() - fitted) < 1 << 30

    def drain(self, eager: bool = False) -> bool:
        """Do what the second core has left to this one. If `eager`, the sink gets every estimate too."""
        control = self._control
        if not control[_GO]:
            return super().drain(eager)
        events = control[_RAISED] ^ control[_SERVED]
        control[_SERVED] ^= events if eager else events & _POLLS  # an alarm waits for one who will act on it
        if not control[_QUEUE]:
            self._make_room()
        for channel in self._channels if events or eager else ():
            ring, cursor = channel.ring, channel.ring.cursor
            wanted = events >> channel.number & 1
            if eager and not wanted:
                wanted = channel.fitter.waiting() or (cursor[BATCH] and not cursor[SIEVED])
            if wanted and not cursor[PAUSED] and ring.backlog() <= cursor[SURGE]:
                channel.poll()
        return events < one_core.SURGED

    def keeper(self, outbox: "Any") -> "Callable[[], None]":
        """A `keep_up` for a stream. A change of range calls it often, and is more urgent than USB."""
        control, drain, relieve = self._control, self.drain, outbox.relieve

        def keep_up() -> None:
            if (control[_RAISED] ^ control[_SERVED]) & _POLLS:
                drain()
            relieve()

        return keep_up

    def run(self, duration_us: int, _outbox: object, sleep_ms: "Callable[[int], Any]") -> int:
        control, began = self._control, time.ticks_us()
        idle_us, ending = 0, False
        while True:
            ended = ending and not control[_LAST_ROUND]
            if not ending and time.ticks_us() - began & _TICKS_MASK >= duration_us:
                ending, control[_LAST_ROUND] = True, 1
            if control[_RAISED] != control[_SERVED] and not self.drain():
                control[_SERVED] ^= one_core.SURGED
                return idle_us
            if ended:
                return idle_us
            idle_us += sleep_ms(1)

    def _job(self, channel: "Any", sink: "Any") -> "array[int]":
        words = one_core.table_words([channel], sink.kind, self._draft, self._marks)
        words += words[0], sift(0, 0, 0, 0), scale(0, 0, 0), addressof(channel.counts)
        words += addressof(channel.sieve_state), addressof(self._sifted)
        gates = sink.gates
        words += (gates.routine(0, 0), addressof(gates.tracks[channel.number].sums)) if gates else (0, 0)
        return array("I", words)

    def _make_room(self) -> None:
        """If the heap is nearly full, collect now: a paused channel's ring would not outlast that later."""
        for channel in self._channels:
            if channel.ring.cursor[PAUSED]:
                return
        self._spare.extend(_SPARE_HEAP)
        self._spare.clear()  # which gives the memory back at once
