"""The files that go into a board's `/flash/lib`. `oszfm_board/startup/_oszfm.py` reads the archive there."""

import hashlib
import struct
import zlib

from oszfm.link import firmware
from oszfm.link.mpy import compile_module

WINDOW_BITS = 10


def library_files(profile: str) -> dict[str, bytes]:
    """By path, relative to `/flash`."""
    package = compile_module(firmware.startup_file("package.py"))
    return {
        "lib/_oszfm.bin": archive(),
        "lib/_oszfm.mpy": compile_module(firmware.startup_file("_oszfm.py")),
        f"lib/{profile}.mpy": compile_module(firmware.profiles()[profile]),
    } | {f"lib/{name}.mpy": package for name in firmware.PACKAGES}


def archive() -> bytes:
    """Every module compiled, and last a digest of the source that they came from."""
    entries = {
        f"/{name.replace('.', '/')}{'/__init__' * (source.stem == '__init__')}.mpy": compile_module(source)
        for name, source in firmware.modules().items()
    }
    return b"".join(_entry(*item) for item in (entries | {"/digest": source_digest()}).items())


def source_digest() -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in firmware.modules().values())).digest()


def _entry(name: str, content: bytes) -> bytes:
    data = zlib.compress(content, 9, -WINDOW_BITS)
    return struct.pack("<BH", len(name), len(data)) + name.encode() + data
