"""`@micropython.asm_thumb` for CPython: the bytes that mpy-cross emits, run on an emulated Cortex-M4."""

import ctypes
from array import array
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import unicorn
from unicorn import arm_const as arm

from oszfm.firmware.mpy import thumb_functions

CODE, RAM, RAM_SIZE, PAGE = 0x0800_0000, 0x3000_0000, 1 << 22, 4096
PERIPHERALS, PERIPHERALS_SIZE = 0x4000_0000, 0x2000_0000
RETURN = CODE  # never executed; emulation ends on reaching it
STACKS = RAM + PAGE, RAM + RAM_SIZE  # of each core
ARGUMENTS = (arm.UC_ARM_REG_R0, arm.UC_ARM_REG_R1, arm.UC_ARM_REG_R2, arm.UC_ARM_REG_R3)
FENCE = b"\xfe\xca" * 16  # follows every buffer, to catch a write past its end
LONGEST_TABLE = 256  # bytes
YIELD = b"\x10\xbf"  # the instruction with which a routine waits for another core

Placed = dict[int, tuple[int, memoryview, memoryview]]  # address, bytes and room for their copy, by identity


@dataclass(frozen=True)
class Routine:
    cortex: "Cortex"
    address: int

    def __call__(self, *arguments: Any) -> int:
        return self.cortex.call(self.address, arguments)


class Cortex:
    """Buffers are copied into the core's memory for a call, and back after it.

    Most get an address for that call alone. One that is pinned keeps its own, and goes with any call that
    passes it, or passes a short table (`bytes` or an `array`) that leads to the address.
    """

    def __init__(self, read_register: Callable[[int], int] | None = None) -> None:
        self.engine = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        self.engine.ctl_set_cpu_model(arm.UC_CPU_ARM_CORTEX_M4)
        self._memory: dict[int, Any] = {}  # by address
        self._ram = self._map(RAM, RAM_SIZE)
        self.engine.mem_map(CODE, PAGE)
        if read_register:
            self.engine.mmio_map(
                PERIPHERALS,
                PERIPHERALS_SIZE,
                lambda _, at, *__: read_register(PERIPHERALS + at),
                None,
                None,
                None,
            )
        self._free = CODE + PAGE
        self._loaded: dict[bytes, int] = {}
        self._pinned: dict[int, tuple[Any, memoryview]] = {}  # each buffer and the core's copy, by address
        self._addresses: dict[int, int] = {}  # of those buffers, by identity
        self.on_yield: Callable[[], None] = lambda: None

    def asm_thumb(self, function: Callable[..., Any]) -> Routine:
        code = thumb_functions(Path(function.__code__.co_filename))[function.__name__]
        if code not in self._loaded:
            size = -(-len(code) // PAGE) * PAGE
            self.engine.mem_map(self._free, size, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
            self.engine.mem_write(self._free, code)
            self._loaded[code], self._free = self._free, self._free + size
        return Routine(self, self._loaded[code])

    def pin(self, buffer: Any, address: int) -> None:
        """The address is a multiple of a page, and far enough from any other. Its last buffer is let go."""
        start = address - PAGE  # a routine may read a word ahead of its buffer
        if start in self._memory:
            self.engine.mem_unmap(start, len(self._memory[start]))
            del self._addresses[id(self._pinned[address][0])]
        size = -(-(memoryview(buffer).nbytes + len(FENCE)) // PAGE) * PAGE
        self._pinned[address] = buffer, self._map(start, PAGE + size)[PAGE:]
        self._addresses[id(buffer)] = address

    def address_of(self, buffer: Any) -> int | None:
        return self._addresses.get(id(buffer))

    def _map(self, address: int, size: int) -> memoryview:
        memory = self._memory[address] = ctypes.create_string_buffer(size)
        self.engine.mem_map_ptr(address, size, unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE, memory)
        return memoryview(memory).cast("B")

    def call(self, address: int, arguments: tuple[Any, ...]) -> int:
        placed = self.enter(arguments, core=0)
        at: int | None = address
        while (at := self.run(at, placed)) is not None:
            self.on_yield()
        return int(self.engine.reg_read(arm.UC_ARM_REG_R0))

    def enter(self, arguments: tuple[Any, ...], core: int) -> Placed:
        """Set the registers for a call."""
        placed = self._place([argument for argument in arguments if not isinstance(argument, int)])
        for register, argument in zip(ARGUMENTS, arguments, strict=False):
            value = argument if isinstance(argument, int) else placed[id(argument)][0]
            self.engine.reg_write(register, value & 0xFFFF_FFFF)
        self.engine.reg_write(arm.UC_ARM_REG_SP, STACKS[core])
        self.engine.reg_write(arm.UC_ARM_REG_LR, RETURN | 1)
        return placed

    def run(self, address: Any, placed: Placed, instructions: int = 0) -> int | None:
        """Until a `yield`, or for so many instructions. Gives where to go on from, or None at the end."""
        for _, view, copy in placed.values():
            copy[: len(view)], copy[len(view) : len(view) + len(FENCE)] = view, FENCE
        try:
            self.engine.emu_start(address | 1, RETURN, count=instructions)
        except unicorn.UcError:  # which is how Unicorn takes a `yield`
            if self.engine.mem_read(self.engine.reg_read(arm.UC_ARM_REG_PC) - 2, 2) != YIELD:
                raise
        for _, view, copy in placed.values():
            if copy[len(view) : len(view) + len(FENCE)] != FENCE:
                raise IndexError("Thumb code wrote past the end of a buffer")
            if not view.readonly:
                view[:] = copy[: len(view)]
        reached = int(self.engine.reg_read(arm.UC_ARM_REG_PC))
        return None if reached == RETURN else reached

    def _place(self, buffers: list[Any]) -> Placed:
        placed: Placed = {}
        at = PAGE
        for buffer in buffers:  # it grows as tables are followed
            if id(buffer) in placed:
                continue
            view = memoryview(buffer).cast("B")
            if (address := self.address_of(buffer)) is None:
                placed[id(buffer)] = RAM + at, view, self._ram[at:]
                at += len(view) + len(FENCE) + -len(view) % 4
            else:
                placed[id(buffer)] = address, view, self._pinned[address][1]
            if isinstance(buffer, bytes | array) and len(view) <= LONGEST_TABLE:
                words = view[: len(view) & -4].cast("I")
                buffers += [self._pinned[word][0] for word in words if word in self._pinned]
        return placed
