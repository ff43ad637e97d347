"""Installed as `oszfm_kernel`. It mounts the packed firmware, _oszfm.bin, at /oszfm, and imports from there.

tools/packing/archive.py has the format.
"""

import errno
import gc
import struct
from binascii import crc32

import deflate
import vfs

__path__ = "/oszfm/" + __name__
ARCHIVE = __file__.rsplit(__name__, 1)[0] + "_oszfm.bin"
WINDOW_BITS = 11
FOLDER, REGULAR_FILE = 0x4000, 0x8000


class Archive:
    _interrupted = False
    _kept: "tuple[int, int, bytes] | None" = None

    def mount(self, _readonly: bool, _format: bool) -> None:
        """There is nothing to do."""

    def stat(self, path: str) -> tuple[int, ...]:
        package = "." not in path
        try:
            self._find(path + "/__init__.mpy" if package else path)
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
        entry, start, length = self._find(path)
        stream = file = open(ARCHIVE, "rb")  # noqa: SIM115
        if length:  # it is compressed, so the board is a small one
            gc.collect()  # modules then lie close together, and leave large pieces of heap for the rings
            file.seek(start)
            stream = deflate.DeflateIO(file, deflate.RAW, WINDOW_BITS, True)
            piece = bytearray(length >> 5)
            for _ in range(32):  # the dictionary fills the window
                stream.readinto(piece)
        file.seek(entry)
        return stream

    def _find(self, path: str) -> tuple[int, int, int]:
        if path.endswith(".mpy"):
            start, length, index = self._kept or self._header()
            at = index.find(struct.pack("<I", crc32(path.encode())))
            if at >= 0:
                return struct.unpack_from("<I", index, at + 4)[0], start, length
        raise OSError(errno.ENOENT)

    def _header(self) -> tuple[int, int, bytes]:
        with open(ARCHIVE, "rb") as file:
            start, length = struct.unpack("<HH", file.read(4))
            header = start, length, file.read(start - 4)
        if not length:  # a small board cannot spare the heap
            self._kept = header
        return header


vfs.mount(Archive(), "/oszfm")
