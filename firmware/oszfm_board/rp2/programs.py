"""The PIO programs.

The two that date edges keep the time in X, which counts down. Every second instruction on every path is a
tick, and none can stall: a full FIFO loses a stamp, never time. Each is given the high half of the time at
the beacon's next pulse, and starts with that pulse. So a machine can join the others at any time, exactly.
"""

# The assembler supplies the names inside a program, and hides this module's while it works.
# ruff: noqa: F821
# mypy: ignore-errors

import rp2
from micropython import const

BEACON_COUNT = const((1 << 17) - 5)  # with the loop's other clocks, a pulse for every 2**16 ticks
COUNT_BITS = const(29)  # of the edge counter: as many as need no heap
FAST_OVERHEAD = const(3)  # edges that `stamp_fast` passes beside those that Y counts

_PULSE = const(4)  # the beacon's flag
_PREVIOUS_BLOCK = const(0x08)  # where a flag is; the last block comes before the first
_NEXT_BLOCK = const(0x18)


def _tick(name):
    """The jump lands in the same place when X wraps."""
    jmp(x_dec, name)
    label(name)


def _while_high(name, tick=_tick):
    label(name)
    tick(name + " ticked")
    jmp(pin, name)


def _while_low(name, tick=_tick):
    """The loop is written twice, because the first copy falls through when X wraps."""
    tick(name)
    for _ in range(2):
        jmp(pin, name + " ended")
        jmp(x_dec, name)
    label(name + " ended")


@rp2.asm_pio()
def beacon():
    """For PIO2, where MicroPython 1.25 wraps every program after its first instruction: hence the jumps."""
    jmp("start")
    label("start")
    pull()
    label("pulse")
    irq(clear, _PULSE)
    irq(_PULSE)
    mov(x, osr)
    label("count")
    jmp(x_dec, "count")
    jmp("pulse")


@rp2.asm_pio()
def stamp(tick=_tick, while_high=_while_high, while_low=_while_low):
    """For PIO0. The divider is the pull threshold, which can change while it runs.

    After an edge that it dates it does not see the pin for 5 ticks, so it needs a period of 7.
    """
    pull()
    mov(x, invert(osr))
    wait(0, irq, _PREVIOUS_BLOCK | _PULSE).delay(5)  # so that an edge gets the same time from both programs
    wrap_target()
    while_high("high")
    while_low("low")
    tick("count")
    out(null, 1)
    tick("compare")
    jmp(not_osre, "high")
    tick("date")
    mov(isr, invert(x))
    tick("send")
    push(noblock)
    tick("refill")
    mov(osr, null)


@rp2.asm_pio()
def stamp_fast(tick=_tick, while_high=_while_high, while_low=_while_low):
    """For PIO1. It spreads the work over the edges, and so needs a period of only 3.5 ticks.

    After the time it is given its divider, less FAST_OVERHEAD.
    """
    pull()
    mov(x, invert(osr))
    pull()
    mov(y, osr)
    wait(0, irq, _NEXT_BLOCK | _PULSE)
    jmp("high")

    label("first edge")
    tick("send")
    push(noblock)

    while_high("high")  # the second edge to the last but one
    while_low("low")
    tick("count")
    jmp(y_dec, "high")

    while_high("last but one high")
    while_low("last but one low")
    tick("date")
    mov(isr, invert(x))

    while_high("last high")
    tick("refill")
    mov(y, osr)
    wrap_target()
    tick("last low")
    jmp(pin, "first edge")


@rp2.asm_pio(autopush=True, push_thresh=COUNT_BITS)
def count_edges():
    """For PIO0. X counts down; it follows a third of the core's clock, and reads faster inputs as fast."""
    label("edge")
    wait(0, pin, 0)
    wait(1, pin, 0)
    jmp(x_dec, "edge")


@rp2.asm_pio()
def relay():
    """For PIO0. It is given a number, and then passes on one word after skipping that many."""
    pull()
    mov(y, osr)
    wrap_target()
    mov(x, y)
    label("skip")
    pull()
    jmp(x_dec, "skip")
    mov(isr, osr)
    push(noblock)


HOLD_PULSE = rp2.asm_pio_encode(f"irq({_PULSE})", 0)
SEND_COUNT = rp2.asm_pio_encode(f"in_(x, {COUNT_BITS})", 0)
