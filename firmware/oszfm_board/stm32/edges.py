"""Edges from timer input capture: one timer dates every input, and DMA keeps each input's times in a ring."""

import struct
import time

from machine import Pin, mem32
from micropython import const

from oszfm_board.measuring.board import Board
from oszfm_board.measuring.channel import Channel, Sink
from oszfm_board.measuring.kit import Kit
from oszfm_board.plan import Plan, Request, plan_timer
from oszfm_board.stm32 import registers as reg
from oszfm_board.stm32.dma import TRACED, Ring
from oszfm_board.stm32.timers import Clock

_OWN_PIN = const(1)  # CCxS: the channel captures its own input
_SURVEY_EDGES = const(64)
_SURVEY_MS = const(2500)  # time for two edges of a 1 Hz signal
_QUICK_SURVEY_MS = const(100)  # enough, once there are four edges
_DMA_TICKS = const(32)  # edges closer than this may outrun the DMA


class TimerChannel(Channel):
    status = overcapture = 0  # TIM_SR's address, and this channel's bit in it

    def read(self, start: int, stop: int) -> bool:
        ring, fitter, sink = self.ring, self.fitter, self.sink
        reached = fitter.feed(ring.buffer, start, stop)
        if ring.cursor[TRACED]:
            sink.on_ticks(self, ring.buffer, start, reached)
        intact = ring.release(reached)
        if intact and fitter.waiting():
            sink.on_estimates(self)
        return intact

    def overran(self) -> bool:
        if not mem32[self.status] & self.overcapture:
            return False
        mem32[self.status] = 0xFFFF ^ self.overcapture
        return True

    def resynchronise(self) -> None:
        self.ring.seek(self.ring.size - self.ring.remaining())
        self._clock.read()


class TimerInput:
    def __init__(self, board: Board, clock: Clock, kit: Kit, buffers: list[memoryview]) -> None:
        profile = board.profile
        self._board, self._clock, self._kit = board, clock, kit
        self._rings: list[Ring] = []
        self._indices: list[int] = []  # timer channels, from 0
        for number, buffer in enumerate(buffers):
            pin, channel, stream = profile.CAPTURE_INPUTS[number]
            Pin(pin[1:], Pin.ALT, Pin.PULL_DOWN, alt=profile.CAPTURE_ALTERNATE)
            self._rings.append(Ring(buffer, 4, 1, stream, profile.CAPTURE_REQUEST))
            self._indices.append(channel - 1)

    def plan(self, request: Request) -> Plan:
        periods = self._survey(1)
        if any(0 < period < _DMA_TICKS for period in periods):
            divided = self._survey(8)
            periods = [divided[index] // 8 or period for index, period in enumerate(periods)]
        return plan_timer(request, self._board, self._kit.engine, periods, self._rings[0].size)

    def channels(self, plan: Plan, sink: Sink) -> list[Channel]:
        channels: list[Channel] = []
        for number, ring in enumerate(self._rings):
            channel = TimerChannel(number, ring, self._kit.fitters[number], self._clock, plan, sink)
            channel.status = self._clock.base + reg.TIM_SR
            channel.overcapture = 1 << reg.TIM_SR_CC1OF + self._indices[number]
            channels.append(channel)
        return channels

    def start(self, plan: Plan) -> None:
        self._start(plan.divider, 0)

    def stop(self) -> None:
        for ring in self._rings:
            ring.stop()
        self._clock.stop()

    def _start(self, divider: int, once: int) -> None:
        base = self._clock.base
        mode = _OWN_PIN << reg.TIM_CCMR1_CC1S | (1, 2, 4, 8).index(divider) << reg.TIM_CCMR1_IC1PSC
        modes = requests = enables = 0
        for number, index in enumerate(self._indices):
            self._rings[number].start(base + reg.TIM_CCR1 + 4 * index, once)
            modes |= mode << 8 * index
            requests |= 1 << reg.TIM_DIER_CC1DE + index
            enables |= 1 << reg.TIM_CCER_CC1E + 4 * index
        mem32[base + reg.TIM_CCMR1] = modes & 0xFFFF
        mem32[base + reg.TIM_CCMR2] = modes >> 16
        mem32[base + reg.TIM_DIER] = requests
        self._clock.start()
        mem32[base + reg.TIM_CCER] = enables  # last: a stopped timer would capture zeros

    def _survey(self, divider: int) -> list[int]:
        """Each input's median interval in timer clocks, or 0 if it is silent."""
        self._clock.prepare(1)
        self._start(divider, _SURVEY_EDGES)
        for waited_ms in range(_SURVEY_MS):
            time.sleep_ms(1)
            counts = [_SURVEY_EDGES - ring.remaining() for ring in self._rings]
            if min(counts) >= (_SURVEY_EDGES if waited_ms < _QUICK_SURVEY_MS else 4):
                break
        self.stop()
        periods = []
        for number, count in enumerate(counts):
            ticks = struct.unpack_from(f"<{count}I", self._rings[number].buffer) if count else ()
            intervals = sorted(ticks[index + 1] - ticks[index] for index in range(count - 1))
            periods.append(max(intervals[len(intervals) // 2], 1) if intervals else 0)
        return periods
