"""Samples of a waveform: a timer paces ADC1, DMA keeps them in a ring, and another timer tells the time."""

import time

from machine import Pin, mem32
from micropython import const

from oszfm_board.stm32 import registers as reg
from oszfm_board.stm32.chip import Chip, enable_clock
from oszfm_board.stm32.dma import Stream
from oszfm_board.stm32.timers import Timer

_SAMPLING_CLOCKS = (3, 15, 28, 56, 84, 112, 144, 480)  # by SMPx code
# A trigger that comes during a conversion is lost without a trace. So after the conversion's 12 clocks,
# leave the 2 that the datasheet allows for a trigger's latency, and 1 of margin.
_OTHER_CLOCKS = const(12 + 2 + 1)
_RISING_TRIGGER = const(1)  # EXTEN
_TRGO_ON_UPDATE = const(2)  # MMS
_WAKE_US = const(3)


class SampleInput:
    grain = 1

    def __init__(self, chip: Chip, buffers: list[memoryview]) -> None:
        self._chip, profile = chip, chip.profile
        self._stream = Stream(buffers[0], 2, 2, profile.ADC_STREAM, 0)
        self.rings = [self._stream.ring]
        self._timer, self._pacer = Timer(profile.CAPTURE_TIMER), Timer(profile.ADC_TIMER)
        self.read_clock, self.trigger = self._timer.read, self._pacer.start
        self._status = reg.ADC1 + reg.ADC_SR
        Pin(profile.ADC_PIN[1:], Pin.ANALOG)
        enable_clock(reg.RCC_APB2ENR, reg.RCC_APB2ENR_ADC1EN)

        # The ADC's clock is APB2 over 2, 4, 6 or 8: the fastest that the chip allows.
        self._divider_code = (chip.apb2_hz - 1) // (2 * profile.ADC_MAX_CLOCK_HZ)
        self._adc_hz = chip.apb2_hz // (2 * self._divider_code + 2)
        self.shortest = -(-(_SAMPLING_CLOCKS[0] + _OTHER_CLOCKS) * chip.timer_hz // self._adc_hz)

    def start(self, _dividers: list[int]) -> None:
        self._timer.prepare()
        self._timer.start()

    def stop(self) -> None:
        self._halt()
        self._timer.stop()

    def prepare(self, interval: int) -> None:
        profile = self._chip.profile
        self._halt()
        self._pacer.prepare(interval - 1)
        mem32[self._pacer.base + reg.TIM_CR2] = _TRGO_ON_UPDATE << reg.TIM_CR2_MMS

        # Sample for as long as there is time, which is kinder to the source.
        clocks = interval * self._adc_hz // self._chip.timer_hz - _OTHER_CLOCKS
        code = sum(sampling <= clocks for sampling in _SAMPLING_CLOCKS) - 1
        sampling_register = reg.ADC_SMPR2 if profile.ADC_CHANNEL < 10 else reg.ADC_SMPR1
        mem32[reg.ADC_COMMON + reg.ADC_CCR] = self._divider_code << reg.ADC_CCR_ADCPRE
        mem32[reg.ADC1 + sampling_register] = code << 3 * (profile.ADC_CHANNEL % 10)
        mem32[reg.ADC1 + reg.ADC_CR1] = 0  # 12 bits, no scan
        mem32[reg.ADC1 + reg.ADC_SQR1] = 0  # one conversion for each trigger
        mem32[reg.ADC1 + reg.ADC_SQR3] = profile.ADC_CHANNEL
        mem32[self._status] = 0
        self._stream.start(reg.ADC1 + reg.ADC_DR)
        mem32[reg.ADC1 + reg.ADC_CR2] = (
            _RISING_TRIGGER << reg.ADC_CR2_EXTEN
            | profile.ADC_TRIGGER << reg.ADC_CR2_EXTSEL
            | 1 << reg.ADC_CR2_DDS
            | 1 << reg.ADC_CR2_DMA
            | 1 << reg.ADC_CR2_ADON
        )
        time.sleep_us(_WAKE_US)

    def too_fast(self, _number: int) -> bool:
        return False

    def interrupted(self, _number: int) -> bool:
        """After an overrun only `prepare` gets the ADC going again, and the caller does that."""
        return self._stream.lost_clock() or bool(mem32[self._status] >> reg.ADC_SR_OVR & 1)

    def _halt(self) -> None:
        self._pacer.stop()
        self._stream.stop()
        mem32[reg.ADC1 + reg.ADC_CR2] = 0
