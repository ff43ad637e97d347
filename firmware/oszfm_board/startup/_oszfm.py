"""Lets MicroPython import the firmware from one compressed file, by mounting that file at /oszfm.

As separate files the firmware would not fit a BlackPill's flash, and would take a hundred sector erases to
install. The archive is a run of entries: name length (1 byte), data length (2 bytes), name, deflated .mpy.
"""

import errno
import gc

import deflate
import vfs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import BinaryIO

ARCHIVE = "/flash/lib/_oszfm.bin"
WINDOW_BITS = 10
FOLDER, REGULAR_FILE = 0x4000, 0x8000


class Archive:
    _interrupted = False

    def mount(self, _readonly: bool, _format: bool) -> None:
        """There is nothing to prepare: no index is kept, to spare the heap."""

    def stat(self, path: str) -> tuple[int, ...]:
        package = "." not in path
        try:
            self._find(path + "/__init__.mpy" if package else path).close()
        except KeyboardInterrupt:  # `import` would take it for "no such file"; keep it for `open`
            self._interrupted = True
            return self.stat(path)
        return (FOLDER if package else REGULAR_FILE,) + (0,) * 9

    def statvfs(self, _path: str) -> tuple[int, ...]:
        return (0,) * 10

    def open(self, path: str, _mode: str) -> object:
        if self._interrupted:
            self._interrupted = False
            raise KeyboardInterrupt
        gc.collect()  # modules then lie close together, and leave large pieces of heap for the rings
        return deflate.DeflateIO(self._find(path), deflate.RAW, WINDOW_BITS, True)

    def _find(self, path: str) -> "BinaryIO":
        """The archive, open at that entry's data."""
        if path.endswith(".mpy"):
            file, wanted = open(ARCHIVE, "rb"), path.encode()  # noqa: SIM115
            while header := file.read(3):
                if file.read(header[0]) == wanted:
                    return file
                file.seek(header[1] | header[2] << 8, 1)
            file.close()
        raise OSError(errno.ENOENT)


vfs.mount(Archive(), "/oszfm")
