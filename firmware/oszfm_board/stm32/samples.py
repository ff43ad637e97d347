"""Edges from a waveform: a timer paces ADC1, DMA keeps the samples in a ring, and the detector reads them."""

import time

from machine import Pin, mem32
from micropython import const

from oszfm_board.measuring.board import Board, enable_clock
from oszfm_board.measuring.channel import MEASURING, Channel, Sink
from oszfm_board.measuring.kit import Kit
from oszfm_board.plan import Plan, Request, plan_adc
from oszfm_board.stm32 import registers as reg
from oszfm_board.stm32.dma import TRACED, Ring
from oszfm_board.stm32.timers import Clock, Timer
from oszfm_kernel import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from oszfm_board.measuring.plain import Detector

_SAMPLING_CLOCKS = (3, 15, 28, 56, 84, 112, 144, 480)  # by SMPx code
_CONVERSION_CLOCKS = const(12)
_SPARE_CLOCKS = const(2)  # for the trigger's latency
_RISING_TRIGGER = const(1)  # EXTEN
_TRGO_ON_UPDATE = const(2)  # MMS
_WAKE_US = const(3)
_SURVEY_SAMPLES = const(2048)
_SURVEY_STEP_DOWN = const(25)
_MIN_SWING = const(64)  # as in oszfm_kernel.detector, which need not be loaded


class AdcChannel(Channel):
    def attach(self, source: "AdcInput", detector: "Detector") -> None:
        self.source, self.detector = source, detector
        self._edges = 0

    def read(self, start: int, stop: int) -> bool:
        detector, fitter, sink = self.detector, self.fitter, self.sink
        if not self.ring.release(detector.feed(self.ring.buffer, start, stop)):
            return False
        self._edges += detector.count
        start = 0
        while start < detector.count:
            reached = fitter.feed(detector.ticks, start, detector.count)
            if self.ring.cursor[TRACED]:
                sink.on_ticks(self, detector.ticks, start, reached)
            if fitter.waiting():
                sink.on_estimates(self)
            start = reached
        return True

    def take_edge_count(self) -> int:
        super().take_edge_count()  # which counts samples here
        edges, self._edges = self._edges, 0
        return edges

    def overran(self) -> bool:
        return bool(mem32[self.source.status] >> reg.ADC_SR_OVR & 1)

    def resynchronise(self) -> None:
        # An overrun halts the DMA and a lap loses count of the samples, so date them afresh from the clock.
        clock = self._clock
        self.source.convert(self._plan.prescale, self._plan.step, 0)
        clock.read()
        self.source.pacer.start()
        self.detector.start(self._plan.step, self._plan.timeout, clock.high << 16 | clock.low)

    def diagnose(self, edges: int) -> int:
        state, clipped = super().diagnose(edges), self.detector.take_clipped()
        if state != wire.TOO_FAST and self.detector.weak():
            return wire.WEAK
        return wire.CLIPPED if clipped and state == MEASURING else state


class AdcInput:
    def __init__(self, board: Board, clock: Clock, kit: Kit, buffers: list[memoryview]) -> None:
        profile = board.profile
        self._board, self._clock, self._kit = board, clock, kit
        self._detector: Any = kit.detector
        self._ring = Ring(buffers[0], 2, 2, profile.ADC_STREAM, 0)
        self.pacer = Timer(profile.ADC_TIMER)
        self.status = reg.ADC1 + reg.ADC_SR
        Pin(profile.ADC_PIN[1:], Pin.ANALOG)
        enable_clock(reg.RCC_APB2ENR, reg.RCC_APB2ENR_ADC1EN)

        # The ADC's clock is APB2 over 2, 4, 6 or 8: the fastest that the chip allows.
        self._divider_code = (board.apb2_hz - 1) // (2 * profile.ADC_MAX_CLOCK_HZ)
        self._adc_hz = board.apb2_hz // (2 * self._divider_code + 2)
        fewest = _SAMPLING_CLOCKS[0] + _CONVERSION_CLOCKS + _SPARE_CLOCKS
        self._shortest = -(-fewest * board.timer_hz // self._adc_hz)  # sample interval, in timer clocks

    def plan(self, request: Request) -> Plan:
        interval = self._shortest
        for _ in range(3):
            period = self._survey(interval)
            if period:
                break
            interval *= _SURVEY_STEP_DOWN
        return plan_adc(request, self._board, self._kit.engine, period, self._shortest, self._ring.size)

    def channels(self, plan: Plan, sink: Sink) -> list[Channel]:
        channel = AdcChannel(0, self._ring, self._kit.fitters[0], self._clock, plan, sink)
        channel.attach(self, self._detector)
        return [channel]

    def start(self, plan: Plan) -> None:
        self._detector.start(plan.step, plan.timeout, 0)
        self.convert(plan.prescale, plan.step, 0)
        self._clock.start()
        self.pacer.start()

    def stop(self) -> None:
        self._halt()
        self._clock.stop()

    def convert(self, prescale: int, step: int, once: int) -> None:
        """Set up for a sample every `step` ticks, from when the pacer is started."""
        profile = self._board.profile
        self._halt()
        self.pacer.prepare(prescale, step - 1)
        mem32[self.pacer.base + reg.TIM_CR2] = _TRGO_ON_UPDATE << reg.TIM_CR2_MMS

        # Sample for as long as there is time, which is kinder to the source.
        clocks = prescale * step * self._adc_hz // self._board.timer_hz - _CONVERSION_CLOCKS - _SPARE_CLOCKS
        code = sum(sampling <= clocks for sampling in _SAMPLING_CLOCKS) - 1
        sampling_register = reg.ADC_SMPR2 if profile.ADC_CHANNEL < 10 else reg.ADC_SMPR1
        mem32[reg.ADC_COMMON + reg.ADC_CCR] = self._divider_code << reg.ADC_CCR_ADCPRE
        mem32[reg.ADC1 + sampling_register] = code << 3 * (profile.ADC_CHANNEL % 10)
        mem32[reg.ADC1 + reg.ADC_CR1] = 0  # 12 bits, no scan
        mem32[reg.ADC1 + reg.ADC_SQR1] = 0  # one conversion for each trigger
        mem32[reg.ADC1 + reg.ADC_SQR3] = profile.ADC_CHANNEL
        mem32[self.status] = 0
        self._ring.start(reg.ADC1 + reg.ADC_DR, once)
        mem32[reg.ADC1 + reg.ADC_CR2] = (
            _RISING_TRIGGER << reg.ADC_CR2_EXTEN
            | profile.ADC_TRIGGER << reg.ADC_CR2_EXTSEL
            | 1 << reg.ADC_CR2_DDS
            | 1 << reg.ADC_CR2_DMA
            | 1 << reg.ADC_CR2_ADON
        )
        time.sleep_us(_WAKE_US)

    def _halt(self) -> None:
        self.pacer.stop()
        self._ring.stop()
        mem32[reg.ADC1 + reg.ADC_CR2] = 0

    def _survey(self, interval: int) -> int:
        """The signal's period in timer clocks, from samples `interval` apart; 0 if under two periods show."""
        self.convert(1, interval, _SURVEY_SAMPLES)
        self.pacer.start()
        time.sleep_ms(2 + 1000 * _SURVEY_SAMPLES * interval // self._board.timer_hz)
        self._halt()
        buffer = self._ring.buffer
        least = min(buffer[at] | buffer[at + 1] << 8 for at in range(0, 2 * _SURVEY_SAMPLES, 2))
        most = max(buffer[at] | buffer[at + 1] << 8 for at in range(0, 2 * _SURVEY_SAMPLES, 2))
        low, high = least + (most - least) // 3, most - (most - least) // 3
        first = last = edges = 0
        armed = False
        for index in range(_SURVEY_SAMPLES):
            sample = buffer[2 * index] | buffer[2 * index + 1] << 8
            if armed and sample > high:
                first, last, edges = first or index, index, edges + 1
            armed = sample < low or (armed and sample <= high)
        if most - least < _MIN_SWING or edges < 3:
            return 0
        return (last - first) * interval // (edges - 1)
