"""The general-purpose timers TIM2 to TIM5, and the 64-bit timebase made from one of them."""

import time

import pyb
from machine import mem16, mem32

from oszfm_board.measuring.board import enable_clock
from oszfm_board.stm32 import registers as reg


class Timer:
    def __init__(self, number: int) -> None:
        # A soft reset stops the timers that pyb knows of, and with them every DMA request.
        pyb.Timer(number)
        enable_clock(reg.RCC_APB1ENR, reg.RCC_APB1ENR_TIM2EN + number - 2)
        self.base = reg.TIM2 + reg.TIM_SPACING * (number - 2)

    def prepare(self, prescale: int, top: int) -> None:
        """Get ready to count from 0 to `top`, one count for every `prescale` clocks."""
        self.stop()
        mem32[self.base + reg.TIM_PSC] = prescale - 1
        mem32[self.base + reg.TIM_ARR] = top
        mem32[self.base + reg.TIM_EGR] = 1 << reg.TIM_EGR_UG
        mem32[self.base + reg.TIM_SR] = 0

    def start(self) -> None:
        mem32[self.base + reg.TIM_CR1] = 1 << reg.TIM_CR1_CEN

    def stop(self) -> None:
        for register in (reg.TIM_CCER, reg.TIM_CR1, reg.TIM_DIER, reg.TIM_CR2, reg.TIM_SMCR):
            mem32[self.base + register] = 0


class Clock(Timer):
    """A free-running 32-bit timer. The time is `wraps`, `high` and `low`: pieces that need no heap."""

    def __init__(self, number: int, timer_hz: int) -> None:
        super().__init__(number)
        self._timer_hz = timer_hz
        self._low_half = self.base + reg.TIM_CNT
        self._high_half = self._low_half + 2

    def prepare(self, prescale: int, top: int = 0xFFFF_FFFF) -> None:
        super().prepare(prescale, top)
        self.quarter_ms = min((prescale * 1000 << 30) // self._timer_hz, 1 << 28)  # of a wrap
        self.ticks_per_second = self._timer_hz // prescale
        self.wraps = self.high = self.low = 0
        self._read_at = time.ticks_ms()

    def read(self) -> bool:
        """Bring the time up to date. False if that was left undone for a quarter of a wrap or more."""
        before, now = self.high, time.ticks_ms()
        while True:
            self.high = mem16[self._high_half]
            self.low = mem16[self._low_half]
            if mem16[self._high_half] == self.high:
                break
        elapsed_ms, self._read_at = time.ticks_diff(now, self._read_at), now
        if elapsed_ms < self.quarter_ms:
            self.wraps += self.high < before
            return True
        expected = before + (elapsed_ms * self.ticks_per_second // 1000 >> 16)
        self.wraps += expected - self.high + 0x8000 >> 16
        return False
