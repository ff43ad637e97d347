"""The general-purpose timers TIM2 to TIM5."""

import pyb
from machine import mem16, mem32

from oszfm_board.stm32 import registers as reg
from oszfm_board.stm32.chip import enable_clock

TYPE_CHECKING = False
if TYPE_CHECKING:
    from oszfm_board.measuring.clock import Clock


class Timer:
    def __init__(self, number: int) -> None:
        # A soft reset stops the timers that pyb knows of, and with them every DMA request.
        pyb.Timer(number)
        enable_clock(reg.RCC_APB1ENR, reg.RCC_APB1ENR_TIM2EN + number - 2)
        self.base = reg.TIM2 + reg.TIM_SPACING * (number - 2)
        self._control = self.base + reg.TIM_CR1
        self._low_half = self.base + reg.TIM_CNT
        self._high_half = self._low_half + 2

    def prepare(self, top: int = 0xFFFF_FFFF) -> None:
        """Get ready to count every clock, from 0 to `top`."""
        self.stop()
        mem32[self.base + reg.TIM_PSC] = 0
        mem32[self.base + reg.TIM_ARR] = top
        mem32[self.base + reg.TIM_EGR] = 1 << reg.TIM_EGR_UG
        mem32[self.base + reg.TIM_SR] = 0

    def start(self) -> None:
        mem32[self._control] = 1 << reg.TIM_CR1_CEN

    def stop(self) -> None:
        for register in (reg.TIM_CCER, reg.TIM_CR1, reg.TIM_DIER, reg.TIM_CR2, reg.TIM_SMCR):
            mem32[self.base + register] = 0

    def read(self, clock: "Clock") -> None:
        while True:
            clock.high = mem16[self._high_half]
            clock.low = mem16[self._low_half]
            if mem16[self._high_half] == clock.high:
                return
