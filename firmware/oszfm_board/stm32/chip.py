"""The chip's clocks, and what its USB port costs."""

import time

import pyb
from machine import mem32

from oszfm_board.edition import FULL
from oszfm_board.stm32 import registers as reg

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Chip:
    shortest = 19  # each level of the input must last for a timer clock, with some to spare
    outrunning = 64  # the DMA takes up to 15 core cycles for a capture
    most_divider = 8
    cores = 1
    sleep_ms = staticmethod(time.sleep_ms)
    usb_cycles = 55  # MicroPython copies byte by byte, and each packet takes an interrupt
    usb_rate = 480_000  # the one published figure is 520,000
    ring_bytes = 32768
    counter_bytes = 20480
    collection_ms = 8
    if FULL:
        set_clock = None  # USB's clock comes from the same PLL

    def __init__(self, profile: "Any") -> None:
        self.profile = profile
        _, self.cpu_hz, apb1_hz, self.apb2_hz = pyb.freq()
        timpre = profile.HAS_TIMPRE and mem32[reg.RCC + reg.RCC_DCKCFGR] >> reg.RCC_DCKCFGR_TIMPRE & 1
        self.timer_hz: int = min(apb1_hz * (4 if timpre else 2), self.cpu_hz)


def enable_clock(register: int, bit: int) -> None:
    """Python is slow enough to give the pause that the errata ask for after this."""
    mem32[reg.RCC + register] |= 1 << bit
