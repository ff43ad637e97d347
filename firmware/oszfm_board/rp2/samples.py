"""Samples of a waveform: the ADC paces itself, and a state machine passes its samples on to the ring.

A soft reset stops that machine, though not the ADC or the DMA, so the ring is not written after one. The
machine also thins the samples out, for intervals that the ADC's divider does not reach.
"""

from machine import ADC, Pin, mem32
from micropython import const

from oszfm_board.rp2 import programs
from oszfm_board.rp2 import registers as reg
from oszfm_board.rp2.chip import Chip, Stopwatch
from oszfm_board.rp2.dma import Channel, Stream
from oszfm_board.rp2.pio import Machine

_ADC_MHZ = const(48)  # from the same crystal as the core's clock
_CONVERSION_CLOCKS = const(96)  # a trigger that comes sooner is lost without a trace
_MOST_CLOCKS = const(1 << 16)
_FIRST_PIN = const(26)


class SampleInput:
    def __init__(self, chip: Chip, buffers: list[memoryview]) -> None:
        self._timer_mhz = mhz = chip.timer_hz // 1_000_000
        self.grain = min(ticks for ticks in range(1, mhz + 1) if ticks * _ADC_MHZ % mhz == 0)
        self.shortest = (_CONVERSION_CLOCKS * mhz // _ADC_MHZ // self.grain + 1) * self.grain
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
        clocks, thinning = interval * _ADC_MHZ // self._timer_mhz, 1
        while clocks // thinning > _MOST_CLOCKS or clocks % thinning:
            thinning += 1
        self.stop()
        relay.sm.init(programs.relay)
        relay.sm.put(thinning - 1)
        relay.sm.active(True)
        self._stream.start(relay)
        mem32[reg.ADC + reg.ADC_DIV] = clocks // thinning - 1 << reg.ADC_DIV_INT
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
