"""A frequency counter for your own MicroPython programs.

from oszfm_board.counter import Counter

with Counter() as counter:
    while True:
        print(counter.read())
"""

import gc
import time

from micropython import const

from oszfm_board.edition import FULL, left_out
from oszfm_board.measuring import config
from oszfm_board.measuring.board import Board
from oszfm_board.measuring.capture import Capture
from oszfm_board.measuring.channel import Channel
from oszfm_board.measuring.memory import largest_buffer
from oszfm_board.measuring.reading import GIGA, Jitter, Reading
from oszfm_board.measuring.sink import Sink
from oszfm_board.plan import Request
from oszfm_board.ranging.health import MEASURING
from oszfm_board.ranging.ranges import Range
from oszfm_kernel import wire
from oszfm_kernel.estimate import Estimate
from oszfm_kernel.settings import MAX_N

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_AWAY_MS = const(10)
_SETTLING = const(8)  # estimates at most that are unsettled only because they follow a restart
_WORKING_HEAP = const(9000)  # bytes, for a running capture and the arithmetic of readings
_GATES_HEAP = const(14_500)  # the same with gates, whose lines take more,
_GATING_HEAP = const(31_000)  # and with their code, sums and fitters too
_LEAST_ROOM = const(6144)


class Counter(Sink):
    """Measures inside a `with` block, which is what makes sure that the DMA stops.

    Left at 0, `n` gives windows of half a second, or the longest possible, and `m` is half of `n`. `ppb` is
    how fast the crystal runs, in parts per billion; left out, the saved correction applies. Call `read` at
    least every `away_ms`: fast signals are divided down until the buffers last that long. `band` is the
    lowest and highest frequency to expect, in hertz. `hold_off_us` replaces the automatic cure for bounce.

    With `gate_ms` each reading is of a whole gate, and not of one window. With `timebase_hz` channel 2 is a
    standard of that frequency, whose seconds the other channels' readings are in.

    With `second_core` a Pico 2's other core does the measuring, and `read` may come as seldom as you like.
    """

    window_ms, largest_n = 500, MAX_N
    round_cycles = 6000
    spare_pieces = 1  # `_share` leaves the rest
    refuses = True  # a signal that is too fast at the start is an error, and not only a state
    _busy = False  # there is one timer, so only one counter runs at a time
    _room: object = None  # the rings' place, held from the import on to keep it in one piece
    if FULL:
        wants_second_core = False
        timebase_nanohertz: "int | None" = None
        _new_gates: "Any" = None  # `gating.gates.Gates`, once it is loaded

    def __init__(
        self,
        source: str = "timer",
        channels: int = 1,
        n: int = 0,
        m: int = 0,
        kernel: str = "auto",
        ppb: "int | None" = None,
        away_ms: "int | None" = None,
        band: "tuple[float, float] | None" = None,
        hold_off_us: "int | None" = None,
        gate_ms: "int | None" = None,
        timebase_hz: "int | None" = None,
        second_core: bool = False,
    ) -> None:
        if band and not (isinstance(band, (tuple, list)) and len(band) == 2):
            raise ValueError("band must be (low, high)")
        millihertz = (_thousandths("band", band[0]), _thousandths("band", band[1])) if band else None
        hold_off_ns = None if hold_off_us is None else _thousandths("hold_off_us", hold_off_us)
        self.request = Request(
            source,
            _whole("channels", channels),
            kernel,
            _whole("n", n),
            _whole("m", m),
            0,
            millihertz,
            hold_off_ns,
        )
        self._away_ms = away_ms
        self.away_us = _thousandths("away_ms", _AWAY_MS if away_ms is None else away_ms)
        self.ppb = config.load()[0]["ppb"] if ppb is None else _whole("ppb", ppb)
        if self.ppb <= -GIGA:
            raise ValueError("ppb is out of range")
        self.capture: Capture | None = None
        if gate_ms is not None or timebase_hz is not None:
            if not FULL:
                raise left_out("a gate")
            if timebase_hz is not None:
                self.timebase_nanohertz = _whole("timebase_hz", timebase_hz) * GIGA
            config.set_gate(self.request, gate_ms, self.timebase_nanohertz)
        if second_core:
            if not FULL:
                raise ValueError("this board has no second core; a Pico 2 has")
            self.wants_second_core, self._away_ms = True, None

    if FULL:

        def __repr__(self) -> str:
            request = self.request
            gate = f", gate_ms={request.gate_ms}" if request.gate_ms else ""
            settings = f"source='{request.source}', channels={request.channels}, n={request.n}, m={request.m}"
            return f"<{'running' if self.capture else 'stopped'} Counter({settings}{gate})>"

        def load_gating(self) -> None:
            """On a small heap the rings' room shrinks first, so that the code does not cut it in pieces."""
            if not (Counter._new_gates or Counter._busy):
                Counter._room = None
                gc.collect()
                size = min(_share(_board.chip), max(gc.mem_free() - _GATING_HEAP, _LEAST_ROOM))
                Counter._room = memoryview(largest_buffer(size, 0))
                from oszfm_board.gating.gates import Gates

                Counter._new_gates = Gates

    def __enter__(self) -> "Counter":
        if Counter._busy:
            raise ValueError("a counter is already running; leave its with block first")
        count = self.request.channels
        self._unread: list[tuple[list[Estimate], Range] | None] = [None] * count
        self._jitters: list[Jitter | None] = [None] * count
        self._interruptions = [0] * count  # as of the last reading
        self._settling = [0] * count  # estimates that may still be passed over
        self.second_core = False
        if FULL and self.request.gate_ms:
            self.load_gating()
        try:
            Capture(Request(self.request.source), self)  # which loads the source's code around the room
        except MemoryError:  # then it is loaded into the room
            pass
        if not (FULL and self.request.gate_ms):  # whose code has left room for its fitters too
            Counter._room = None
        try:
            self.second_core = FULL and self.wants_second_core
            self.capture = capture = Capture(self.request, self)
            Counter._busy = True
            if FULL and self.refuses and self.wants_second_core and not self.second_core:
                raise ValueError(f"{capture.second_core_refusal}; leave out second_core")
            if FULL and self.request.gate_ms:
                self.gates = Counter._new_gates(capture, self.timebase_nanohertz or 0)
                self.window_ms, self.spare_pieces, Counter._room = self.gates.window_ms, 0, None
            capture.start()
            if self.refuses and capture.refusal():
                raise ValueError(capture.refusal())
            lasts_ms = capture.ranger.lasts_ms
            if self._away_ms and self._away_ms > lasts_ms + 1:
                raise ValueError(
                    f"at this frequency the buffers last only {lasts_ms} ms; lower away_ms to that"
                )
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        if self.capture:
            self.capture.stop()
            Counter._busy, Counter._room = False, self.capture.buffer and memoryview(self.capture.buffer)
        self.capture = None
        if FULL:
            self.gates = None

    def read(self, channel: int = 1, timeout_ms: int = -1) -> "Reading | None":
        """The channel's newest reading that has not been read yet, waiting for one if need be.

        None if `timeout_ms` passes first; 0 does not wait, and a negative value waits for ever.
        """
        index = self._channel(channel).number
        started = time.ticks_ms()
        if not isinstance(timeout_ms, (int, float)):
            raise ValueError("timeout_ms must be a number")
        while True:
            self.poll()
            reading = self._take(index)
            if reading or 0 <= timeout_ms <= time.ticks_diff(time.ticks_ms(), started):
                return reading
            self.rest()

    def poll(self) -> None:
        """Keep up with the signal without taking a reading."""
        self.running().poll()
        if FULL and self.gates:
            self.gates.poll(self.ppb)

    def rest(self) -> None:
        """Sleep for a part of the time that the buffers last."""
        nap_ms = min(self.running().ranger.lasts_ms >> 2, 3)
        if nap_ms:
            self.running().board.chip.sleep_ms(nap_ms)
        else:  # a millisecond could be too long
            time.sleep_us(20)

    def state(self, channel: int = 1) -> str:
        """`measuring`, `searching`, `no_signal`, `no_lock`, `too_fast`; of the ADC, `clipped` or `weak`."""
        state = self._channel(channel).state
        return "measuring" if state == MEASURING else wire.COUNTS[state]

    def interruptions(self, channel: int = 1) -> int:
        """How often input was lost, mostly because `read` came too late."""
        counts = self._channel(channel).counts
        return counts[wire.LAPPED] + counts[wire.OVERRUN]

    def unread(self) -> bool:
        return any(self._unread)

    def ring_bytes(self, chip: "Any") -> int:
        if FULL and self.gates:
            return max(min(_share(chip), gc.mem_free() - _GATES_HEAP), _LEAST_ROOM) // self.request.channels
        return _share(chip) // self.request.channels

    if FULL:

        def on_ready(self) -> None:
            if self.gates:
                self.gates.begin(self.ppb)

        def on_break(self, channel: Channel) -> None:
            if self.gates:
                self.gates.retune(channel)

    def on_estimates(self, channel: Channel) -> None:
        if FULL and self.gates:
            self.gates.merge(channel)
        else:
            self._unread[channel.number] = channel.fitter.take(1 + (channel.plan.n == 2)), channel.range

    def _take(self, index: int) -> "Reading | None":
        if FULL and self.gates:
            return self.gates.take(index)
        unread, self._unread[index] = self._unread[index], None
        if not unread:
            return None
        (estimates, chosen), jitter = unread, self._jitters[index]
        if not jitter or jitter.range is not chosen:
            jitter = self._jitters[index] = Jitter(chosen)
        if len(estimates) > 1:  # with N = 2 it takes two windows to see any jitter
            jitter.add(estimates[0])
        reading = Reading(index + 1, estimates[-1], jitter, self.running().board.timer_hz, self.ppb)
        # A program that reads seldom loses input each time, and would see only what follows a restart.
        interruptions = self.interruptions(index + 1)
        if interruptions != self._interruptions[index]:
            self._interruptions[index], self._settling[index] = interruptions, _SETTLING
        self._settling[index] = 0 if reading.nanohertz else self._settling[index] - 1
        return None if not reading.nanohertz and self._settling[index] >= 0 else reading

    def running(self) -> Capture:
        if not self.capture:
            raise ValueError("the counter is not running; use it in a with block")
        return self.capture

    def _channel(self, number: int) -> Channel:
        if not 1 <= _whole("channel", number) <= self.request.channels:
            raise ValueError(f"there is no channel {number}; they count from 1")
        return self.running().channels[number - 1]


def _whole(name: str, value: object) -> int:
    if not isinstance(value, int):
        raise ValueError(f"{name} must be a whole number")
    return value


def _thousandths(name: str, value: object) -> int:
    if not (isinstance(value, (int, float)) and 0 <= value < GIGA):
        raise ValueError(f"{name} must be a number, from 0 to below 1e9")
    return round(1000 * value)


def _share(chip: "Any") -> int:
    """Of the heap, for the rings. The rest is the program's."""
    gc.collect()
    return min(chip.counter_bytes, gc.mem_free() * 5 >> 3, gc.mem_free() - _WORKING_HEAP)


_board = Board()
_board.driver("usb")  # for the console
Capture(Request(), Counter(ppb=0))  # which loads the code for logic edges
Counter._room = memoryview(largest_buffer(_share(_board.chip), 1))  # whose `repr` is short
