"""As much of an RP2350 as the firmware uses: what its PIO programs do, the ADC, DMA, and the system timer.

The addresses are written out afresh, not taken from the firmware, so that a mistake there shows. A program
is known here by its name; the tests run the instructions themselves on an emulator.
"""

from dataclasses import dataclass, field

import numpy as np

from oszfm.virtual.inputs import Signal

ADC_CS, ADC_FCS, ADC_FIFO, TIMERAWL = 0x400A_0000, 0x400A_0008, 0x400A_000C, 0x400B_0028
ADC_STARTED, ADC_READY, ADC_TO_DMA, ADC_EMPTY, ADC_OVERRUN = 0b1001, 1 << 8, 0b1001, 1 << 8, 1 << 11
ADC_DIV, ADC_HZ, CONVERSION_CLOCKS, ADC_REQUEST = 0x400A_0010, 48_000_000, 96, 48
DMA, CHAN_ABORT = 0x5000_0000, 0x5000_0464
READ_ADDR, WRITE_ADDR, TRANS_COUNT, CTRL_TRIG, CTRL, WRITE_ADDR_TRIG = 0x00, 0x04, 0x08, 0x0C, 0x10, 0x2C
CHANNELS = [DMA + 0x40 * number for number in range(16)]
BUSY, RELOAD = 0x100_0000, 0x200_0000  # offsets at which a channel's inner state is kept with its registers
PIO_BLOCKS = 0x5020_0000, 0x5030_0000, 0x5040_0000
FDEBUG, TXF, RXF, SHIFTCTRL = 0x08, 0x10, 0x20, 0xD0
ADDRESSES = range(0x2000_0000, 0x2800_0000, 1 << 20)  # for buffers: more than are in use at once
PULSE_TICKS = 1 << 16
BLIND_TICKS = {"stamp": 7.0, "stamp_fast": 3.5}  # the shortest period that each program follows


@dataclass
class Machine:
    """A state machine. `words` are those put into its FIFO."""

    number: int
    program: str = ""
    pin: str = ""
    words: list[int] = field(default_factory=list)
    since: int | None = None  # when it was started, if it runs

    @property
    def block(self) -> int:
        return PIO_BLOCKS[self.number >> 2]

    @property
    def shifts(self) -> int:
        return self.block + SHIFTCTRL + 0x18 * (self.number & 3)


class Rp2350:
    """Time is counted in ticks of two core clocks. For the inputs it begins with the first capture."""

    def __init__(self, inputs: dict[str, Signal], timer_hz: int) -> None:
        self.inputs, self.timer_hz = inputs, timer_hz
        self.now = 0
        self.origin: int | None = None
        self.registers: dict[int, int] = {}
        self.machines = [Machine(number) for number in range(12)]
        self._buffers: dict[int, memoryview] = {}
        self._owners: dict[int, object] = dict.fromkeys(ADDRESSES)
        self._adc_started = self._settled = 0

    def address_of(self, buffer: bytearray) -> int:
        """A new buffer takes the address that was asked for longest ago."""
        owners = self._owners
        address = next((at for at, owner in owners.items() if owner is buffer), next(iter(owners)))
        del owners[address]
        owners[address], self._buffers[address] = buffer, memoryview(buffer).cast("B")
        return address

    def core_clock(self, hz: int | None = None) -> int:
        """`machine.freq`. Nothing may be capturing when it changes."""
        if hz:
            self.settle()
            self.now = self._settled = self.now * hz // (2 * self.timer_hz)
            self.origin = self.origin and self.origin * hz // (2 * self.timer_hz)
            self.timer_hz = hz // 2
        return 2 * self.timer_hz

    def dma_running(self) -> bool:
        return any(self._get(channel + BUSY) for channel in CHANNELS)

    def switch(self, machine: Machine, on: bool) -> None:
        self.settle()
        machine.since = self.now if on else None
        if on and self.origin is None:
            self.origin = self.now

    def edges_counted(self, machine: Machine) -> int:
        signal = self.inputs.get(machine.pin)
        if not signal or machine.since is None:
            return 0
        first, last = signal.cycles(np.array([self._seconds(machine.since), self._seconds(self.now)]))
        return int(last) - int(first)

    def read(self, address: int) -> int:
        self.settle()
        if address == TIMERAWL:
            return self.now * 1_000_000 // self.timer_hz & 0xFFFF_FFFF
        if address in PIO_BLOCKS:
            running = (m for m in self.machines if m.block == address and m.since is not None)
            return sum(1 << (machine.number & 3) for machine in running)
        return self._get(address) | {ADC_CS: ADC_READY, ADC_FCS: ADC_EMPTY}.get(address, 0)

    def write(self, address: int, value: int) -> None:
        self.settle()
        channel, offset = address & ~0x3F, address & 0x3F
        if channel in CHANNELS and offset == TRANS_COUNT:
            self.registers[channel + RELOAD] = value
        elif channel in CHANNELS and offset == CTRL_TRIG:
            self.registers[channel + CTRL] = value
            self._trigger(channel)
        elif address == CHAN_ABORT:
            self.registers |= {base + BUSY: 0 for number, base in enumerate(CHANNELS) if value >> number & 1}
        elif address - FDEBUG in PIO_BLOCKS:
            self.registers[address] = self._get(address) & ~value
        elif address == ADC_FCS:
            self.registers[address] = value & ~ADC_OVERRUN | self._get(address) & ADC_OVERRUN & ~value
        else:
            self._adc_started = self.now if address == ADC_CS else self._adc_started
            self.registers[address] = value

    def settle(self) -> None:
        """Run the peripherals up to `now`."""
        start, self._settled = self._settled, self.now
        for machine in self.machines if start < self.now else ():
            if machine.since is not None and machine.program in BLIND_TICKS:
                self._push(machine, self._stamps(machine, machine.since, start))
            elif machine.since is not None and machine.program == "relay":
                self._push(machine, self._samples(machine, start))

    def _get(self, address: int) -> int:
        return self.registers.get(address, 0)

    def _seconds(self, ticks: int) -> float:
        return (ticks - (self.origin or 0)) / self.timer_hz

    def _stamps(self, machine: Machine, armed: int, start: int) -> bytes:
        beacons = [m.since for m in self.machines if m.program == "beacon" and m.since is not None]
        signal = self.inputs.get(machine.pin)
        if not beacons or not signal:
            return b""
        pulse = beacons[0] + max(-((beacons[0] - armed) // PULSE_TICKS), 0) * PULSE_TICKS
        if pulse >= self.now:
            return b""
        ends = np.array([self._seconds(max(start, pulse)), self._seconds(self.now)])
        slow = machine.program == "stamp"
        divider = self._get(machine.shifts) >> 25 & 31 if slow else machine.words[1] + 3
        blind = BLIND_TICKS[machine.program]
        per_tick = float(np.diff(signal.cycles(ends))[0] / np.diff(ends)[0]) / self.timer_hz
        missed = int(blind * per_tick)  # an input that is too fast passes for a slower one
        ticks = (signal.edges(ends[0], ends[1], divider + missed) * self.timer_hz).astype(np.int64)
        ticks = ticks[np.diff(ticks, prepend=ticks[:1] - PULSE_TICKS) >= blind - 1]
        return (ticks + (self.origin or 0) - pulse + machine.words[0]).astype("<u4").tobytes()

    def _samples(self, relay: Machine, start: int) -> bytes:
        control = self._get(ADC_CS)
        if control & ADC_STARTED != ADC_STARTED or self._get(ADC_FCS) & ADC_TO_DMA != ADC_TO_DMA:
            return b""
        feeder = self._reader(ADC_FIFO, ADC_REQUEST)
        if not feeder or self._get(feeder + WRITE_ADDR) != relay.block + TXF + 4 * (relay.number & 3):
            self.registers[ADC_FCS] |= ADC_OVERRUN
            return b""
        clocks = max((self._get(ADC_DIV) >> 8 & 0xFFFF) + 1, CONVERSION_CLOCKS)
        interval = (relay.words[0] + 1) * clocks * self.timer_hz // ADC_HZ
        done, due = ((time - self._adc_started) // interval for time in (start, self.now))
        signal = self.inputs.get(f"GP{26 + (control >> 12 & 15)}")
        first = self._adc_started - (self.origin or 0) + (done + 1) * interval
        return (
            signal.samples(first, interval, due - done, self.timer_hz) if signal else bytes(2 * (due - done))
        )

    def _reader(self, source: int, request: int) -> int:
        """The channel that waits on this request to read from there, or 0."""
        for channel in CHANNELS:
            control = self._get(channel + CTRL)
            waiting = control & 1 and self._get(channel + BUSY) and control >> 17 & 63 == request
            if waiting and self._get(channel + READ_ADDR) == source:
                return channel
        return 0

    def _push(self, machine: Machine, data: bytes) -> None:
        index = machine.number & 3
        while data:
            channel = self._reader(machine.block + RXF + 4 * index, 8 * (machine.number >> 2) + 4 + index)
            if not channel:
                self.registers[machine.block + FDEBUG] = self._get(machine.block + FDEBUG) | 1 << index
                return
            control, target = self._get(channel + CTRL), self._get(channel + WRITE_ADDR)
            width, at = 1 << (control >> 2 & 3), target & 0xF_FFFF
            size = min(len(data), width * self._get(channel + TRANS_COUNT))
            self._buffers[target - at][at : at + size], data = data[:size], data[size:]
            self.registers[channel + WRITE_ADDR] += size
            self.registers[channel + TRANS_COUNT] -= size // width
            if not self.registers[channel + TRANS_COUNT]:
                self.registers[channel + BUSY] = 0
                self._rewind(CHANNELS[control >> 13 & 15])

    def _rewind(self, channel: int) -> None:
        """Run a chained channel, if it copies one word of memory to another's WRITE_ADDR_TRIG."""
        other = self._get(channel + WRITE_ADDR) - WRITE_ADDR_TRIG
        if other in CHANNELS and self._get(channel + CTRL) & 1:
            word = self._buffers[self._get(channel + READ_ADDR)]
            self.registers[other + WRITE_ADDR] = int.from_bytes(word[:4], "little")
            self._trigger(other)

    def _trigger(self, channel: int) -> None:
        if self._get(channel + CTRL) & 1:
            self.registers |= {channel + BUSY: 1, channel + TRANS_COUNT: self._get(channel + RELOAD)}
