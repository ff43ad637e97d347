"""The virtual board's file system: `open` and the little of `os` that the firmware uses, on a dictionary."""

import errno
import io
from typing import IO, Any

from oszfm import firmware


class Flash:
    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}

    def open(self, path: str, mode: str = "r") -> IO[Any]:
        files = self.files
        if "w" not in mode and path not in files:
            raise OSError(errno.ENOENT, "ENOENT")

        class File(io.BytesIO):
            def close(self) -> None:
                files[path] = self.getvalue()
                super().close()

        file = File(b"" if "w" in mode else files[path])
        return file if "b" in mode else io.TextIOWrapper(file, "utf-8")

    def rename(self, old: str, new: str) -> None:
        self.files[new] = self.files.pop(old)

    def listdir(self, folder: str) -> list[str]:
        if folder == "/flash/lib":
            return [path.name for path in firmware.profiles().values()]
        return [path.removeprefix(folder + "/") for path in self.files]

    def sync(self) -> None:
        """Nothing is ever pending."""
