"""As much of an STM32F4 as the firmware uses: TIM5's captures, ADC1 paced by TIM2, and their DMA streams.

The addresses are written out afresh, not taken from the firmware, so that a mistake there shows.
This module also runs on MicroPython.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from oszfm.virtual.inputs import Signal

AHB1ENR, APB1ENR, APB2ENR = 0x4002_3830, 0x4002_3840, 0x4002_3844
TIM2, TIM5, ADC1, DMA1, DMA2 = 0x4000_0000, 0x4000_0C00, 0x4001_2000, 0x4002_6000, 0x4002_6400
CR1, CR2, DIER, SR, CCMR, CCER, CNT, PSC, ARR, CCR = (
    0x00,
    0x04,
    0x0C,
    0x10,
    0x18,
    0x20,
    0x24,
    0x28,
    0x2C,
    0x34,
)
ADC_SR, ADC_CR2, ADC_SQR3, ADC_DR = ADC1, ADC1 + 0x08, ADC1 + 0x34, ADC1 + 0x4C
SYST_CVR = 0xE000_E018
ADC_OVERRUN = 1 << 5
ADC_RUNNING = 0x1600_0301  # on, with circular DMA, triggered by TIM2's rising TRGO
NDTR, PAR, M0AR = 4, 8, 12
STREAMS = [dma + 0x10 + 0x18 * number for dma in (DMA1, DMA2) for number in range(8)]
CAPTURES = (("PA0", 2), ("PA1", 4), ("PA2", 0), ("PA3", 1))  # TIM5's channels: pin, and stream of DMA1
FILTER_CLOCKS = (0, 2, 4, 8, 12, 16, 24, 32, 48, 64, 80, 96, 128, 160, 192, 256)  # by ICxF
DMA_CLOCKS = 6  # from a capture until the DMA has read it; an edge that comes sooner overwrites it
ADC_PINS = [f"PA{number}" for number in range(8)] + ["PB0", "PB1"]


class Chip:
    """Time is counted in timer clocks. For the inputs it begins with the first DMA after a reset."""

    def __init__(self, inputs: "dict[str, Signal]", timer_hz: int) -> None:
        self.inputs, self.timer_hz = inputs, timer_hz
        self.now = 0
        self.registers: dict[int, int] = {}
        self.pins: dict[str, int | str] = {}  # an alternate function, or "analog"
        self._buffers: dict[int, bytearray] = {}
        self._addressed = 0
        self._lengths: dict[int, int] = {}  # of each stream, as it was enabled
        self._started = {TIM2: 0, TIM5: 0}
        self.origin: int | None = None  # the inputs' time 0
        self._settled = 0  # the peripherals have been run up to this time

    def address_of(self, buffer: bytearray) -> int:
        """Buffers take turns at 64 addresses, which is more than are in use at once."""
        address = 0x2000_0000 + (self._addressed % 64 << 16)
        self._buffers[address] = buffer
        self._addressed += 1
        return address

    def dma_running(self) -> bool:
        return any(self._get(stream) & 1 for stream in STREAMS)

    def read(self, address: int) -> int:
        if address == SYST_CVR:  # code takes no time here, so the next tick is never too near
            return self.timer_hz // 1000
        self.settle()
        if address == TIM5 + CNT and self._counting(TIM5):
            return (self.now - self._started[TIM5]) % (self._get(TIM5 + ARR) + 1)
        if DMA1 <= address < DMA2 + 0x400 and not self._clocked(address):
            return 0
        return self._get(address)

    def write(self, address: int, value: int) -> None:
        self.settle()
        value &= 0xFFFF_FFFF
        switched_on = value & 1 and not self._get(address) & 1
        if switched_on and address in self._started:
            self._started[address] = self.now
        elif switched_on and address in STREAMS:
            self._lengths[address] = self._get(address + NDTR)
            self.origin = self.now if self.origin is None else self.origin
        elif address == TIM5 + SR:
            value &= self._get(address)
        self.registers[address] = value

    def settle(self) -> None:
        """Run the peripherals up to `now`."""
        start, self._settled = self._settled, self.now
        if start == self.now or self.origin is None:
            return
        if self._counting(TIM5):
            self._capture(start - self.origin, self.now - self.origin, self._started[TIM5] - self.origin)
        if self._counting(TIM2):
            began = self._started[TIM2]
            self._convert(start - began, self.now - began, began - self.origin)

    def _get(self, address: int) -> int:
        return self.registers.get(address, 0)

    def _counting(self, timer: int) -> bool:
        return bool(self._get(timer + CR1) & self._get(APB1ENR) >> (timer - TIM2 >> 10) & 1)

    def _clocked(self, dma_register: int) -> bool:
        return bool(self._get(AHB1ENR) >> (21 if dma_register < DMA2 else 22) & 1)

    def _capture(self, start: int, stop: int, zero: int) -> None:
        for channel, (pin, stream) in enumerate(CAPTURES):
            mode = self._get(TIM5 + CCMR + 4 * (channel >> 1)) >> 8 * (channel & 1)
            enabled = mode & 3 == 1 and self._get(TIM5 + CCER) >> 4 * channel & 1
            if enabled and self.pins.get(pin) == 2 and pin in self.inputs:
                divider, steady = 1 << (mode >> 2 & 3), FILTER_CLOCKS[mode >> 4 & 15]
                data, overcaptured = self.inputs[pin].captures(
                    start, stop, self.timer_hz, zero, divider, steady, DMA_CLOCKS
                )
                requested = self._get(TIM5 + DIER) >> 9 + channel & 1
                source = TIM5 + CCR + 4 * channel
                if (
                    data and not (requested and self._transfer(STREAMS[stream], 6, source, data))
                ) or overcaptured:
                    self.registers[TIM5 + SR] = self._get(TIM5 + SR) | 1 << 9 + channel

    def _convert(self, start: int, stop: int, zero: int) -> None:
        triggered = self._get(TIM2 + CR2) >> 4 & 7 == 2 and self._get(APB2ENR) >> 8 & 1
        if not triggered or self._get(ADC_CR2) != ADC_RUNNING or self._get(ADC_SR) & ADC_OVERRUN:
            return
        interval = (self._get(TIM2 + PSC) + 1) * (self._get(TIM2 + ARR) + 1)
        count = stop // interval - start // interval
        first = (start // interval + 1) * interval + zero
        pin = ADC_PINS[self._get(ADC_SQR3)]
        wired = pin in self.inputs and self.pins.get(pin) == "analog"
        data = self.inputs[pin].samples(first, interval, count, self.timer_hz) if wired else bytes(2 * count)
        if data and not self._transfer(STREAMS[8], 0, ADC_DR, data):
            self.registers[ADC_SR] = ADC_OVERRUN

    def _transfer(self, stream: int, request: int, source: int, data: bytes) -> bool:
        control = self._get(stream)
        if not (control & 1 and control >> 25 == request and self._get(stream + PAR) == source):
            return False
        if not self._clocked(stream):
            return False
        buffer = self._buffers[self._get(stream + M0AR)]
        width = 1 << (control >> 13 & 3)
        size = width * self._lengths[stream]
        at, taken = size - width * self._get(stream + NDTR), 0
        while taken < len(data) and at < size:
            piece = data[taken : taken + size - at]
            buffer[at : at + len(piece)] = piece
            at, taken = at + len(piece), taken + len(piece)
            if control >> 8 & 1:  # circular
                at %= size
        self.registers[stream + NDTR] = (size - at) // width
        if at == size:
            self.registers[stream] &= ~1
        return True
