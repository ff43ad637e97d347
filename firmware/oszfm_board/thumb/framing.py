"""Frame header, CRC and copying, by asm/framing.S. `binascii.crc32` is four times slower, and allocates."""

from array import array

from oszfm_board.thumb.framing_code import copy_words, fill_table, seal_with

__all__ = ["CRC_TABLE", "copy", "seal", "seal_with"]

CRC_TABLE = array("I", range(256))
fill_table(CRC_TABLE)


def seal(buffer: bytearray, at: int, kind: int, length: int) -> None:
    seal_with(buffer, at, length << 8 | kind, CRC_TABLE)


def copy(buffer: bytearray, at: int, ticks: object, start: int, count: int) -> None:
    copy_words(buffer, at, ticks, count << 16 | start)
