"""The firmware on stand-in peripherals, without a host or a thread. Also runs on MicroPython."""

import struct
import sys

from oszfm_kernel import wire

ON_MICROPYTHON = sys.implementation.name == "micropython"
if ON_MICROPYTHON:  # the package's own __init__ needs NumPy
    from chip import Chip
    from standins import Namespace, Vcp, hardware_modules
else:
    from oszfm.virtual.chip import Chip
    from oszfm.virtual.interpreter import Interpreter
    from oszfm.virtual.standins import Namespace, Vcp, hardware_modules


def no_thumb(_function):
    raise SyntaxError("invalid micropython decorator")  # as MicroPython for a PC says


def load_alone(name):
    """A firmware module that needs no peripherals, and gets none."""
    name = "oszfm_board." + name
    if ON_MICROPYTHON:
        return __import__(name, None, None, ("*",))
    return Interpreter({"micropython": Namespace(const=int)}).load(name)


def _numbers(data):
    numbers, number, shift = [], 0, 0
    for byte in data:
        number, shift = number | (byte & 0x7F) << shift, shift + 7
        if byte < 0x80:
            numbers.append(number)
            number = shift = 0
    return numbers


class Tone:
    """A whole number of hertz: edges for the timer, and a triangle wave for the ADC."""

    def __init__(self, hz, swing=3000):
        self.hz, self.swing = hz, swing

    def captures(self, start, stop, timer_hz, zero, divider, steady, busy):
        if 2 * steady * self.hz > timer_hz:
            return b"", False
        if divider * timer_hz < busy * self.hz:
            return b"", True
        numbers = range(start * self.hz // timer_hz // divider + 1, stop * self.hz // timer_hz // divider + 1)
        ticks = (number * divider * timer_hz // self.hz - zero & 0xFFFF_FFFF for number in numbers)
        return b"".join(struct.pack("<I", tick) for tick in ticks), False

    def samples(self, first, interval, count, timer_hz):
        phases = ((first + interval * index) * self.hz % timer_hz for index in range(count))
        levels = (
            2048 + self.swing * (abs(4 * phase - 2 * timer_hz) - timer_hz) // (2 * timer_hz)
            for phase in phases
        )
        return b"".join(struct.pack("<H", min(max(level, 0), 4095)) for level in levels)


class Bench:
    """`at` maps a time in milliseconds to something that happens during the first sleep after it."""

    def __init__(self, name="PYBV11", cpu_hz=168_000_000, **inputs):
        self.chip = Chip(inputs, cpu_hz // 2)
        self.vcp = Vcp(self.chip, cpu_hz)
        self.at = {}
        self.modules = hardware_modules(
            self.chip, self.vcp, (cpu_hz, cpu_hz, cpu_hz // 4, cpu_hz // 2), self._sleep
        )
        self.modules["sys"] = Namespace(
            modules={}, implementation=Namespace(_build=name), path=["boards/pybv11"]
        )
        self.modules["gc"] = Namespace(collect=lambda: None, mem_alloc=int, mem_free=lambda: 70_000)
        if ON_MICROPYTHON:
            for loaded in [loaded for loaded in sys.modules if loaded.startswith("oszfm_board")]:
                del sys.modules[loaded]
            sys.modules.update(self.modules)
        else:
            self.modules["micropython"] = Namespace(const=int, kbd_intr=int, asm_thumb=no_thumb)
            self._interpreter = Interpreter(self.modules)

    def load(self, name):
        name = "oszfm_board." + name
        return __import__(name, None, None, ("*",)) if ON_MICROPYTHON else self._interpreter.load(name)

    def stream(self, duration_ms, source="timer", channels=1, n=0, m=0, rate=0, ranges=True):
        request = self.load("plan").Request(source, channels, "python", n, m, rate)
        self.load("stream").run(request, duration_ms, False, ranges)

    def stall(self, ms):
        self.chip.now += ms * self.chip.timer_hz // 1000

    def frames(self, kind):
        data, payloads = b"", []
        for piece in self.vcp.sent:  # not joined: MicroPython's heap may have no room in one piece
            data += piece
            while len(data) >= wire.HEADER_SIZE:
                _, _, found, length, _ = struct.unpack_from(wire.HEADER, data)
                if len(data) < length + wire.OVERHEAD:
                    break
                if found == kind:
                    payloads.append(data[wire.HEADER_SIZE : wire.HEADER_SIZE + length])
                data = data[length + wire.OVERHEAD :]
        return payloads

    def estimates(self, channel=0):
        """The time sum and the slope of each that came, from COMPACT frames."""
        found = []
        for payload in self.frames(wire.COMPACT + channel):
            numbers = _numbers(payload[wire.RANGE_SIZE :])
            values, changes = [0, 0], [0, 0]
            for first in range(2, len(numbers), 3):
                for field in 0, 1:
                    zigzag = numbers[first + field]
                    change = changes[field] + (zigzag >> 1 ^ -(zigzag & 1))
                    values[field] += change
                    changes[field] = change * (first > 2)
                found.append(tuple(values))
        return found

    def totals(self, kind=wire.REPORT):
        """From the last report: channel 1's count of estimates, and those of its faults that happened."""
        made, *counts = struct.unpack_from(wire.CHANNEL, self.frames(kind)[-1], wire.BOARD_SIZE)
        return made, {wire.FAULTS[index]: count for index, count in enumerate(counts) if count}

    def _sleep(self, clocks):
        self.chip.now += clocks
        if self.at and 1000 * self.chip.now >= min(self.at) * self.chip.timer_hz:
            self.at.pop(min(self.at))()
