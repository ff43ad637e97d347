"""Samples of a waveform: the ADC runs at its top rate, and a state machine passes some on to the ring.

That gives intervals of any length. And as a soft reset stops the machine, the ring is not written after it.
"""

from machine import ADC, Pin, mem32
from micropython import const

from oszfm_board.rp2 import programs
from oszfm_board.rp2 import registers as reg
from oszfm_board.rp2.chip import Chip, Stopwatch
from oszfm_board.rp2.dma import Channel, Stream
from oszfm_board.rp2.pio import Machine

_CONVERSIONS_PER_S = const(500_000)  # back to back, on a clock from the same crystal as the core's
_FIRST_PIN = const(26)


class SampleInput:
    def __init__(self, chip: Chip, buffers: list[memoryview]) -> None:
        self.shortest = self.grain = chip.timer_hz // _CONVERSIONS_PER_S
        self._relay, self._feeder, self._stream = Machine(0, 0), Channel(2), Stream(buffers[0], 2, 0)
        self.rings = [self._stream.ring]
        self._stopwatch = Stopwatch(chip)
        self.read_clock = self._stopwatch.read
        ADC(Pin(chip.profile.ADC_PIN))
        self._control, self._fifo_control = reg.ADC + reg.ADC_CS, reg.ADC + reg.ADC_FCS
        self._idle = chip.profile.ADC_PIN - _FIRST_PIN << reg.ADC_CS_AINSEL | 1 << reg.ADC_CS_EN

    def start(self, _dividers: list[int]) -> None:
        self._stopwatch.start()

    def stop(self) -> None:
        """`machine.ADC` works again afterwards."""
        mem32[self._control] = self._idle
        while not mem32[self._control] >> reg.ADC_CS_READY & 1:
            pass
        self._feeder.abort()
        self._relay.sm.active(False)
        self._stream.stop()
        mem32[self._fifo_control] = 1 << reg.ADC_FCS_OVER
        while not mem32[self._fifo_control] >> reg.ADC_FCS_EMPTY & 1:
            mem32[reg.ADC + reg.ADC_FIFO]

    def prepare(self, interval: int) -> None:
        relay, feeder = self._relay, self._feeder
        self.stop()
        relay.sm.init(programs.relay)
        relay.sm.put(interval // self.grain - 1)
        relay.sm.active(True)
        self._stream.start(relay)
        mem32[reg.ADC + reg.ADC_DIV] = 0
        mem32[self._fifo_control] = 1 << reg.ADC_FCS_THRESH | 1 << reg.ADC_FCS_DREQ_EN | 1 << reg.ADC_FCS_EN
        feeder.prepare(relay.input, reg.MODE_ENDLESS << reg.DMA_CH0_TRANS_COUNT_MODE | 1, 4)
        feeder.read_from(reg.ADC + reg.ADC_FIFO, reg.TREQ_ADC)
        feeder.trigger()

    def trigger(self) -> None:
        mem32[self._control] = self._idle | 1 << reg.ADC_CS_START_MANY

    def too_fast(self, _number: int) -> bool:
        return False

    def interrupted(self, _number: int) -> bool:
        """A lost sample shifts the time of all after it, so the caller starts afresh."""
        return self._relay.overflowed() or bool(mem32[self._fifo_control] >> reg.ADC_FCS_OVER & 1)
