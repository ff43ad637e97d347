"""Stand-ins for MicroPython's hardware modules, on top of a `Chip`. This module also runs on MicroPython.

Code takes no time here. The clock moves when the firmware sleeps, and as it copies bytes to USB.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from oszfm.virtual.chip import Chip

TICKS_PERIOD = 1 << 30
SPINNING = 200  # looks at the clock with no time between them: far more than any one job takes
USB_BUFFER = 1024  # bytes
USB_CYCLES = 44  # per byte
USB_BYTES_PER_MS = 520


class Namespace:
    sleep_ms: "Any"  # as `time` has

    def __init__(self, **names: "Any") -> None:
        for name, value in names.items():
            setattr(self, name, value)


class Memory:
    """`machine.mem16` or `machine.mem32`."""

    def __init__(self, chip: "Chip", bits: int) -> None:
        self._chip, self._mask = chip, (1 << bits) - 1

    def __getitem__(self, address: int) -> int:
        return self._chip.read(address & ~3) >> 8 * (address & 3) & self._mask

    def __setitem__(self, address: int, value: int) -> None:
        self._chip.write(address, value)


class Vcp:
    """`pyb.USB_VCP`. The host's end is `received`, `sent` and `connected`."""

    RTS, CTS = 1, 2

    def __init__(self, chip: "Chip", cpu_hz: int) -> None:
        self._chip, self._cpu_hz = chip, cpu_hz
        self.received: list[int] = []
        self.sent: list[bytes] = []
        self.connected = True
        self.flow = 0
        self.blocking_writes = 0  # made without CTS; on a board each could wait 500 ms for every byte
        self.blocked_until = 0  # the host takes nothing before this time
        self._room, self._room_at = USB_BUFFER, 0

    def __call__(self) -> "Vcp":
        return self

    def init(self, flow: int) -> None:
        self.flow = flow

    def isconnected(self) -> bool:
        return self.connected

    def any(self) -> bool:
        return bool(self.received)

    def read(self, count: int = USB_BUFFER) -> "bytes | None":
        data = bytes(self.received[:count])
        del self.received[: len(data)]
        return data or None

    def write(self, data: bytes, start: int = 0, length: int = TICKS_PERIOD) -> "int | None":
        chip = self._chip
        length = min(length, len(data) - start)
        if self.flow & self.CTS:
            if chip.now >= self.blocked_until:  # after a long sleep, as if it had been topped up all along
                drained = (chip.now - self._room_at) * USB_BYTES_PER_MS * 1000 // chip.timer_hz
                self._room = max(min(self._room + drained, USB_BUFFER), min(drained, 4 * USB_BUFFER))
            length = min(length, self._room * self.connected)
            self._room, self._room_at = self._room - length, chip.now
        else:
            self.blocking_writes += 1
        if length and self.connected:
            self.sent.append(bytes(data[start : start + length]))
        chip.now += length * USB_CYCLES * chip.timer_hz // self._cpu_hz
        return length or None


def hardware_modules(
    chip: "Chip", vcp: Vcp, clocks: "tuple[int, int, int, int]", sleep: "Callable[[int], None]"
) -> "dict[str, Namespace]":
    """By module name. `clocks` is what `pyb.freq()` says, and `sleep` lets so many timer clocks pass."""

    def per_ms() -> int:
        return chip.timer_hz // 1000

    seen, looks = -1, 0

    def ticks_us() -> int:
        """Code takes no time here, so a loop that waits without sleeping must be given some."""
        nonlocal seen, looks
        seen, looks = chip.now, looks + 1 if chip.now == seen else 0
        if looks >= SPINNING:
            sleep(per_ms() // 10)
        return chip.now * 1000 // per_ms() % TICKS_PERIOD

    class Pin:
        ALT, ANALOG, PULL_DOWN = 2, 3, 2

        def __init__(self, name: str, mode: int, pull: int = 0, alt: int = 0) -> None:
            chip.pins["P" + name] = "analog" if mode == Pin.ANALOG else alt

    time = Namespace(
        ticks_ms=lambda: chip.now // per_ms() % TICKS_PERIOD,
        ticks_us=ticks_us,
        ticks_add=lambda ticks, delta: (ticks + delta) % TICKS_PERIOD,
        ticks_diff=lambda new, old: (new - old + TICKS_PERIOD // 2) % TICKS_PERIOD - TICKS_PERIOD // 2,
        sleep_ms=lambda ms: sleep(ms * per_ms() - chip.now % per_ms()),
        sleep_us=lambda us: sleep(us * per_ms() // 1000),
    )
    return {
        "machine": Namespace(
            mem16=Memory(chip, 16), mem32=Memory(chip, 32), Pin=Pin, idle=lambda: time.sleep_ms(1)
        ),
        "pyb": Namespace(USB_VCP=vcp, Timer=lambda number: None, freq=lambda: clocks),
        "time": time,
        "uctypes": Namespace(addressof=chip.address_of),
    }
