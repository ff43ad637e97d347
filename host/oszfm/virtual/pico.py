"""A virtual Raspberry Pi Pico 2: MicroPython's `rp2` port as stand-ins, on top of an `Rp2350`."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, cast

from oszfm.virtual.board import VirtualBoard
from oszfm.virtual.inputs import Signal
from oszfm.virtual.rp2350 import Machine, Rp2350
from oszfm.virtual.second_core import SecondCore
from oszfm.virtual.standins import TICKS_PERIOD, USB_CYCLES, Memory, Namespace, Vcp

CPU_HZ = 150_000_000
FREE_HEAP = 450_000  # bytes, with the firmware loaded
LAST_REQUEST, ENDPOINT_CONTROL = 0x5010_0000, 0x5010_0090
QUEUE_BYTES = 256 + 64  # TinyUSB's, and the endpoint's
BYTE_CYCLES = 100
BYTES_PER_S = 790_000
WRITE_TIMEOUT_S = 0.5
DRAINED = 2  # what the firmware's `wait` returns when the queue is empty


class VirtualPico(VirtualBoard):
    """A `VirtualBoard` that is a Pico 2. Channels 1 to 4 are the inputs GP2 to GP5, and the ADC is GP26."""

    def __init__(
        self,
        inputs: Mapping[str, Signal],
        *,
        name: str = "RPI_PICO2",
        real_time: bool = False,
        step_s: float = 0.0,
    ) -> None:
        super().__init__(inputs, name=name, cpu_hz=CPU_HZ, real_time=real_time, step_s=step_s)
        chip: Any = Rp2350(dict(inputs), CPU_HZ // 2)
        self.chip, self._vcp = chip, Vcp(chip, CPU_HZ)
        self.second_core = SecondCore(self._address_of)
        self._usb = TinyUsb(chip, self._vcp)

    def _advance(self, clocks: int) -> None:
        """The second core gets a turn every millisecond or every step; oftener if its work takes time."""
        per_ms = self.chip.timer_hz // 1000
        turn = per_ms // 8 if self.second_core.instructions_per_us else max(per_ms, self._step)
        while clocks:
            piece = min(clocks, turn) if self.second_core.running else clocks
            self.chip.now, clocks = self.chip.now + piece, clocks - piece
            if self.second_core.running:
                self.chip.settle()
                self.second_core.run(1000 * piece // per_ms)

    def _asm_thumb(self, function: Callable[..., Any]) -> Any:
        if function.__name__ == "wait":  # it reads the timer until time has passed, which here it never would
            return self._wait
        self._core().on_yield = lambda: self.second_core.run(1)
        return super()._asm_thumb(function)

    def _wait(self, nap: list[int], sending: int) -> int:
        """The nap holds a deadline, and counts the microseconds of waiting. No interrupt ends it here."""
        began, per_us = self.chip.now, self.chip.timer_hz // 1_000_000
        left_us = (nap[0] - began // per_us) % TICKS_PERIOD
        if not 0 < left_us < TICKS_PERIOD // 2:
            return 0
        drains = sending and self._usb.moving() and self._usb.busy_us() < left_us
        if drains:
            self._pass(self._usb.busy_us() * per_us)
        else:
            self._sleep(left_us * per_us)
        nap[1] += (self.chip.now - began) // per_us
        return DRAINED if drains else 0

    def _address_of(self, buffer: Any) -> int:
        address = self.chip.address_of(buffer)
        if self._core().address_of(buffer) is None:
            self._core().pin(buffer, address)
        return address

    def _standins(self) -> dict[str, Any]:
        chip, modules = cast(Rp2350, self.chip), super()._standins()
        chip.machines[:] = [Machine(machine.number) for machine in chip.machines]  # a soft reset stops them
        self.second_core.reset()
        usb, channels = self._usb, itertools.count()

        def sleep_us(microseconds: int) -> None:
            self._advance(microseconds * chip.timer_hz // 1_000_000)

        class Pin(str):
            IN, PULL_UP = 0, 1

            def __new__(cls, number: int, *_: int) -> "Pin":
                return super().__new__(cls, f"GP{number}")

        modules["time"].sleep_us = sleep_us
        modules["gc"].mem_free = lambda: FREE_HEAP
        modules["sys"].stdin = modules["sys"].stdout = Namespace(buffer=usb)
        poll = Namespace(register=lambda *_: None, ipoll=lambda _: [usb] * self._vcp.any())
        del modules["pyb"]
        return modules | {
            "_thread": self.second_core,
            "machine": Namespace(
                mem16=Memory(Namespace(read=usb.register), 16),  # type: ignore[arg-type]
                mem32=Memory(self.chip, 32),
                Pin=Pin,
                ADC=lambda _: None,
                freq=chip.core_clock,
            ),
            "rp2": Namespace(
                asm_pio=lambda **_: lambda function: function.__name__,
                asm_pio_encode=lambda text, _: text,
                PIO=lambda _: Namespace(add_program=lambda _: None),
                StateMachine=lambda number: StateMachine(chip, number),
                DMA=lambda: Namespace(channel=next(channels)),
            ),
            "select": Namespace(poll=lambda: poll, POLLIN=1),
        }


class StateMachine:
    """`rp2.StateMachine`."""

    def __init__(self, chip: Rp2350, number: int) -> None:
        self._chip, self._machine = chip, chip.machines[number]

    def init(self, program: str, jmp_pin: str = "", in_base: str = "", pull_thresh: int = 32) -> None:
        machine = self._machine
        self.active(False)
        machine.program, machine.pin, machine.words = program, jmp_pin or in_base, []
        self._chip.write(machine.shifts, (pull_thresh & 31) << 25)

    def active(self, on: bool) -> None:
        self._chip.switch(self._machine, on)

    def put(self, value: int, shift: int = 0) -> None:
        self._machine.words.append(value << shift)

    def exec(self, _instruction: str) -> None:
        """What the firmware's two instructions do is taken for granted."""

    def get(self) -> int:
        return -self._chip.edges_counted(self._machine) % (1 << 29)


class TinyUsb:
    """`sys.stdout.buffer` and `sys.stdin.buffer`. A write blocks while the queue is full."""

    def __init__(self, chip: Rp2350, vcp: Vcp) -> None:
        self._chip, self._vcp = chip, vcp
        self._queued, self._queued_at = 0.0, 0

    def register(self, address: int) -> int:
        """One of the USB controller's, or any other of the chip's."""
        if address == ENDPOINT_CONTROL:
            return bool(self._waiting()) << 10
        return self._vcp.connected << 16 | 0x2221 if address == LAST_REQUEST else self._chip.read(address)

    def moving(self) -> bool:
        return self._vcp.connected and self._chip.now >= self._vcp.blocked_until

    def busy_us(self) -> int:
        """Until the queue is empty."""
        return math.ceil(1e6 * self._waiting() / BYTES_PER_S)

    def read(self, count: int) -> bytes | None:
        return self._vcp.read(count)

    def write(self, data: bytes, start: int, length: int) -> int:
        chip, vcp = self._chip, self._vcp
        if (excess := self._waiting() + length - QUEUE_BYTES) > 0 and vcp.connected:
            stuck = chip.now < vcp.blocked_until
            chip.now += round(chip.timer_hz * (WRITE_TIMEOUT_S if stuck else excess / BYTES_PER_S))
        self._queued = min(self._waiting() + length, QUEUE_BYTES)
        vcp.write(data, start, length)
        chip.now += length * (BYTE_CYCLES - USB_CYCLES) // 2
        return length

    def _waiting(self) -> float:
        chip, vcp = self._chip, self._vcp
        reading = max(chip.now - max(self._queued_at, vcp.blocked_until), 0) * vcp.connected
        self._queued, self._queued_at = max(self._queued - BYTES_PER_S * reading / chip.timer_hz, 0), chip.now
        return self._queued
