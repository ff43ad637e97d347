"""Reading a board's files, and changing several of them as one step, through the raw REPL."""

import base64
import zlib
from collections.abc import Mapping
from typing import Any

from oszfm import firmware
from oszfm.errors import OszfmError
from oszfm.link.repl import Repl

Changes = Mapping[str, bytes | None]  # new contents by path; None removes the file

# At a time. As base64 it fits an STM32's receive buffer. And it is a whole block: for a part of one, that
# chip would erase two sectors.
SENT_BYTES = 512
READ_BYTES = 3072
WRITING_S = 120.0  # of silence: an STM32 takes up to a second for each sector that it erases


class BoardFiles:
    """`root` is where the board's own flash is mounted. It lasts until the next reset."""

    def __init__(self, repl: Repl, root: str) -> None:
        self._repl, self._root = repl, root
        repl.load(firmware.startup_file("staging.py"))

    def size(self, path: str) -> int:
        """-1 if there is no such file."""
        return int(self._ask(f"size({path!r})"))

    def read(self, path: str) -> bytes | None:
        size = self.size(path)
        pieces = (self._ask(f"read({path!r}, {start}, {READ_BYTES})") for start in range(0, size, READ_BYTES))
        return b"".join(map(base64.b64decode, pieces)) if size >= 0 else None

    def make_folder(self, path: str) -> None:
        if self.size(path) < 0:
            self._repl.run(f"os.mkdir({path!r})")

    def spare_bytes(self, changes: Changes, beside: bool = False) -> int:
        """What the flash would have left after these changes, or with them `beside` the present files."""
        _, block, _, free = self._ask(f"os.statvfs({self._root or '/'!r})[:4]")
        for path, content in changes.items():
            if path.startswith(self._root):  # and not on a card
                free -= -(-len(content or b"") // block)
                free += 0 if beside else -(-max(self.size(path), 0) // block)
        return int((free - beside) * block)  # more names can take the folder another block

    def apply(self, changes: Changes) -> None:
        """The flash is not touched until all has reached the board's RAM unharmed."""
        files = {path: content for path, content in changes.items() if content is not None}
        for path, content in files.items():
            for start in range(0, len(content) or 1, SENT_BYTES):
                text = base64.b64encode(content[start : start + SENT_BYTES]).decode()
                self._repl.run(f"receive({path!r}, {text!r})")
            if self._ask(f"checksum({path!r})") != zlib.crc32(content):
                raise OszfmError(
                    "the firmware was garbled on its way to the board; check the cable and try again"
                )
        unwanted = [path for path in changes if path not in files]
        self._repl.run(f"commit({unwanted!r}, {self.spare_bytes(changes, beside=True) >= 0})", WRITING_S)

    def _ask(self, expression: str) -> Any:
        return self._repl.evaluate(expression)
