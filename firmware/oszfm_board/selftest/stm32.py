"""Test signals on an STM32. A pin serves one timer at a time, so they need a jumper."""

import time

import pyb
from machine import Pin, mem16, mem32

from oszfm_board.measuring.board import Board

PINS, OUTPUT = [pin for pin, _, _ in Board().profile.CAPTURE_INPUTS[:2]], "PA3"
TIMER = 2 if Board().profile.CAPTURE_TIMER == 5 else 5  # the other of 32 bits; both have PA3 as channel 4
DBGMCU_IDCODE, TIM2_CCER, TIM_SPACING, CC4P = 0xE004_2000, 0x4000_0020, 0x400, 1 << 13


def revision() -> int:
    return mem32[DBGMCU_IDCODE] >> 16 & 0xFFFF


def driven() -> list[str]:
    """All are pulled the same way at once, since the jumper joins them."""
    names = PINS + [OUTPUT]
    low, high = _levels(names, Pin.PULL_DOWN), _levels(names, Pin.PULL_UP)
    return [name for at, name in enumerate(names) if low[at] != {0} or high[at] != {1}]


def wired() -> list[bool]:
    """Against their pulls."""
    output = Pin(OUTPUT[1:], Pin.OUT, value=0)
    low = _levels(PINS, Pin.PULL_UP)
    output.value(1)
    high = _levels(PINS, Pin.PULL_DOWN)
    Pin(OUTPUT[1:], Pin.IN, Pin.PULL_DOWN)
    return [low[at] == {0} and high[at] == {1} for at in range(len(PINS))]


def _levels(names: list[str], pull: int) -> "list[set[int]]":
    pins = [Pin(name[1:], Pin.IN, pull) for name in names]
    time.sleep_ms(1)
    return [{pin.value() for _ in range(100)} for pin in pins]


class Generator:
    def __init__(self, periods: list[int]) -> None:
        """There is one output, so all channels get the first period."""
        self._timer = pyb.Timer(TIMER, prescaler=0, period=periods[0] - 1)
        self._timer.channel(4, pyb.Timer.PWM, pin=Pin(OUTPUT[1:]), pulse_width=periods[0] // 2)
        self._polarity = TIM2_CCER + TIM_SPACING * (TIMER - 2)

    def hold(self) -> None:
        """The firmware leaves this pin alone."""

    def step(self, period: int) -> None:
        self._timer.period(period - 1)  # which takes effect when the present one ends

    def glitch(self) -> None:
        """The output is inverted for some microseconds."""
        mem16[self._polarity] ^= CC4P
        mem16[self._polarity] ^= CC4P

    def stop(self) -> None:
        self._timer.deinit()
        Pin(OUTPUT[1:], Pin.IN, Pin.PULL_DOWN)
