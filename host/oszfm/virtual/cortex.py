"""`@micropython.asm_thumb` for CPython: the bytes that mpy-cross emits, run on an emulated Cortex-M4."""

import ctypes
from collections.abc import Callable
from pathlib import Path
from typing import Any

import unicorn
from unicorn import arm_const as arm

from oszfm.link.mpy import thumb_functions

CODE, RAM, RAM_SIZE, PAGE = 0x0800_0000, 0x3000_0000, 1 << 22, 4096
PERIPHERALS, PERIPHERALS_SIZE = 0x4000_0000, 0x2000_0000
RETURN = CODE  # never executed; emulation ends on reaching it
ARGUMENTS = (arm.UC_ARM_REG_R0, arm.UC_ARM_REG_R1, arm.UC_ARM_REG_R2, arm.UC_ARM_REG_R3)
FENCE = b"\xfe\xca" * 16  # follows every buffer, to catch a write past its end
LONGEST_TABLE = 256  # bytes


class Cortex:
    """Buffers are copied into the core's memory for a call, and back after it.

    Most get an address for that call alone. One that is pinned keeps its own, and goes with any call that
    passes it, or passes a short `bytes` table that holds the address.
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

    def asm_thumb(self, function: Callable[..., Any]) -> Callable[..., int]:
        code = thumb_functions(Path(function.__code__.co_filename))[function.__name__]
        if code not in self._loaded:
            size = -(-len(code) // PAGE) * PAGE
            self.engine.mem_map(self._free, size, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
            self.engine.mem_write(self._free, code)
            self._loaded[code], self._free = self._free, self._free + size
        return lambda *arguments: self._call(self._loaded[code], arguments)

    def pin(self, buffer: Any, address: int) -> None:
        """The address is a multiple of a page, and far enough from any other. Its last buffer is let go."""
        start = address - PAGE  # a routine may read a word ahead of its buffer
        if start in self._memory:
            self.engine.mem_unmap(start, len(self._memory[start]))
        size = -(-(memoryview(buffer).nbytes + len(FENCE)) // PAGE) * PAGE
        self._pinned[address] = buffer, self._map(start, PAGE + size)[PAGE:]

    def address_of(self, buffer: Any) -> int | None:
        return next((address for address, pinned in self._pinned.items() if pinned[0] is buffer), None)

    def _map(self, address: int, size: int) -> memoryview:
        memory = self._memory[address] = ctypes.create_string_buffer(size)
        self.engine.mem_map_ptr(address, size, unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE, memory)
        return memoryview(memory).cast("B")

    def _call(self, address: int, arguments: tuple[Any, ...]) -> int:
        placed = self._place([argument for argument in arguments if not isinstance(argument, int)])
        for _, view, copy in placed.values():
            copy[: len(view)], copy[len(view) : len(view) + len(FENCE)] = view, FENCE
        for register, argument in zip(ARGUMENTS, arguments, strict=False):
            value = argument if isinstance(argument, int) else placed[id(argument)][0]
            self.engine.reg_write(register, value & 0xFFFF_FFFF)
        self.engine.reg_write(arm.UC_ARM_REG_SP, RAM + PAGE)
        self.engine.reg_write(arm.UC_ARM_REG_LR, RETURN | 1)
        self.engine.emu_start(address | 1, RETURN)
        for _, view, copy in placed.values():
            if copy[len(view) : len(view) + len(FENCE)] != FENCE:
                raise IndexError("Thumb code wrote past the end of a buffer")
            if not view.readonly:
                view[:] = copy[: len(view)]
        return int(self.engine.reg_read(arm.UC_ARM_REG_R0))

    def _place(self, buffers: list[Any]) -> dict[int, tuple[int, memoryview, memoryview]]:
        """The address, the bytes and the room for their copy of all that a call can reach, by identity."""
        tables = [buffer for buffer in buffers if isinstance(buffer, bytes) and len(buffer) <= LONGEST_TABLE]
        words = {word for table in tables for word in memoryview(table[: len(table) & -4]).cast("I")}
        passed, placed, at = set(map(id, buffers)), {}, PAGE
        for address, (buffer, copy) in self._pinned.items():
            if address in words or id(buffer) in passed:
                placed[id(buffer)] = address, memoryview(buffer).cast("B"), copy
        for buffer in buffers:
            if id(buffer) not in placed:
                view = memoryview(buffer).cast("B")
                placed[id(buffer)] = RAM + at, view, self._ram[at:]
                at += len(view) + len(FENCE) + -len(view) % 4
        return placed
