"""Compiling linked modules so that `oszfm.firmware.tracebacks` can tell which function each frame was in.

Line numbers would cost a tenth of the flash and the heap. So the file's name is that of the table of symbols,
and the "line" tells apart the functions that have the same short name, at a byte or two each.
"""

import io
import tempfile
import zlib
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from oszfm.firmware.mpy import BYTECODE, Compiled, Function, compile_module, read_number
from tools.linker import Linked, LinkError
from tools.linker.merge import SYMBOL


def source_file(module: str, sources: Mapping[str, Path]) -> str:
    """As a traceback names it."""
    package = module in sources and sources[module].stem == "__init__"
    return module.replace(".", "/") + "/__init__" * package + ".py"


def compiled(linked: Linked, sources: Mapping[str, Path]) -> tuple[dict[str, bytes], dict[str, object]]:
    """The .mpy files by module name, and the table of symbols."""
    places: dict[str, list[str]] = defaultdict(list)  # by short name and "line"
    lines: dict[str, list[tuple[str, int]]] = {}
    for module, functions in linked.functions.items():
        frames = [("<module>", f"{source_file(module, sources)}:1:<module>")]
        frames += [(f.short_name, f"{source_file(f.module, sources)}:{f.line}:{f.name}") for f in functions]
        lines[module] = []
        for name, place in frames if linked.texts[module] else ():
            places[name].append(place)
            lines[module].append((name, len(places[name])))
    attributes = {short: name for name, short in linked.short_names.items() if not SYMBOL.search(name)}
    file = f"oszfm_{zlib.crc32(repr((places, attributes)).encode()):08x}"
    modules = {}
    with tempfile.TemporaryDirectory() as folder:
        for module, text in linked.texts.items():
            Path(folder, file).write_text(text, "utf-8")
            data = compile_module(Path(folder, file))
            modules[module] = _with_lines(data, lines[module]) if text else data
    return modules, {"file": file, "functions": places, "attributes": attributes}


def _with_lines(data: bytes, lines: list[tuple[str, int]]) -> bytes:
    """`lines` has the name and the line of each function, in order, but for lambdas and comprehensions."""
    parts = Compiled(data)
    bytecode = [function for function in parts.functions if function.kind == BYTECODE]
    names = [parts.strings[_Prelude(function.code).name] for function in bytecode]
    named = [(f, name) for f, name in zip(bytecode, names, strict=True) if not (name or "").startswith("<")]
    result = bytearray(data)
    for (function, name), (expected, line) in reversed(list(zip(named, lines, strict=True))):
        if name not in (None, expected):
            raise LinkError(f"the compiler has {name} where the source has {expected}")
        result[function.span] = _at_line(function, line)
    return bytes(result)


class _Prelude:
    """What bytecode begins with: a signature, two sizes, and `info` about names and lines (py/bc.h)."""

    def __init__(self, code: bytes) -> None:
        file = io.BytesIO(code)
        read_number(file)
        self.signature = code[: file.tell()]
        read_number(file)
        sizes = code[len(self.signature) : file.tell()]  # each byte has 6 bits of one, and 1 of the other
        self.cells = sum((byte & 1) << at for at, byte in enumerate(sizes))
        self.info = file.read(sum((byte >> 1 & 63) << 6 * at for at, byte in enumerate(sizes)))
        self.rest = file.read()
        self.name = read_number(io.BytesIO(self.info))


def _at_line(function: Function, line: int) -> bytes:
    """Its header and code, with an entry that skips to this line before the first instruction."""
    prelude, skip = _Prelude(function.code), line - 1
    entry = [] if not skip else [skip << 5] if skip < 4 else [0x80 | skip >> 8 << 4, skip & 0xFF]
    info = prelude.info + bytes(entry)
    count = max(-(-len(info).bit_length() // 6), prelude.cells.bit_length())
    sizes = [(len(info) >> 6 * at & 63) << 1 | prelude.cells >> at & 1 for at in range(count)]
    code = prelude.signature + _joined(sizes) + info + prelude.rest
    header = len(code) << 3 | bool(function.children) << 2 | function.kind
    return _joined([header >> shift & 0x7F for shift in range(0, header.bit_length(), 7)][::-1]) + code


def _joined(groups: list[int]) -> bytes:
    """Of 7 bits each. The top bit says that another follows."""
    return bytes(group | 0x80 for group in groups[:-1]) + bytes(groups[-1:])
