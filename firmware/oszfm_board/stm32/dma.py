"""A DMA stream that keeps a ring filled from a peripheral's register."""

import uctypes
from machine import mem32
from micropython import const

from oszfm_board.measuring.ring import Ring
from oszfm_board.stm32 import registers as reg
from oszfm_board.stm32.chip import enable_clock

_HIGHEST_PRIORITY = const(3)
_ALL_FLAGS = const(0x3D)
_FLAG_SHIFTS = (0, 6, 16, 22)
_ENABLED = const(1)  # DMA_S0CR_EN


class Stream:
    def __init__(self, buffer: memoryview, width: int, controller: int, stream: int, request: int) -> None:
        base = reg.DMA1 if controller == 1 else reg.DMA2
        self._clock_bit = reg.RCC_AHB1ENR_DMA1EN if controller == 1 else reg.RCC_AHB1ENR_DMA2EN
        self._clocks = reg.RCC + reg.RCC_AHB1ENR
        self._base = base + reg.DMA_STREAM_SPACING * stream
        self._clear_flags = base + reg.DMA_LIFCR + 4 * (stream >> 2), _ALL_FLAGS << _FLAG_SHIFTS[stream & 3]
        self._control = (
            request << reg.DMA_S0CR_CHSEL
            | _HIGHEST_PRIORITY << reg.DMA_S0CR_PL
            | (width >> 1) << reg.DMA_S0CR_MSIZE
            | (width >> 1) << reg.DMA_S0CR_PSIZE
            | 1 << reg.DMA_S0CR_MINC
            | 1 << reg.DMA_S0CR_CIRC
        )
        self.ring = Ring(buffer, width, self._base + reg.DMA_S0NDTR)

    def start(self, register: int) -> None:
        ring, base = self.ring, self._base
        self.stop()
        ring.seek(0)
        address, flags = self._clear_flags
        mem32[address] = flags
        mem32[base + reg.DMA_S0PAR] = register
        mem32[base + reg.DMA_S0M0AR] = uctypes.addressof(ring.buffer)
        mem32[base + reg.DMA_S0FCR] = 0  # direct mode: no value waits in a FIFO
        mem32[ring.counter] = ring.size
        mem32[base + reg.DMA_S0CR] = self._control
        mem32[base + reg.DMA_S0CR] = self._control | _ENABLED

    def stop(self) -> None:
        enable_clock(reg.RCC_AHB1ENR, self._clock_bit)
        control = self._base + reg.DMA_S0CR
        mem32[control] &= ~_ENABLED
        while mem32[control] & _ENABLED:
            pass

    def lost_clock(self) -> bool:
        """MicroPython cuts a controller's clock soon after its own last transfer. This puts it back."""
        if mem32[self._clocks] >> self._clock_bit & 1:
            return False
        enable_clock(reg.RCC_AHB1ENR, self._clock_bit)
        return True
