"""The files that go into a board's `/flash/lib`. `oszfm_board/startup/_oszfm.py` reads the archive there."""

import struct
import zlib

from oszfm.link import firmware
from oszfm.link.mpy import compile_module

WINDOW_BITS = 9


def library_files(profile: str) -> dict[str, bytes]:
    """By path, relative to `/flash`."""
    package = compile_module(firmware.startup_file("package.py"))
    return {
        "lib/_oszfm.bin": _archive(),
        "lib/_oszfm.mpy": compile_module(firmware.startup_file("_oszfm.py")),
        f"lib/{profile}.mpy": compile_module(firmware.profiles()[profile]),
    } | {f"lib/{name}.mpy": package for name in firmware.PACKAGES}


def _archive() -> bytes:
    entries = []
    for name, source in firmware.modules().items():
        path = f"/{name.replace('.', '/')}{'/__init__' * (source.stem == '__init__')}.mpy".encode()
        data = zlib.compress(compile_module(source), 9, -WINDOW_BITS)
        entries.append(struct.pack("<BH", len(path), len(data)) + path + data)
    return b"".join(entries)
