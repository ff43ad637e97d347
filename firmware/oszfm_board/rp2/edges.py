"""Edges by PIO: a state machine dates each input, and DMA keeps the times in a ring.

Channel n has machine n of PIO0 and of PIO1. With a divider of 8 or 16 the latter dates the edges, and the
former counts them all: an input that is too fast to follow would otherwise pass for a slower one.
"""

import time

import rp2
from machine import Pin
from micropython import const

from oszfm_board.rp2 import programs
from oszfm_board.rp2.chip import Chip, Stopwatch
from oszfm_board.rp2.dma import Stream
from oszfm_board.rp2.pio import Machine

_BEACON = 2, 3  # block and machine; the Pico 2 W's radio takes that block's first
_FAST = const(8)  # from this divider up, the machine of PIO1 dates the edges
_PULSE_TICKS = const(1 << 16)
_LAG_TICKS = const(0x2000)  # the most that the stopwatch is behind the beacon; it is never ahead
_FEWEST_TICKS = const(25)  # in 7 periods: between the fastest input allowed and the fastest followed
_COUNTING_US = const(4000)  # long enough to tell those two apart, whatever the calls take
_MISREAD_TICKS = const(78)  # with a divider, eight periods that were too short to follow read as less
_TIME_MASK = const(0xFF_FFFF)


class Lane:
    """One input's machines and ring."""

    def __init__(self, number: int, pin: int, buffer: memoryview, stopwatch: Stopwatch) -> None:
        self._pin = Pin(pin, Pin.IN, Pin.PULL_UP)  # by erratum E9 the pull-down cannot hold an open input low
        self._stopwatch = stopwatch
        self._slow, self._fast = Machine(0, number), Machine(1, number)
        self.machine = self._slow  # the one that dates the edges
        self.stream = Stream(buffer, 4, number)
        self.divider = self._wanted = 1
        self._too_fast = self._counting = False
        self._count = self._before_count = self._after_count = 0  # the last two in microseconds

    def start(self, divider: int) -> None:
        """With the beacon's first pulse. The fast machine must wait for `join`, which checks the input."""
        self._choose(divider)
        self._slow.sm.init(programs.stamp)  # which empties its FIFO
        self.stream.start(self._slow)
        if divider < _FAST:
            self._arm(0)

    def stop(self) -> None:
        self._slow.sm.active(False)
        self._fast.sm.active(False)
        self.stream.stop()

    def divide(self, divider: int) -> int:
        """While the input is too fast, the counter goes on watching it and the change waits."""
        self._wanted, ring = divider, self.stream.ring
        if divider < _FAST and self.divider < _FAST:
            self.divider = divider
            return -self._slow.set_pull_threshold(divider, ring.counter) % ring.size
        head = ring.head()
        if divider != self.divider and not self._too_fast:
            if min(divider, self.divider) < _FAST and not self.outrun():
                return self._hand_over(divider)
            self.join(divider)
        return head

    def too_fast(self) -> bool:
        """While it is so, no edges are dated."""
        if self.divider < _FAST:
            return False
        if not self._counting:
            self._start_counter()
        elif not 0 <= time.ticks_diff(time.ticks_us(), self._before_count) < _COUNTING_US:
            was = self._too_fast
            self._judge()
            if was and not self._too_fast:
                self.join(self._wanted)
        return self._too_fast

    def outrun(self) -> bool:
        """Whether edges are coming so close together that the slower program may be missing some."""
        ring = self.stream.ring
        head = ring.head()
        eight_intervals = _time(ring.buffer, head - 1) - _time(ring.buffer, head - 9) & _TIME_MASK
        if self.divider >= _FAST or eight_intervals >= max(Chip.outrunning, _MISREAD_TICKS * self.divider):
            return False
        time.sleep_us(5)
        return ring.head() != head

    def join(self, divider: int) -> None:
        """Start afresh. The ring gets nothing meanwhile, nor afterwards if the input proves too fast."""
        self.machine.sm.active(False)
        self.stream.pause()
        self._choose(divider)
        if divider >= _FAST:
            self._start_counter()
        self._synchronise()
        if divider >= _FAST:
            self._judge()
        if not self._too_fast:
            self.stream.follow(self.machine)
            self.machine.overflowed()

    def _hand_over(self, divider: int) -> int:
        """The old machine goes on until the new one has the time, so that a moving target is never lost."""
        old = self.machine
        self._choose(divider)
        self._synchronise()
        head = self.stream.hand_over(old, self.machine)
        self.machine.overflowed()  # as it has, while it waited for the ring
        return head

    def _choose(self, divider: int) -> None:
        self.divider = self._wanted = divider
        self._too_fast = self._counting = False
        self.machine = self._slow if divider < _FAST else self._fast

    def _synchronise(self) -> None:
        """Return when the machine has begun with a pulse. One that may have been too late tries the next."""
        now = self._stopwatch
        while True:
            now.read(now)
            high = now.high
            self._arm(high + 1 & 0xFFFF)
            now.read(now)
            in_time = now.high == high and now.low < _PULSE_TICKS - _LAG_TICKS
            time.sleep_us((_PULSE_TICKS - now.low) // now.ticks_per_us + 1)
            if in_time:
                return

    def _arm(self, high: int) -> None:
        """Start dating at the next pulse, which will be at this high half of the time."""
        sm = self.machine.sm
        sm.active(False)
        if self.divider < _FAST:
            sm.init(programs.stamp, jmp_pin=self._pin, pull_thresh=self.divider)
            sm.put(high, 16)
        else:
            sm.init(programs.stamp_fast, jmp_pin=self._pin)
            sm.put(high, 16)
            sm.put(self.divider - programs.FAST_OVERHEAD)
        sm.active(True)

    def _start_counter(self) -> None:
        self._slow.sm.init(programs.count_edges, in_base=self._pin)
        self._slow.sm.active(True)
        self._counting = True
        self._read_count()

    def _judge(self) -> None:
        """By the edges since the last count."""
        count, since = self._count, self._before_count
        self._read_count()
        edges = count - self._count & (1 << programs.COUNT_BITS) - 1
        ticks = time.ticks_diff(self._after_count, since) * self._stopwatch.ticks_per_us
        self._too_fast = _FEWEST_TICKS * edges > 7 * ticks
        if self._too_fast:
            self._fast.sm.active(False)

    def _read_count(self) -> None:
        sm = self._slow.sm
        self._before_count = time.ticks_us()
        sm.exec(programs.SEND_COUNT)
        self._after_count = time.ticks_us()
        self._count = sm.get()


def _time(ring: memoryview, slot: int) -> int:
    """As many of its bits as `_TIME_MASK` has."""
    return ring[4 * slot + 2] << 16 | ring[4 * slot + 1] << 8 | ring[4 * slot]


class EdgeInput:
    def __init__(self, chip: Chip, buffers: list[memoryview]) -> None:
        self._stopwatch = Stopwatch(chip)
        self.read_clock = self._stopwatch.read
        pins = chip.profile.CAPTURE_INPUTS
        self._lanes = [Lane(at, pins[at], buffer, self._stopwatch) for at, buffer in enumerate(buffers)]
        self.rings = [lane.stream.ring for lane in self._lanes]
        self._beacon = Machine(*_BEACON).sm

    def start(self, dividers: list[int]) -> None:
        stopwatch, beacon = self._stopwatch, self._beacon
        while True:
            self.stop()
            beacon.init(programs.beacon)
            beacon.exec(programs.HOLD_PULSE)
            beacon.put(programs.BEACON_COUNT)
            for number, lane in enumerate(self._lanes):
                lane.start(dividers[number])
            before = time.ticks_us()
            beacon.active(True)
            time.sleep_us(2)  # the stopwatch counts whole microseconds, and must never be ahead
            stopwatch.start()
            if (time.ticks_diff(time.ticks_us(), before) + 2) * stopwatch.ticks_per_us < _LAG_TICKS:
                break  # or else an interrupt came in between
        for lane in self._lanes:
            if lane.divider >= _FAST:
                lane.join(lane.divider)

    def stop(self) -> None:
        self._beacon.active(False)
        for lane in self._lanes:
            lane.stop()

    def divide(self, number: int, divider: int) -> int:
        return self._lanes[number].divide(divider)

    def set_filter(self, _clocks: int) -> None:
        """There is none. But a second edge within 80 ns of a dated one is not seen."""

    def overcaptured(self, number: int) -> bool:
        lane = self._lanes[number]
        return lane.machine.overflowed() or lane.outrun()

    def too_fast(self, number: int) -> bool:
        return self._lanes[number].too_fast()

    def interrupted(self, _number: int) -> bool:
        return False


rp2.PIO(_BEACON[0]).add_program(programs.beacon)  # MicroPython 1.25 takes any program for loaded in PIO2
