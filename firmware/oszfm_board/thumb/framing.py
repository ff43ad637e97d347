"""Frame header, CRC and copying, by asm/framing.S. `binascii.crc32` is four times slower, and allocates."""

from array import array

from oszfm_board.thumb.framing_code import copy_words, fill_table, seal_with

__all__ = ["copy", "crc_table", "seal", "seal_with"]

_table: "list[array[int]]" = []


def crc_table() -> "array[int]":
    """Made on first use, since a counter needs none. So call this before the heap is given to the rings."""
    if not _table:
        _table.append(array("I", range(256)))
        fill_table(_table[0])
    return _table[0]


def seal(buffer: bytearray, at: int, kind: int, length: int) -> None:
    seal_with(buffer, at, length << 8 | kind, crc_table())


def copy(buffer: bytearray, at: int, ticks: object, start: int, count: int) -> None:
    copy_words(buffer, at, ticks, count << 16 | start)
