"""The virtual board's file system: `open` and the little of `os` that the firmware uses, on a dictionary."""

import errno
import io

from oszfm.link import firmware


class Flash:
    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}

    def open(self, path: str, mode: str = "r") -> io.TextIOWrapper:
        files = self.files
        if "w" not in mode and path not in files:
            raise OSError(errno.ENOENT, "ENOENT")

        class File(io.BytesIO):
            def close(self) -> None:
                files[path] = self.getvalue()
                super().close()

        return io.TextIOWrapper(File(b"" if "w" in mode else files[path]), "utf-8")

    def rename(self, old: str, new: str) -> None:
        self.files[new] = self.files.pop(old)

    def listdir(self, _folder: str) -> list[str]:
        return [path.name for path in firmware.profiles().values()]

    def sync(self) -> None:
        """Nothing is ever pending."""
