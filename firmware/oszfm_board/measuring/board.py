"""Which board this is, and what the drivers of its chip family must supply.

A profile's FAMILY names a package beside this one, with four modules. All times are in clocks of the time
base. Methods marked * run while measuring, and must be quick and allocate nothing.

chip.Chip(profile)
    cpu_hz, timer_hz        the core's clock and the time base's, as they run now
    shortest                clocks in eight periods of the fastest input that it follows
    outrunning              and in eight of the fastest that it can capture with a divider below 8
    most_divider            8 or 16
    cores                   1, or 2 if the package has `second_core`, and then:
    second_share            the thousandths of that core which a plan may take
  * sleep_ms(ms)            it ends on time
    set_clock(cpu_hz)       None, or a way to change the core's clock; it gives whether it could
    usb_cycles, usb_rate    what a byte to the host costs the core, and the bytes a second that get through
    ring_bytes              the most that a ring is worth
    counter_bytes           the most that `Counter` takes for all its rings
    collection_ms           rings that last this long outlast a garbage collection

edges.EdgeInput(chip, buffers)     a buffer for each channel
    rings                   a `Ring` for each: the rising edges' times, in 32 bits that count up and wrap
    start(dividers)         from time 0, with every ring empty; it may be running already
    stop()                  leaves no DMA running; safe at any moment, and twice
  * read_clock(clock)       sets `clock.high` and `clock.low`, the halves of the time now, or a little ago
  * divide(number, divider) keep 1 edge in a power of two; disturb neither the time nor the other channels.
                            Gives the ring's head just before the change
  * set_filter(clocks)      all inputs ignore pulses of fewer clocks: 0, 2, 4 or 8. Gives what it set, if any
  * overcaptured(number)    whether, since the last call, an edge came too soon after another to be kept
  * too_fast(number)        whether the input is known to be beyond `shortest`, and is not being captured
  * interrupted(number)     whether, since the last call, capture had stopped; it is running again

samples.SampleInput(chip, buffers)     one buffer
    rings, stop, read_clock, too_fast, interrupted      as above, for 12-bit samples in 16 bits each
    shortest, grain         the least interval between samples, and what every interval is a multiple of
    start(dividers)         the time base alone, from 0
    prepare(interval)       stop sampling, empty the ring, and get ready
  * trigger()               the first sample comes one interval from now

usb.Port(receive=False)     a context manager; with `receive`, the host is made to wait rather than overrun it
  * write(buffer[, start, length])     never blocks; gives the count taken, or None for none
  * any(), isconnected()
    read([count])           never blocks; None if nothing has come
    sleeper(flush)          what to sleep with, in place of `sleep_ms`. It may call `flush` to top USB up,
                            and then gives the microseconds in which it did nothing
  * keep_nonblocking()      undo whatever a USB enumeration has reset

second_core
    is_free()               False if the program has a thread there
    USB_RATE                in place of the chip's
    Outbox(port, seal)      as `link.outbox`, with a `queue` that both cores add to and its own `sleep_ms`
    Pump(channels, sink)    as `measuring.pump`, with `launch`, `start`, `stop` and more
"""

import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Board:
    """The profile is the module `oszfm_<board name>`; see boards/ in the repository."""

    def __init__(self) -> None:
        name = getattr(sys.implementation, "_build", "").split("-")[0]
        if not name:
            raise ValueError("this MicroPython is too old; flash version 1.25 or later")
        try:
            self.profile = __import__("oszfm_" + name.lower())
        except ImportError:
            known = ", ".join(_installed_profiles()) or "none"
            raise ValueError(f"no profile for the board {name}; installed profiles: {known}") from None
        self.chip = self.driver("chip").Chip(self.profile)
        self.timer_hz: int = self.chip.timer_hz

    def driver(self, name: str) -> "Any":
        return __import__(self.driver_name(name), None, None, ("*",))

    def driver_name(self, name: str) -> str:
        return f"oszfm_board.{getattr(self.profile, 'FAMILY', 'stm32')}.{name}"


def _installed_profiles() -> list[str]:
    names = []
    for folder in sys.path:
        try:
            files = os.listdir(folder)
        except OSError:
            continue
        for file in files:
            name = file.split(".")[0]
            if name.startswith("oszfm_") and name not in ("oszfm_board", "oszfm_kernel"):
                names.append(name[len("oszfm_") :].upper())
    return sorted(names)
