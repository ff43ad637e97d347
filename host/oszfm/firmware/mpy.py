"""Compiling with mpy-cross, and finding the functions in what it writes."""

import ast
import functools
import io
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from oszfm.errors import OszfmError

BYTECODE, ASSEMBLY = 0, 3  # kinds of function in an .mpy file


def compile_module(source: Path, name: str = "") -> bytes:
    """With a `name`, tracebacks show that and the line. Without, they show line 1, which saves heap."""
    import mpy_cross

    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "module.mpy")
        options = ("-s", name) if name else ("-O3", "-s", source.name)
        arguments = "-march=armv7emsp", *options, "-o", str(output), str(source)
        process = mpy_cross.run(*arguments, stderr=subprocess.PIPE, text=True)
        complaint = " ".join(process.communicate()[1].split())
        if process.returncode:
            raise OszfmError(f"mpy-cross cannot compile {source.name} ({complaint}); reinstall oszfm")
        return output.read_bytes()


@functools.cache
def thumb_functions(source: Path) -> dict[str, bytes]:
    """The machine code of each `@micropython.asm_thumb` function of a module, by name."""
    names = [
        node.name
        for node in ast.parse(source.read_text("utf-8")).body
        if isinstance(node, ast.FunctionDef)
        and "micropython.asm_thumb" in map(ast.unparse, node.decorator_list)
    ]
    functions = Compiled(compile_module(source)).functions
    return dict(
        zip(names, (function.code for function in functions if function.kind == ASSEMBLY), strict=True)
    )


@dataclass
class Function:
    kind: int
    code: bytes
    children: int  # how many of the functions that follow are its own
    span: slice  # of the file: its header and its code


class Compiled:
    """The parts of an .mpy file of format 6."""

    def __init__(self, data: bytes) -> None:
        self._file = file = io.BytesIO(data)
        file.seek(4)  # past the header
        strings, constants = read_number(file), read_number(file)
        self.strings = [self._string() for _ in range(strings)]
        self.constants_at = file.tell()
        for _ in range(constants):
            self._skip_constant()
        self.functions: list[Function] = []  # each before those that are inside it
        while file.tell() < len(data):
            self.functions.append(self._function())

    def _string(self) -> str | None:
        """None for one of MicroPython's own, which has only a number."""
        length = read_number(self._file)
        return None if length & 1 else self._file.read((length >> 1) + 1)[:-1].decode()

    def _skip_constant(self) -> None:
        (kind,) = self._file.read(1)
        if kind == 10:  # a tuple
            for _ in range(read_number(self._file)):
                self._skip_constant()
        elif kind >= 5:  # text and bytes end with a 0; numbers are spelled out without one
            self._file.read(read_number(self._file) + (kind <= 6))

    def _function(self) -> Function:
        file, start = self._file, self._file.tell()
        header = read_number(file)
        kind, has_children, code = header & 3, header & 4, file.read(header >> 3)
        span = slice(start, file.tell())
        if kind == ASSEMBLY:
            for _ in "scope flags", "argument count", "type signature":
                read_number(file)
        elif kind != BYTECODE:
            raise ValueError("native and viper functions are not supported")
        return Function(kind, code, read_number(file) if has_children else 0, span)


def read_number(file: io.BytesIO) -> int:
    value, more = 0, True
    while more:
        (byte,) = file.read(1)
        value, more = value << 7 | byte & 0x7F, byte > 0x7F
    return value
