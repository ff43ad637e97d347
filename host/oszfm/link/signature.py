"""Knowing a recording by its first bytes, without loading the decoder."""

import os

MAGIC = b"\x89OSZFM\r\n"


def is_recording(path: str | os.PathLike[str]) -> bool:
    try:
        with open(path, "rb") as file:
            return file.read(len(MAGIC)) == MAGIC
    except OSError:
        return False
