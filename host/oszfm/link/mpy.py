"""Compiling with mpy-cross, and finding the machine code in what it writes."""

import ast
import functools
import io
import subprocess
import tempfile
from collections.abc import Iterator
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
    file = io.BytesIO(compile_module(source))
    file.seek(4)  # past the header
    strings, constants = _number(file), _number(file)
    for _ in range(strings):
        length = _number(file)
        if not length & 1:  # or else it is one of MicroPython's own
            file.read((length >> 1) + 1)
    for _ in range(constants):
        _skip_constant(file)
    return dict(zip(names, _assembly(file), strict=True))


def _number(file: io.BytesIO) -> int:
    value, more = 0, True
    while more:
        (byte,) = file.read(1)
        value, more = value << 7 | byte & 0x7F, byte > 0x7F
    return value


def _skip_constant(file: io.BytesIO) -> None:
    (kind,) = file.read(1)
    if kind == 10:  # a tuple
        for _ in range(_number(file)):
            _skip_constant(file)
    elif kind >= 5:  # text and bytes end with a 0; numbers are spelled out without one
        file.read(_number(file) + (kind <= 6))


def _assembly(file: io.BytesIO) -> Iterator[bytes]:
    """The assembly functions in one function and those inside it."""
    header = _number(file)
    kind, has_children, code = header & 3, header & 4, file.read(header >> 3)
    if kind == ASSEMBLY:
        for _ in "scope flags", "argument count", "type signature":
            _number(file)
        yield code
    elif kind != BYTECODE:
        raise ValueError("native and viper functions are not supported")
    for _ in range(_number(file) if has_children else 0):
        yield from _assembly(file)
