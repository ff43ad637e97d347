"""Many modules in one file, which `oszfm_board/startup/loader.py` lets a board import from.

As separate files the firmware would not fit a BlackPill's flash, and could not be replaced in one step. In a
compressed archive, modules that are alike share a deflate stream, which an import inflates up to its own.
Every stream goes on from one dictionary of common names. The numbers are little-endian:

    header      the dictionary's offset (2 bytes), and the window's bits (2); 0 if not compressed
    index       for each module, its path's CRC-32 (4), its stream's offset (18 bits) and its own in that (14)
    dictionary  the start of a deflate stream, which ends on a byte boundary
    streams     each ends that stream
"""

import functools
import itertools
import re
import struct
import zlib
from collections import Counter
from collections.abc import Iterable

from oszfm.firmware.mpy import ASSEMBLY, Compiled

Group = tuple[bytes, ...]  # the modules of one stream

DICTIONARY_BYTES = 768  # as in the loader
OFFSET_BITS = 18
LONGEST_SKIP = 8000  # bytes that an import inflates in vain, in some 25 ms; more would save little
LARGE_MODULE = 4000  # bytes; it gains next to nothing by following another
NAME = re.compile(rb"[\x04-\x7e][A-Za-z_][\w.]+\x00")  # in an .mpy file: twice the length, text, and 0


def archive(files: dict[str, bytes], window_bits: int = 0) -> bytes:
    """An import needs a piece of heap as large as the window, for a moment."""
    modules = list(dict.fromkeys(files.values()))  # empty packages are all the same
    streams: dict[Group, bytes] = {(module,): module for module in modules}
    start, body, entries = 4 + 8 * len(files), b"", {}
    if window_bits:
        groups = _groups(modules, _Deflater(_shared_names(modules), window_bits))
        deflater = _Deflater(_shared_names(map(b"".join, groups)), window_bits)
        body = deflater.opening()
        streams = {group: deflater.smallest(group) for group in groups}
    for group, stream in streams.items():
        if (start + len(body)) >> OFFSET_BITS:
            raise ValueError("the firmware has outgrown the archive's index")
        for module, skip in zip(group, _offsets(group), strict=False):
            entries[module] = skip << OFFSET_BITS | start + len(body)
        body += stream
    index = (struct.pack("<II", zlib.crc32(path.encode()), entries[module]) for path, module in files.items())
    return struct.pack("<HH", start, window_bits) + b"".join(index) + body


class _Deflater:
    def __init__(self, dictionary: bytes, window_bits: int) -> None:
        self._dictionary, self._window_bits = dictionary, window_bits

    def opening(self) -> bytes:
        """Its last byte is a stored block, after which the board has no bits in hand and can seek."""
        deflater = zlib.compressobj(9, zlib.DEFLATED, -self._window_bits)
        blocks = deflater.compress(self._dictionary[:-1]) + deflater.flush(zlib.Z_SYNC_FLUSH)
        return (
            blocks[:-4] + struct.pack("<HH", 1, 0xFFFE) + self._dictionary[-1:]
        )  # the flush left an empty one

    def deflate(
        self, group: Group, cuts: Iterable[int] = (), strategy: int = zlib.Z_DEFAULT_STRATEGY
    ) -> bytes:
        """A new block, with codes of its own, begins at each cut."""
        deflater = zlib.compressobj(9, zlib.DEFLATED, -self._window_bits, 9, strategy, self._dictionary)
        content = b"".join(group)
        return b"".join(
            deflater.compress(content[start:stop]) + deflater.flush(zlib.Z_BLOCK if stop else zlib.Z_FINISH)
            for start, stop in itertools.pairwise((0, *sorted(cuts), None))
        )

    def smallest(self, group: Group) -> bytes:
        """Names, messages, bytecode and machine code each do best with their own codes, if they are long."""
        places = {
            at + cut for module, at in zip(group, _offsets(group), strict=False) for cut in _parts(module)
        }
        cuts: set[int] = set()
        for place in 2 * sorted(places - {0}):  # a cut may pay only with the next one
            cuts = min(cuts, cuts ^ {place}, key=lambda tried: len(self.deflate(group, tried)))
        return min(self.deflate(group, cuts), self.deflate(group, cuts, zlib.Z_FILTERED), key=len)


def _groups(modules: list[bytes], deflater: _Deflater) -> list[Group]:
    """Again and again, join the two that save most."""
    size = functools.cache(lambda group: len(deflater.deflate(group)))
    groups: list[Group] = [(module,) for module in modules]
    while True:
        gains = {
            (first, second): size(first) + size(second) - size(first + second)
            for first, second in itertools.permutations(groups, 2)
            if _offsets(first + second)[-2] <= LONGEST_SKIP and _offsets(second)[-1] < LARGE_MODULE
        }
        best = max(gains, key=gains.__getitem__, default=None)
        if not best or gains[best] <= 0:
            return groups
        groups = [group for group in groups if group not in best] + [best[0] + best[1]]


def _offsets(group: Group) -> list[int]:
    """Where each module begins, and where the last ends."""
    return list(itertools.accumulate(map(len, group), initial=0))


def _parts(module: bytes) -> set[int]:
    parts = Compiled(module)
    spans = [function.span for function in parts.functions if function.kind == ASSEMBLY]
    machine_code = {spans[0].start, spans[-1].stop} if spans else set()
    return {0, parts.constants_at, parts.functions[0].span.start, *machine_code} - {len(module)}


def _shared_names(modules: Iterable[bytes]) -> bytes:
    """The names that most modules have, in the order in which they come, so that runs of them match too."""
    uses = Counter(
        name
        for module in modules
        for name in dict.fromkeys(NAME.findall(module))
        if name[0] == 2 * len(name) - 4
    )
    chosen, room = set(), DICTIONARY_BYTES
    for name in sorted(uses, key=lambda name: (1 - uses[name]) * (1 - 3 / len(name))):  # a match takes 3
        if len(name) <= room:
            chosen.add(name)
            room -= len(name)
    return bytes(room) + b"".join(name for name in uses if name in chosen)
