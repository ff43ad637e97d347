"""A buffer that DMA fills from a peripheral, round and round."""

import time
from array import array

from machine import mem32
from micropython import const

from oszfm_board.edition import FULL, SECOND_CORE

POSITION = const(0)  # in a cursor: the next slot to read,
GUARD = const(1)  # what the slot before it held,
CONSUMED = const(2)  # a count of the slots read, which the reader clears,
TRACED = const(3)  # how many more ticks the channel's sink wants to see,
SURGE = const(4)  # the most slots that may be read before the range is checked,
BATCH = const(5)  # and 0 if the slots go straight to the fitter, else how many are worth a call.
LABEL = const(6)  # Two words that frames from this ring begin with.
MIN_SPAN = const(8)  # If the newest SPAN_EDGES take fewer clocks than this,
MAX_SPAN = const(9)  # or this many or more, the range is checked at once and both are cleared. 0 is no limit.
PAUSED = const(10)  # While this is not 0 the pump leaves the cursor and the fitter alone,
BUSY = const(11)  # and while this is not 0 a second core is at work on them.
FULLEST = const(12)  # The most slots that the pump has found waiting.
SIEVED = const(13)  # 1 if the slots need only the sieve on their way to the fitter,
HELD_OFF = const(14)  # and a count of those that it removed, which the reader clears.
SPAN_EDGES = const(64)


class Ring:
    """The DMA owns the write index; the reader owns the cursor.

    The low 16 bits of the register at `counter` give the slots from the write index to the end, or 0 while
    they cannot be told. The register must read as less than 2**30.

    No register shows that the DMA has lapped the reader. But it would first overwrite the slot just behind
    the cursor, so that slot's content is remembered and checked after every read.
    """

    def __init__(self, buffer: memoryview, width: int, counter: int) -> None:
        self.buffer, self.width, self.counter = buffer, width, counter
        self.size = len(buffer) // width
        self.cursor = array("I", (0 for _ in range(HELD_OFF + 1)))
        self.cursor[SURGE] = self.size

    def __enter__(self) -> None:
        """Inside a `with` block the cursor and the channel's fitter are the caller's alone."""
        if not SECOND_CORE:
            self.cursor[PAUSED] += 1
        else:
            cursor = self.cursor
            cursor[PAUSED] += 1
            try:
                while cursor[BUSY]:
                    time.sleep_us(1)
            except BaseException:  # Ctrl-C, which a program may catch and go on
                cursor[PAUSED] -= 1
                raise

    def __exit__(self, _kind: object, _error: object, _trace: object) -> None:
        self.cursor[PAUSED] -= 1

    if FULL:

        def take_fill(self) -> int:
            """The fullest that the ring was found since the last call, in thousandths."""
            slots, self.cursor[FULLEST] = self.cursor[FULLEST], 0
            return 1000 * slots // self.size

    def head(self) -> int:
        """The slot that will be written next."""
        remaining = mem32[self.counter] & 0xFFFF
        return self.size - remaining if remaining else self.cursor[POSITION]

    def backlog(self) -> int:
        return (self.head() - self.cursor[POSITION]) % self.size

    def intact(self) -> bool:
        """True if nothing from the cursor on has been overwritten."""
        return self._behind(self.cursor[POSITION]) == self.cursor[GUARD]

    def release(self, position: int) -> bool:
        """Hand back the slots before `position`. False if they were overwritten before they were read."""
        cursor = self.cursor
        old_position, old_guard = cursor[POSITION], cursor[GUARD]
        cursor[CONSUMED] += position - old_position
        self.seek(position)  # first, so that the old guard covers the new one too
        return self._behind(old_position) == old_guard

    def seek(self, position: int) -> None:
        if self.width == 2:  # times never repeat but samples do, so plant one that no 12-bit ADC gives
            self.buffer[2 * position - 1] = 0xFF
        self.cursor[POSITION] = position % self.size
        self.cursor[GUARD] = self._behind(position)

    def _behind(self, position: int) -> int:
        """The slot before `position`; of a 32-bit one, the 30 bits that need no heap."""
        buffer, end = self.buffer, self.width * position
        value = buffer[end - 1] << 8 | buffer[end - 2]
        if self.width == 2:
            return value
        return (value & 0x3FFF) << 16 | buffer[end - 3] << 8 | buffer[end - 4]
