"""The board's side of `oszfm install`, which sends it into RAM. Files gather there, and are written at once.

So nothing that happens to the computer or its link can leave a part of the firmware behind.
"""

import os
from binascii import a2b_base64, b2a_base64, crc32

import micropython

staged: "dict[str, bytearray]" = {}


def size(path: str) -> int:
    """-1 if there is no such file."""
    try:
        return os.stat(path)[6]
    except OSError:
        return -1


def read(path: str, start: int, length: int) -> bytes:
    with open(path, "rb") as file:
        file.seek(start)
        return b2a_base64(file.read(length))


def receive(path: str, start: int, text: str) -> None:
    data = a2b_base64(text)
    staged[path][start : start + len(data)] = data


def checksums() -> "dict[str, int]":
    return {path: crc32(data) for path, data in staged.items()}


def remove(path: str) -> None:
    if size(path) >= 0:
        os.remove(path)


def write(path: str, data: bytearray) -> None:
    """In one piece: an STM32 would erase two sectors for each."""
    with open(path, "wb") as file:
        written = file.write(data)
    if written != len(data):
        raise OSError("the flash is full")
    with open(path, "rb") as file:
        for start in range(0, len(data), 512):
            if file.read(512) != data[start : start + 512]:
                raise OSError("the flash does not hold what was written")
    print()  # a sign of life


def commit(unwanted: "list[str]", beside: bool) -> None:
    """With room to write `beside` the old files, these last until all the new ones are whole."""
    micropython.kbd_intr(-1)
    try:
        for path, data in staged.items() if beside else ():
            write(path + "~", data)
        for path in unwanted + ([] if beside else list(staged)):
            remove(path)
        for path, data in staged.items():
            if beside:
                os.rename(path + "~", path)
            else:
                write(path, data)
    finally:
        for path in staged:
            remove(path + "~")
        staged.clear()
        os.sync()
        micropython.kbd_intr(3)
