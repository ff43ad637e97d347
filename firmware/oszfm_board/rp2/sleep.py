"""Sleeps that end on time with every release of MicroPython, and know how much of them was idle.

Each is a loop around asm/wait.S. At the loop's jump MicroPython does the work that an interrupt has left.
"""

from array import array
from time import ticks_add, ticks_us

from micropython import const

from oszfm_board.rp2.wait_code import wait

_DEADLINE = const(0)  # the words of a nap: when it ends, by `ticks_us`,
IDLE_US = const(1)  # how long the core has had nothing to do,
_WAS_IDLE = const(2)  # and one that `wait` keeps for itself
_INTERRUPTED = const(1)  # why `wait` may return early: for the interpreter's sake,
DRAINED = const(2)  # or because the caller has more to send and TinyUSB's queue is empty

_nap = array("I", (0, 0, 0))


def nap_for(duration_us: int) -> "array[int]":
    _nap[_DEADLINE], _nap[IDLE_US] = ticks_add(ticks_us(), duration_us), 0
    return _nap


def sleep_ms(duration_ms: int) -> None:
    nap = nap_for(1000 * duration_ms)
    while wait(nap, False):
        pass
