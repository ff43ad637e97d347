"""Zip archives, unpacked a piece at a time and within the limit."""

import zipfile
from collections.abc import Iterator

from oszfm.readers.job import Job
from oszfm.readers.limits import check_unpacked
from oszfm.readers.refusals import decoding

_PIECE_BYTES = 1 << 20


class Archive:
    """`zipfile` never yields more than a member's declared size, so the declared total is a true bound."""

    def __init__(self, job: Job) -> None:
        self._job = job
        with decoding("zip archive"):
            self._zip = job.cleanup.enter_context(zipfile.ZipFile(job.file))
        self.names = self._zip.namelist()
        self._total = sum(member.file_size for member in self._zip.infolist())
        self._done = 0
        check_unpacked(self._total)

    def start(self, name: str, size: int) -> bytes:
        with decoding("zip archive"), self._zip.open(name) as member:
            return member.read(size)

    def pieces(self, name: str) -> Iterator[bytes]:
        with decoding("zip archive"), self._zip.open(name) as member:
            while piece := member.read(_PIECE_BYTES):
                self._done += len(piece)
                self._job.progress(self._done, self._total)
                yield piece

    def unpack(self, *names: str) -> tuple[int, int]:
        """Copy members, end to end, to the job's scratch storage. Return their offset and size."""
        offset, size = self._job.scratch.append(b""), 0
        for name in names:
            for piece in self.pieces(name):
                self._job.scratch.append(piece)
                size += len(piece)
        return offset, size
