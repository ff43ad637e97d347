"""`@micropython.asm_thumb` for CPython: the bytes that mpy-cross emits, run on an emulated Cortex-M4."""

import ctypes
from collections.abc import Callable
from pathlib import Path
from typing import Any

import unicorn
from unicorn import arm_const as arm

from oszfm.link.mpy import thumb_functions

CODE, RAM, RAM_SIZE, PAGE = 0x0800_0000, 0x2000_0000, 1 << 22, 4096
RETURN = CODE  # never executed; emulation ends on reaching it
ARGUMENTS = (arm.UC_ARM_REG_R0, arm.UC_ARM_REG_R1, arm.UC_ARM_REG_R2, arm.UC_ARM_REG_R3)
FENCE = b"\xfe\xca" * 16  # follows every buffer, to catch a write past its end


class Cortex:
    def __init__(self) -> None:
        self.engine = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        self.engine.ctl_set_cpu_model(arm.UC_CPU_ARM_CORTEX_M4)
        self._memory = ctypes.create_string_buffer(RAM_SIZE)
        self._ram = memoryview(self._memory).cast("B")
        self.engine.mem_map_ptr(RAM, RAM_SIZE, unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE, self._memory)
        self.engine.mem_map(CODE, PAGE)
        self._free = CODE + PAGE
        self._loaded: dict[bytes, int] = {}

    def asm_thumb(self, function: Callable[..., Any]) -> Callable[..., int]:
        code = thumb_functions(Path(function.__code__.co_filename))[function.__name__]
        if code not in self._loaded:
            size = -(-len(code) // PAGE) * PAGE
            self.engine.mem_map(self._free, size, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
            self.engine.mem_write(self._free, code)
            self._loaded[code], self._free = self._free, self._free + size
        return lambda *arguments: self._call(self._loaded[code], arguments)

    def _call(self, address: int, arguments: tuple[Any, ...]) -> int:
        """Buffers are copied into the core's memory, passed by address, and copied back."""
        ram, at, buffers = self._ram, PAGE, []
        for register, argument in zip(ARGUMENTS, arguments, strict=False):
            if not isinstance(argument, int):
                view = memoryview(argument).cast("B")
                end = at + len(view)
                ram[at:end], ram[end : end + len(FENCE)] = view, FENCE
                buffers.append((view, at, end))
                argument, at = RAM + at, end + len(FENCE) + -end % 4
            self.engine.reg_write(register, argument & 0xFFFF_FFFF)
        self.engine.reg_write(arm.UC_ARM_REG_SP, RAM + PAGE)
        self.engine.reg_write(arm.UC_ARM_REG_LR, RETURN | 1)
        self.engine.emu_start(address | 1, RETURN)
        for view, at, end in buffers:
            if ram[end : end + len(FENCE)] != FENCE:
                raise IndexError("Thumb code wrote past the end of a buffer")
            if not view.readonly:
                view[:] = ram[at:end]
        return int(self.engine.reg_read(arm.UC_ARM_REG_R0))
