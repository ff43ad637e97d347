"""The chip's clocks, and what its USB port costs."""

import machine
from machine import mem16
from micropython import const

from oszfm_board.rp2 import registers as reg
from oszfm_board.rp2.sleep import sleep_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LEAST_MHZ = const(54)  # by erratum E12, USB needs the core's clock a tenth faster than its own 48 MHz


class Chip:
    shortest = 29  # `programs.stamp_fast` follows down to 28
    outrunning = 104  # `programs.stamp` follows down to 56, and reads faster inputs as less than this
    cores = 2
    second_share = (
        1000  # in thousandths: an STM32's cycles, in which plans count, are a third more than these
    )
    most_divider = 16  # `programs.stamp_fast` takes any; the gate stops here
    usb_cycles = 130  # TinyUSB copies each byte twice, and each packet takes an interrupt and a task
    usb_rate = 300_000  # beyond this, a core that also fits is too late for each burst
    ring_bytes = 65536
    counter_bytes = 122_880  # of rings; two channels of 10 MHz then outlast a garbage collection
    collection_ms = 20  # with four rings, which it searches for pointers
    sleep_ms = staticmethod(sleep_ms)

    def __init__(self, profile: "Any") -> None:
        self.profile = profile
        self.cpu_hz: int = machine.freq()
        if self.cpu_hz % 2_000_000 or self.cpu_hz < 1_000_000 * _LEAST_MHZ:
            raise ValueError(
                f"the core's clock must be an even number of MHz, and {_LEAST_MHZ} or more;"
                " set machine.freq(150_000_000)"
            )
        self.timer_hz = self.cpu_hz // 2  # the state machines count with every second instruction

    def set_clock(self, cpu_hz: int) -> bool:
        """For the next `Chip`, while nothing is captured. False if the PLL cannot make it."""
        try:
            machine.freq(cpu_hz)
        except ValueError:
            return False
        return True


class Stopwatch:
    """The time in ticks, to the microsecond, from the system timer. It shares the state machines' crystal.

    Their own count cannot be read without upsetting it.
    """

    high = low = 0

    def __init__(self, chip: Chip) -> None:
        self.ticks_per_us = chip.timer_hz // 1_000_000
        self._low_half = reg.TIMER0 + reg.TIMER0_TIMERAWL
        self._high_half = self._low_half + 2
        self.start()

    def start(self) -> None:
        self._sample()
        self._first_high, self._first_low = self._high_us, self._low_us

    def read(self, clock: "Any") -> None:
        """Both counts wrap at 2**32, so the product is right however long ago the start was."""
        self._sample()
        low = (self._low_us - self._first_low) * self.ticks_per_us
        clock.high = (self._high_us - self._first_high) * self.ticks_per_us + (low >> 16) & 0xFFFF
        clock.low = low & 0xFFFF

    def _sample(self) -> None:
        while True:
            self._high_us = mem16[self._high_half]
            self._low_us = mem16[self._low_half]
            if mem16[self._high_half] == self._high_us:
                return
