"""A text file in any encoding, as blocks of whole lines."""

import codecs
from collections.abc import Iterator

import numpy as np

from oszfm.errors import OszfmError
from oszfm.readers.job import Job
from oszfm.readers.limits import HEADER_LINES, LINE_CHARACTERS

_BATCH_BYTES = 1 << 20
_HEAD_LINES = HEADER_LINES + 200
_HEAD_CHARACTERS = 1 << 21


class Text:
    """The lines of a file. `head` holds the first ones, from which readers work out the layout."""

    def __init__(self, job: Job, encoding: str) -> None:
        self._job = job
        self._encoding = encoding
        self.head: list[str] = []
        self.is_longer_than_head = False
        size = 0
        for _, block, _ in self._read():
            self.head += split_lines(block, _HEAD_LINES)
            if len(self.head) > _HEAD_LINES or (size := size + len(block)) > _HEAD_CHARACTERS:
                del self.head[_HEAD_LINES:]
                self.is_longer_than_head = True
                break

    def blocks(self, skip: int = 0) -> Iterator[tuple[int, bytes, bool]]:
        """Yield the first line's number, lines, and whether they are ended. Only a last line may not be.

        The lines are in UTF-8, and end in LF or CR LF.
        """
        for number, block, ended in self._read():
            if number <= skip:
                block = b"".join(block.split(b"\n", skip + 1 - number)[skip + 1 - number :])
            if block:
                yield max(number, skip + 1), block, ended
            self._job.progress(self._job.file.tell(), self._job.size)

    def lines(self) -> Iterator[tuple[int, str]]:
        """Yield each line after its number."""
        for number, block, _ in self.blocks():
            yield from enumerate(split_lines(block), number)

    def _read(self) -> Iterator[tuple[int, bytes, bool]]:
        self._job.file.seek(0)
        decoder = codecs.getincrementaldecoder(self._encoding)("replace")
        extends_ascii = not self._encoding.startswith(("utf-16", "utf-32"))
        rest, number = b"", 1
        while True:
            data = self._job.file.read(_BATCH_BYTES)
            at_end = not data
            if not (extends_ascii and data.isascii() and not decoder.getstate()[0]):
                # Files that were joined keep their byte-order marks.
                data = decoder.decode(data, at_end).replace("\ufeff", "").encode()
            for junk in b"\0", b"\x1a":  # instruments pad with NUL, and DOS ends with Ctrl-Z
                data = data.replace(junk, b"") if junk in data else data
            data = _without_bare_returns(rest + data + (b"\n" if at_end and rest.endswith(b"\r") else b""))
            _check_line_lengths(data, number)
            end = data.rfind(b"\n") + 1
            if end:
                yield number, data[:end], True
            rest, number = data[end:], number + count_lines(data)
            if at_end:
                break
        if rest.strip():
            yield number, rest, False


def split_lines(block: bytes, most: int = -1) -> list[str]:
    """Return a block's lines without their ends. After `most`, the rest stays in one piece."""
    return [line.removesuffix("\r") for line in block.decode().removesuffix("\n").split("\n", most)]


def _without_bare_returns(data: bytes) -> bytes:
    """A CR at the very end is kept, since its LF may be in the next piece."""
    if b"\r" not in data:
        return data
    codes = np.frombuffer(data, np.uint8)
    bare = (codes[:-1] == ord("\r")) & (codes[1:] != ord("\n"))
    return np.where(np.append(bare, False), np.uint8(ord("\n")), codes).tobytes() if bare.any() else data


def count_lines(data: bytes) -> int:
    """Count line ends, five times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def _check_line_lengths(text: bytes, number: int) -> None:
    start = 0
    while len(text) - start > LINE_CHARACTERS:
        end = text.rfind(b"\n", start, start + LINE_CHARACTERS + 1)
        if end < 0:
            number += text.count(b"\n", 0, start)
            raise OszfmError(
                f"line {number} exceeds the limit of {LINE_CHARACTERS} characters; "
                "export one sample per line, or give --dtype if the file is raw binary"
            )
        start = end + 1
