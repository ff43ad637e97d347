"""Giving an STM32's tracebacks the names of the source, from the tables that are packed with its firmware.

`python -m oszfm.firmware.tracebacks < FILE` does it for one that was copied from a terminal.
"""

import json
import re
import sys
from typing import Any

from oszfm import firmware

LINKED_FRAME = re.compile(r'File "(oszfm_[0-9a-f]{8})", line (\d+), in (\w+|<module>)')
FRAME = re.compile(r'File "(oszfm_\w+/[^"]+)", line (\d+), in (\S+)')


def translate(text: str) -> str:
    """A line is that on which the function begins. Frames of another version's firmware stay as they are."""
    frame = LINKED_FRAME.search(text)
    symbols = frame and _symbols(frame[1])
    if not symbols:
        return text

    def place(frame: re.Match[str]) -> str:
        places = symbols["functions"].get(frame[3], [])
        if frame[1] != symbols["file"] or not 1 <= int(frame[2]) <= len(places):
            return frame[0]
        return 'File "{}", line {}, in {}'.format(*places[int(frame[2]) - 1].split(":"))

    def attribute(name: re.Match[str]) -> str:
        return str(symbols["attributes"].get(name[0], name[0]))

    return re.sub(r"(?<=has no attribute ')\w+", attribute, LINKED_FRAME.sub(place, text))


def last_place(text: str) -> str:
    """Where in the firmware a traceback ends, for the end of a sentence."""
    frames = FRAME.findall(text)
    return " at {}:{} in {}".format(*frames[-1]) if frames else ""


def _symbols(file: str) -> Any:
    tables = (json.loads(path.read_bytes()) for path in firmware.packed_file("").glob("*.json"))
    return next((table for table in tables if table["file"] == file), None)


if __name__ == "__main__":
    print(translate(sys.stdin.read()), end="")
