"""The board's side of `oszfm install`, which sends it into RAM. Files gather there, and are written at once.

So nothing that happens to the computer or its link can leave a part of the firmware behind.
"""

import gc
import os
from binascii import a2b_base64, b2a_base64, crc32

import micropython

staged: "dict[str, list[bytes]]" = {}  # in pieces, as the heap may have no room for a whole file


def size(path: str) -> int:
    """-1 if there is no such file."""
    try:
        return os.stat(path)[6]
    except OSError:
        return -1


def read(path: str, start: int, length: int) -> bytes:
    gc.collect()
    with open(path, "rb") as file:
        file.seek(start)
        return b2a_base64(file.read(length))


def receive(path: str, text: str) -> None:
    staged.setdefault(path, []).append(a2b_base64(text))
    gc.collect()  # or what lasts would be strewn over the whole heap


def checksum(path: str) -> int:
    value = 0
    for piece in staged[path]:
        value = crc32(piece, value)
    return value


def remove(path: str) -> None:
    if size(path) >= 0:
        os.remove(path)


def write(path: str, pieces: "list[bytes]") -> None:
    with open(path, "wb") as file:
        if any(file.write(piece) != len(piece) for piece in pieces):
            raise OSError("the flash is full")
    with open(path, "rb") as file:
        if any(file.read(len(piece)) != piece for piece in pieces):
            raise OSError("the flash does not hold what was written")
    print()  # a sign of life


def commit(unwanted: "list[str]", beside: bool) -> None:
    """With room to write `beside` the old files, these last until all the new ones are whole."""
    micropython.kbd_intr(-1)
    try:
        for path, pieces in staged.items() if beside else ():
            write(path + "~", pieces)
        for path in unwanted + ([] if beside else list(staged)):
            remove(path)
        for path, pieces in staged.items():
            if beside:
                os.rename(path + "~", path)
            else:
                write(path, pieces)
    finally:
        for path in staged:
            remove(path + "~")
        staged.clear()
        os.sync()
        micropython.kbd_intr(3)
