"""Installed as `oszfm_kernel`. It mounts the packed firmware, _oszfm.bin, at /oszfm, and imports from there.

tools/packing/archive.py has the format.
"""

import errno
import gc
import struct
from binascii import crc32

import deflate
import vfs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

__path__ = "/oszfm/" + __name__
ARCHIVE = __file__.rsplit(__name__, 1)[0] + "_oszfm.bin"


def skip(stream: "Any", count: int) -> None:
    piece = bytearray(64)
    for _ in range(count >> 6):
        stream.readinto(piece)
    stream.read(count & 63)


class Archive:
    _ctrl_c = False
    _kept: "tuple[int, int, bytes] | None" = None

    def mount(self, *_: bool) -> None:
        """There is nothing to do."""

    def stat(self, path: str) -> tuple[int, ...]:
        package = "." not in path
        try:
            self._find(path + "/__init__.mpy" if package else path)
        except KeyboardInterrupt:  # `import` would take it for "no such file"; keep it for `open`
            self._ctrl_c = True
            return self.stat(path)
        return (0x4000 if package else 0x8000,) + (0,) * 9  # a folder, or a file

    def statvfs(self, _path: str) -> tuple[int, ...]:
        return (0,) * 10

    def open(self, path: str, _mode: str) -> object:
        if self._ctrl_c:
            self._ctrl_c = False
            raise KeyboardInterrupt
        entry, start, window = self._find(path)
        stream = file = open(ARCHIVE, "rb")  # noqa: SIM115
        if window:  # it is compressed, so the board is a small one
            file.seek(start)
            stream = deflate.DeflateIO(file, deflate.RAW, window, True)
            gc.collect()  # so that its window takes the last one's place, and modules lie close together
            skip(stream, 768)  # the dictionary
        file.seek(entry & 0x3FFFF)
        skip(stream, entry >> 18)  # the modules before it in its stream
        return stream

    def _find(self, path: str) -> tuple[int, int, int]:
        if path.endswith(".mpy"):
            start, window, index = self._kept or self._header()
            at = index.find(struct.pack("<I", crc32(path.encode())))
            if at >= 0:
                return struct.unpack_from("<I", index, at + 4)[0], start, window
        raise OSError(errno.ENOENT)

    def _header(self) -> tuple[int, int, bytes]:
        with open(ARCHIVE, "rb") as file:
            start, window = struct.unpack("<HH", file.read(4))
            header = start, window, file.read(start - 4)
        if not window:  # a small board cannot spare the heap
            self._kept = header
        return header


vfs.mount(Archive(), "/oszfm")
