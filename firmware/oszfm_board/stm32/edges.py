"""Edges by timer input capture: one timer dates every input, and DMA keeps each input's times in a ring."""

from machine import Pin, mem32
from micropython import const

from oszfm_board.stm32 import registers as reg
from oszfm_board.stm32.chip import Chip
from oszfm_board.stm32.dma import Stream
from oszfm_board.stm32.timers import Timer

_OWN_PIN = const(1)  # CCxS: the channel captures its own input
_DIVIDERS = (1, 2, 4, 8)  # by ICxPSC
_FILTERS = (0, 2, 4, 8)  # timer clocks, by ICxF


class EdgeInput:
    def __init__(self, chip: Chip, buffers: list[memoryview]) -> None:
        profile = chip.profile
        self._timer = timer = Timer(profile.CAPTURE_TIMER)
        self.read_clock = timer.read
        self._status = timer.base + reg.TIM_SR
        self._mode_registers = timer.base + reg.TIM_CCMR1, timer.base + reg.TIM_CCMR2
        self._streams: list[Stream] = []
        self._indices: list[int] = []  # timer channels, from 0
        for number, buffer in enumerate(buffers):
            pin, channel, stream = profile.CAPTURE_INPUTS[number]
            Pin(pin[1:], Pin.ALT, Pin.PULL_DOWN, alt=profile.CAPTURE_ALTERNATE)
            self._streams.append(Stream(buffer, 4, 1, stream, profile.CAPTURE_REQUEST))
            self._indices.append(channel - 1)
        self.rings = [stream.ring for stream in self._streams]
        self._interrupted = 0  # a bit for each channel
        self._filter = 0

    def start(self, dividers: list[int]) -> None:
        base = self._timer.base
        self._timer.prepare()
        requests = enables = 0
        for number, index in enumerate(self._indices):
            self._streams[number].start(base + reg.TIM_CCR1 + 4 * index)
            self.divide(number, dividers[number])
            requests |= 1 << reg.TIM_DIER_CC1DE + index
            enables |= 1 << reg.TIM_CCER_CC1E + 4 * index
        mem32[base + reg.TIM_DIER] = requests
        self._timer.start()
        mem32[base + reg.TIM_CCER] = enables  # last: a stopped timer would capture zeros

    def stop(self) -> None:
        for stream in self._streams:
            stream.stop()
        self._timer.stop()

    def divide(self, number: int, divider: int) -> int:
        head = self.rings[number].head()
        mode = _OWN_PIN << reg.TIM_CCMR1_CC1S | _DIVIDERS.index(divider) << reg.TIM_CCMR1_IC1PSC
        self._set_mode(self._indices[number], 0xFF, mode | self._filter)
        return head

    def set_filter(self, clocks: int) -> int:
        self._filter = _FILTERS.index(clocks) << reg.TIM_CCMR1_IC1F
        for index in self._indices:
            self._set_mode(index, 0xF << reg.TIM_CCMR1_IC1F, self._filter)
        return clocks

    def overcaptured(self, number: int) -> bool:
        flag = 1 << reg.TIM_SR_CC1OF + self._indices[number]
        if not mem32[self._status] & flag:
            return False
        mem32[self._status] = 0xFFFF ^ flag
        return True

    def too_fast(self, _number: int) -> bool:
        return False

    def interrupted(self, number: int) -> bool:
        if self._streams[number].lost_clock():  # which all the streams share
            self._interrupted = 0xF
        was, self._interrupted = self._interrupted, self._interrupted & ~(1 << number)
        return was != self._interrupted

    def _set_mode(self, index: int, mask: int, bits: int) -> None:
        register, shift = self._mode_registers[index >> 1], 8 * (index & 1)
        mem32[register] = mem32[register] & ~(mask << shift) | bits << shift
