"""A sleep that ends with the millisecond.

`time.sleep_ms` looks at the time and then waits for an interrupt. Every few seconds the tick falls between
the two, and it sleeps on until the next: as long as a fast signal's ring lasts.
"""

from time import ticks_diff, ticks_ms

from machine import idle, mem32
from micropython import const

_SYST_CVR = 0xE000_E018  # the core's cycles until the next tick
_MARGIN = const(6000)  # of them: more than from that look to the wait, with one of USB's interrupts between


def sleep_ms(duration_ms: int) -> None:
    began = ticks_ms()
    while True:
        cycles = mem32[_SYST_CVR]
        if ticks_diff(ticks_ms(), began) >= duration_ms:
            return
        if cycles > _MARGIN:
            idle()
