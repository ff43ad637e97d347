"""Virtual boards that can drive their own inputs, as `oszfm selftest` has a real one do."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from oszfm.arrays import Floats
from oszfm.errors import OszfmError
from oszfm.virtual.board import VirtualBoard
from oszfm.virtual.inputs import Signal
from oszfm.virtual.pico import StateMachine, VirtualPico
from oszfm.virtual.standins import Namespace

FAR = 1 << 32  # edges, beyond any test
TIM2_CCER, CC4P, OUTPUT = 0x4000_0020, 1 << 13, "PA3"
GPIO0_CTRL, PIO2_FUNCTION = 0x4002_8004, 8
SQUARE_TICKS = 4  # that the Pico's program adds to the word that it is given


class SquareWave(Signal):
    """Its edges are at whole ticks of a chip's clock. They are kept as the corners of count against time."""

    def __init__(self, chip: Any, period: int) -> None:
        self._chip, self._period = chip, period
        self._corners = [(0, chip.now + 0.5)]
        self.connected = True

    def change(self, *periods: int) -> None:
        """From the next edge on, one after another. The last stays."""
        number, ticks = self._next_edge()
        for period in periods:
            self._corners.append((number, ticks))
            number, ticks = number + 1, ticks + period
        self._period = periods[-1]

    def add_edge(self) -> None:
        """Soon, and before the next."""
        number, ticks = self._next_edge()
        extra = (max(self._chip.now, ticks - self._period) + ticks) // 2
        self._corners += [(number - 1, ticks - self._period), (number, extra + 0.5), (number + 1, ticks)]

    def cycles(self, time_s: Floats) -> Floats:
        numbers, times_s = self._line()
        return np.interp(time_s, times_s, numbers) * self.connected

    def edges(self, start_s: float, stop_s: float, divider: int, steady_s: float = 0.0) -> Floats:
        first, last = self.cycles(np.array([start_s, stop_s])) // divider
        if 2 * steady_s * self._chip.timer_hz > self._period:
            return np.empty(0)
        return np.asarray(np.interp(divider * np.arange(first + 1, last + 1), *self._line()))

    def _next_edge(self) -> tuple[int, float]:
        self._chip.settle()
        number, ticks = self._corners[-1]
        passed = max(int((self._chip.now - ticks) // self._period) + 1, 1)
        return number + passed, ticks + passed * self._period

    def _line(self) -> tuple[Floats, Floats]:
        number, ticks = self._corners[-1]
        numbers, times = np.array([*self._corners, (number + FAR, ticks + FAR * self._period)]).T
        return numbers, (times - (self._chip.origin or 0)) / self._chip.timer_hz


class Loopback(VirtualBoard):
    """What both families need: `machine.Timer`, and pins that can be read. Any other input drives its pin."""

    new_wave = SquareWave

    def __init__(self, inputs: Mapping[str, Signal], **settings: Any) -> None:
        super().__init__(inputs, **settings)
        self._outside = set(inputs)
        self._timer: tuple[int, int, Callable[[object], None]] | None = None  # when it is due, and its period

    def _pass(self, clocks: int) -> None:
        super()._pass(clocks)
        if self._timer and self.chip.now >= self._timer[0]:
            due, period, callback = self._timer
            self._timer = self.chip.now + period - (self.chip.now - due) % period, period, callback
            callback(None)

    def _standins(self) -> dict[str, Any]:
        modules, self._timer = super()._standins(), None

        def timer(period: int, callback: Callable[[object], None]) -> Namespace:
            clocks = period * self.chip.timer_hz // 1000
            self._timer = self.chip.now + clocks, clocks, callback
            return Namespace(deinit=lambda: setattr(self, "_timer", None))

        vars(modules["machine"]).update(Timer=timer, disable_irq=int, enable_irq=int)
        return modules


class LoopedPyboard(Loopback):
    """`jumpers` are the pins that are wired to the generator's."""

    def __init__(
        self, inputs: Mapping[str, Signal], jumpers: Collection[str] = ("PA1", "PA2"), **settings: Any
    ):
        super().__init__(inputs, **settings)
        self._jumpers = jumpers

    def _standins(self) -> dict[str, Any]:
        modules, board, chip = super()._standins(), self, self.chip
        machine = modules["machine"]
        output: Any = Namespace(level=None, wave=None)
        joined = {OUTPUT, *self._jumpers}
        mem16 = machine.mem16

        class Pin(machine.Pin):  # type: ignore[misc, name-defined]
            IN, OUT, PULL_UP = 0, 1, 1

            def __init__(
                self, name: str, mode: int = 0, pull: int = 0, alt: int = 0, value: int | None = None
            ):
                super().__init__(name, mode, pull, alt)
                self._name, self._pull = "P" + name, pull
                output.level = value if self._name == OUTPUT else output.level

            def value(self, level: int | None = None) -> int:
                output.level = output.level if level is None else level
                if board._outside & (joined if self._name in joined else {self._name}):
                    return 0
                driven = self._name in joined and output.level is not None
                return int(output.level if driven else self._pull == Pin.PULL_UP)

        class Timer:
            PWM = 0

            def __init__(self, _number: int, prescaler: int = 0, period: int = 0) -> None:
                self._ticks = (prescaler + 1) * (period + 1)

            def channel(self, *_: object, **__: object) -> None:
                output.wave = board.new_wave(chip, self._ticks)
                chip.inputs.update(dict.fromkeys(board._jumpers, output.wave))

            def period(self, top: int) -> None:
                output.wave.change(top + 1)

            def deinit(self) -> None:
                for pin in board._jumpers:
                    del chip.inputs[pin]

        class Memory:
            def __getitem__(self, address: int) -> int:
                return int(mem16[address])

            def __setitem__(self, address: int, value: int) -> None:
                mem16[address] = value
                if address == TIM2_CCER and value & CC4P:
                    output.wave.add_edge()

        machine.Pin, machine.mem16, modules["pyb"].Timer = Pin, Memory(), Timer
        return modules


class LoopedPico(Loopback, VirtualPico):
    def _standins(self) -> dict[str, Any]:
        modules, board, chip = super()._standins(), self, self.chip
        machine, rp2 = modules["machine"], modules["rp2"]
        waves: dict[str, SquareWave] = {}
        mem32 = machine.mem32

        class Pin(str):
            IN, PULL_UP, PULL_DOWN = 0, 1, 2
            pull = 0

            def __new__(cls, number: int, mode: int | None = None, pull: int = 0) -> "Pin":
                pin = super().__new__(cls, f"GP{number}")
                pin.pull = pull
                if mode is not None and pin in waves:  # which takes it from the state machine
                    chip.settle()
                    waves[pin].connected = False
                return pin

            def value(self) -> int:
                return int(self.pull == Pin.PULL_UP and self not in board._outside)

        class Square:
            def init(self, _program: str, sideset_base: str) -> None:
                self._pin = sideset_base

            def put(self, words: Any) -> None:
                if getattr(words, "typecode", "I") not in "BHI":
                    raise ValueError("unsupported buffer type")
                periods = (np.atleast_1d(words) + SQUARE_TICKS).tolist()
                if self._pin in waves:
                    waves[self._pin].change(*periods)
                else:
                    waves[self._pin] = board.new_wave(chip, periods[0])

            def active(self, on: bool) -> None:
                chip.inputs.update({self._pin: waves[self._pin]}) if on else chip.inputs.pop(self._pin)

        class Memory:
            def __getitem__(self, address: int) -> int:
                return int(mem32[address])

            def __setitem__(self, address: int, value: int) -> None:
                mem32[address] = value
                if wave := waves.get(f"GP{(address - GPIO0_CTRL) / 8:g}"):
                    wave.connected = value == PIO2_FUNCTION

        def state_machine(number: int) -> Any:
            return Square() if number in (9, 10) else StateMachine(chip, number)  # type: ignore[arg-type]

        rp2.PIO.OUT_LOW, rp2.StateMachine = 0, state_machine
        machine.Pin, machine.mem32 = Pin, Memory()
        return modules


def looped(port: str) -> VirtualBoard:
    """A virtual board with nothing on its pins but the jumpers."""
    if port == "sim":
        return LoopedPyboard({})
    if port == "sim:blackpill":
        return LoopedPyboard({}, name="WEACT_F411_BLACKPILL", cpu_hz=96_000_000)
    if port == "sim:pico2":
        return LoopedPico({})
    raise OszfmError(f"{port!r} cannot test itself; choose sim, sim:blackpill or sim:pico2")
