"""The files that go into a board's `lib` folder. `oszfm_board/startup/_oszfm.py` reads the archive there.

As separate files the firmware would not fit a BlackPill's flash, and would take a hundred sector erases to
install. Each module is deflated apart, so that it can be imported alone, but against one dictionary of the
names that they share. The numbers are little-endian:

    header      the dictionary's offset (2 bytes), and its length when inflated (2)
    index       for each module, the CRC-32 of its path (4) and its offset (2)
    dictionary  the start of a deflate stream, which ends on a byte boundary
    modules     each goes on from the dictionary, and ends that stream
    digest      of the source (8)
"""

import hashlib
import re
import struct
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from oszfm.link import firmware
from oszfm.link.mpy import compile_module
from oszfm.linker import link

WINDOW_BITS = 11  # an import needs so large a piece of heap for a moment
DICTIONARY_BYTES = 1536  # a multiple of 32; the rest of the window is for the module itself
DIGEST_BYTES = 8
NAME = re.compile(rb"[\x04-\x7e][A-Za-z_][\w.]+\x00")  # in an .mpy file: twice the length, text, and 0


def library_files(profile: str) -> dict[str, bytes]:
    """All that one board needs, by file name."""
    package = compile_module(firmware.startup_file("package.py"))
    return {
        "_oszfm.bin": archive(firmware.profile(profile).FAMILY),
        "_oszfm.mpy": compile_module(firmware.startup_file("_oszfm.py")),
        f"{profile}.mpy": compile_module(firmware.profiles()[profile]),
    } | {f"{name}.mpy": package for name in firmware.PACKAGES}


def archive(family: str) -> bytes:
    """The modules that a chip family needs, linked and compiled."""
    sources, modules = firmware.modules(family), {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "_")  # every module's name for its source, which the board keeps
        for name, text in link(sources).items():
            path.write_text(text, "utf-8")
            package = name in sources and sources[name].stem == "__init__"
            modules[f"/{name.replace('.', '/')}{'/__init__' * package}.mpy"] = compile_module(path)
    return pack(modules) + source_digest(family)


def source_digest(family: str) -> bytes:
    source = b"".join(path.read_bytes() for path in firmware.modules(family).values())
    return hashlib.sha256(source).digest()[:DIGEST_BYTES]


def pack(files: dict[str, bytes]) -> bytes:
    dictionary = _shared_names(files.values())
    start = 4 + 6 * len(files)
    index, body = b"", _opening(dictionary)
    for path, content in files.items():
        index += struct.pack("<IH", zlib.crc32(path.encode()), start + len(body))
        body += _deflate(content, dictionary)
    return struct.pack("<HH", start, len(dictionary)) + index + body


def _shared_names(modules: Iterable[bytes]) -> bytes:
    """The names that most modules have, in the order in which they come, so that runs of them match too."""
    uses = Counter(
        name for module in modules for name in NAME.findall(module) if name[0] == 2 * len(name) - 4
    )
    chosen, room = set(), DICTIONARY_BYTES
    for name in sorted(uses, key=lambda name: (1 - uses[name]) * (1 - 3 / len(name))):  # a match takes 3
        if len(name) <= room:
            chosen.add(name)
            room -= len(name)
    return bytes(room) + b"".join(name for name in uses if name in chosen)


def _opening(dictionary: bytes) -> bytes:
    """Its last byte is a stored block, after which the board has no bits in hand and can seek to a module."""
    deflater = zlib.compressobj(9, zlib.DEFLATED, -WINDOW_BITS)
    blocks = deflater.compress(dictionary[:-1]) + deflater.flush(zlib.Z_SYNC_FLUSH)
    return blocks[:-4] + struct.pack("<HH", 1, 0xFFFE) + dictionary[-1:]  # the flush left an empty such block


def _deflate(content: bytes, dictionary: bytes) -> bytes:
    """Small memory levels give short blocks, which suit a module's change from text to code."""
    deflaters = (
        zlib.compressobj(9, zlib.DEFLATED, -WINDOW_BITS, memory_level, zdict=dictionary)
        for memory_level in range(1, 10)
    )
    return min((deflater.compress(content) + deflater.flush() for deflater in deflaters), key=len)
