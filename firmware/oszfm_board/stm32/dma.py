"""A buffer that a DMA stream fills from a peripheral, round and round."""

from array import array

import uctypes
from machine import mem32
from micropython import const

from oszfm_board.measuring.board import enable_clock
from oszfm_board.stm32 import registers as reg

_HIGHEST_PRIORITY = const(3)
_ALL_FLAGS = const(0x3D)
_FLAG_SHIFTS = (0, 6, 16, 22)
_ENABLED = const(1)  # DMA_S0CR_EN

POSITION = const(0)  # in a cursor: the next slot to read,
_GUARD = const(1)  # what the slot before it held,
CONSUMED = const(2)  # a count of the slots read, which the reader clears,
TRACED = const(3)  # and how many more ticks the channel's sink wants to see


class Ring:
    """The stream owns the write index; the reader owns the cursor.

    No register shows that the stream has lapped the reader. But it would first overwrite the slot just behind
    the cursor, so that slot's content is remembered and checked after every read.
    """

    def __init__(self, buffer: memoryview, width: int, controller: int, stream: int, request: int) -> None:
        self.buffer = buffer
        self.size = len(buffer) // width
        self.cursor = array("I", (0, 0, 0, 0))
        self._width = width
        base = reg.DMA1 if controller == 1 else reg.DMA2
        self._clock_bit = reg.RCC_AHB1ENR_DMA1EN if controller == 1 else reg.RCC_AHB1ENR_DMA2EN
        self._clocks = reg.RCC + reg.RCC_AHB1ENR
        self._stream = base + reg.DMA_STREAM_SPACING * stream
        self.counter = self._stream + reg.DMA_S0NDTR
        self._clear_flags = base + reg.DMA_LIFCR + 4 * (stream >> 2), _ALL_FLAGS << _FLAG_SHIFTS[stream & 3]
        self._control = (
            request << reg.DMA_S0CR_CHSEL
            | _HIGHEST_PRIORITY << reg.DMA_S0CR_PL
            | (width >> 1) << reg.DMA_S0CR_MSIZE
            | (width >> 1) << reg.DMA_S0CR_PSIZE
            | 1 << reg.DMA_S0CR_MINC
        )

    def start(self, register: int, once: int = 0) -> None:
        """Copy from `register` for ever, or just `once` times if that is not 0."""
        self.stop()
        self.seek(0)
        address, flags = self._clear_flags
        mem32[address] = flags
        mem32[self._stream + reg.DMA_S0PAR] = register
        mem32[self._stream + reg.DMA_S0M0AR] = uctypes.addressof(self.buffer)
        mem32[self._stream + reg.DMA_S0FCR] = 0  # direct mode: no value waits in a FIFO
        mem32[self.counter] = once or self.size
        control = self._control | (not once) << reg.DMA_S0CR_CIRC
        mem32[self._stream + reg.DMA_S0CR] = control
        mem32[self._stream + reg.DMA_S0CR] = control | _ENABLED

    def stop(self) -> None:
        enable_clock(reg.RCC_AHB1ENR, self._clock_bit)
        control = self._stream + reg.DMA_S0CR
        mem32[control] &= ~_ENABLED
        while mem32[control] & _ENABLED:
            pass

    def remaining(self) -> int:
        """Slots from the write index to the end; 0 if the controller has no clock."""
        return mem32[self.counter]

    def keep_clocked(self) -> bool:
        """MicroPython cuts a controller's clock soon after its own last transfer. False if it had."""
        if mem32[self._clocks] >> self._clock_bit & 1:
            return True
        enable_clock(reg.RCC_AHB1ENR, self._clock_bit)
        return False

    def intact(self) -> bool:
        """True if nothing from the cursor on has been overwritten."""
        return self._behind(self.cursor[POSITION]) == self.cursor[_GUARD]

    def release(self, position: int) -> bool:
        """Hand back the slots before `position`. False if they were overwritten before they were read."""
        old_position, old_guard, consumed, _ = self.cursor
        self.cursor[CONSUMED] = consumed + position - old_position
        self.seek(position)  # first, so that the old guard vouches for the new one too
        return self._behind(old_position) == old_guard

    def seek(self, position: int) -> None:
        if self._width == 2:  # times never repeat but samples do, so plant one that no 12-bit ADC gives
            self.buffer[2 * position - 1] = 0xFF
        self.cursor[POSITION] = position % self.size
        self.cursor[_GUARD] = self._behind(position)

    def _behind(self, position: int) -> int:
        """The slot before `position`; of a 32-bit one, the 30 bits that need no heap."""
        buffer, end = self.buffer, self._width * position
        value = buffer[end - 1] << 8 | buffer[end - 2]
        if self._width == 2:
            return value
        return (value & 0x3FFF) << 16 | buffer[end - 3] << 8 | buffer[end - 4]
