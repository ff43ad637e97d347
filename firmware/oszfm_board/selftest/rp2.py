"""Test signals on a Pico 2. A pin reads what it is driven to, so they need no wire."""

# The assembler supplies the names inside a program.
# ruff: noqa: F821
# mypy: disable-error-code="name-defined, no-untyped-def"

import time
from array import array

import machine
import rp2
from machine import Pin, mem32

from oszfm_board.measuring.board import Board

PINS, OUTPUT = Board().profile.CAPTURE_INPUTS[:2], None
CHIP_ID, GPIO0_CTRL, GPIO0_PAD = 0x4000_0000, 0x4002_8004, 0x4003_8004
SET_BITS, CLEAR_BITS, INPUT_ENABLE, PIO2_FUNCTION = 0x2000, 0x3000, 1 << 6, 8
MACHINES = 9, 10  # of PIO2, whose first may be the radio's, and whose last is the firmware's
SHORTEST = 4  # ticks in a period, with nothing for the loops to count


@rp2.asm_pio(sideset_init=rp2.PIO.OUT_LOW)
def square():
    """A word in the FIFO sets the next period, and those after it. For the jumps, see `programs.beacon`."""
    jmp("rise").side(0)
    label("rise")
    pull(noblock).side(1)
    mov(x, osr).side(1)
    mov(y, x).side(1)
    label("high")
    jmp(y_dec, "high").side(1)
    mov(y, x).side(0).delay(1)
    label("low")
    jmp(y_dec, "low").side(0)
    jmp("rise").side(0)


def revision() -> int:
    return mem32[CHIP_ID] >> 28 & 15


def driven() -> list[int]:
    return [number for number in PINS if not (_follows(number, 0) and _follows(number, 1))]


def wired() -> list[bool]:
    return [True, True]


def _follows(number: int, level: int) -> bool:
    """By erratum E9 the pull-down can lower an open pin only while its input is off."""
    pin = Pin(number, Pin.IN, Pin.PULL_UP if level else Pin.PULL_DOWN)
    mem32[GPIO0_PAD + 4 * number + CLEAR_BITS] = INPUT_ENABLE
    time.sleep_ms(1)
    mem32[GPIO0_PAD + 4 * number + SET_BITS] = INPUT_ENABLE
    return all(pin.value() == level for _ in range(100))


class Generator:
    def __init__(self, periods: list[int]) -> None:
        rp2.PIO(2).add_program(square)  # MicroPython 1.25 takes any program for loaded in PIO2
        self._controls = [GPIO0_CTRL + 8 * number for number in PINS[: len(periods)]]
        self._machines = [rp2.StateMachine(number) for number in MACHINES[: len(periods)]]
        for at, period in enumerate(periods):
            self._machines[at].init(square, sideset_base=Pin(PINS[at]))
            self._machines[at].put(period - SHORTEST)
            self._machines[at].active(True)
        early = 2 * periods[0] // 5
        parts = early, periods[0] - early, periods[0]
        self._split = array("I", (max(part - SHORTEST, 0) for part in parts))

    def hold(self) -> None:
        """The firmware makes each pin a plain input as it starts."""
        for control in self._controls:
            mem32[control] = PIO2_FUNCTION

    def step(self, period: int) -> None:
        self._machines[0].put(period - SHORTEST)

    def glitch(self) -> None:
        """One period is cut in two. If its second part came late, the first would be repeated."""
        interrupts = machine.disable_irq()
        try:
            self._machines[0].put(self._split)
        finally:
            machine.enable_irq(interrupts)

    def stop(self) -> None:
        for generator in self._machines:
            generator.active(False)
        for number in PINS:
            Pin(number, Pin.IN, Pin.PULL_UP)
