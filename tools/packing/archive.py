"""Many modules in one file, which `oszfm_board/startup/loader.py` lets a board import from.

As separate files the firmware would not fit a BlackPill's flash, and could not be replaced in one step. In a
compressed archive each module is deflated apart, so that it can be imported alone, but against one dictionary
of the names that they share. The numbers are little-endian:

    header      the dictionary's offset (2 bytes), and its length when inflated (2); 0 if not compressed
    index       for each module, the CRC-32 of its path (4) and its offset (4)
    dictionary  the start of a deflate stream, which ends on a byte boundary
    modules     each goes on from the dictionary, and ends that stream
"""

import itertools
import re
import struct
import zlib
from collections import Counter
from collections.abc import Iterable

from oszfm.firmware.mpy import ASSEMBLY, Compiled

WINDOW_BITS = 11  # an import needs so large a piece of heap for a moment
DICTIONARY_BYTES = 1536  # a multiple of 32; the rest of the window is for the module itself
NAME = re.compile(rb"[\x04-\x7e][A-Za-z_][\w.]+\x00")  # in an .mpy file: twice the length, text, and 0


def archive(files: dict[str, bytes], compress: bool) -> bytes:
    dictionary = _shared_names(files.values()) if compress else b""
    start = 4 + 8 * len(files)
    index, body = b"", _opening(dictionary) if compress else b""
    offsets: dict[bytes, int] = {}  # empty packages are all the same
    for path, content in files.items():
        if content not in offsets:
            offsets[content] = start + len(body)
            body += _deflate(content, dictionary) if compress else content
        index += struct.pack("<II", zlib.crc32(path.encode()), offsets[content])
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
    """Names, messages, bytecode and machine code each do best with a code of their own, if they are long."""
    parts = Compiled(content)
    spans = [function.span for function in parts.functions if function.kind == ASSEMBLY]
    changes = {parts.constants_at, parts.functions[0].span.start}
    changes |= {spans[0].start, spans[-1].stop} if spans else set()
    attempts = (
        _in_blocks(content, dictionary, cuts, memory_level, strategy)
        for count in range(len(changes) + 1)
        for cuts in itertools.combinations(sorted(changes), count)
        for memory_level in (3, 4, 5, 9)  # the small ones cut blocks too
        for strategy in (zlib.Z_DEFAULT_STRATEGY, zlib.Z_FILTERED)
    )
    return min(attempts, key=len)


def _in_blocks(
    content: bytes, dictionary: bytes, cuts: tuple[int, ...], memory_level: int, strategy: int
) -> bytes:
    deflater = zlib.compressobj(9, zlib.DEFLATED, -WINDOW_BITS, memory_level, strategy, dictionary)
    return b"".join(
        deflater.compress(content[start:stop]) + deflater.flush(zlib.Z_BLOCK if stop else zlib.Z_FINISH)
        for start, stop in itertools.pairwise((0, *cuts, None))
    )
