"""A text file in any common encoding, as batches of lines."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import chain, islice

from oszfm.errors import OszfmError
from oszfm.readers.job import Job
from oszfm.readers.limits import HEADER_LINES, LINE_CHARACTERS

_BATCH_CHARACTERS = 1 << 19
_HEAD_LINES = HEADER_LINES + 200
_HEAD_CHARACTERS = 1 << 21
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f\ufffd]")


def find_encoding(start: bytes) -> str | None:
    """Return the encoding of a file that starts so, or None if it is not text."""
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), None) or _unmarked(start)
    text = start.decode(encoding, "replace").rstrip("\0")
    # A serial log may hold a few stray bytes; binary data has many, or no line ends.
    stray = len(_CONTROL.findall(text))
    if not text or stray > len(text) / 50 + 1 or (stray and not re.search(r"[\r\n]", text)):
        return None
    return encoding


def _unmarked(start: bytes) -> str:
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > 0.4 * len(start) and min(even, odd) < 0.01 * len(start):
        encoding = "utf-16-le" if odd > even else "utf-16-be"
        if re.search(r'\d[\s,;|"]', start.decode(encoding, "replace")):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"  # digits are the same in every code page, so at worst a name is misspelt
    return "utf-8"


class Text:
    """The lines of a file. `head` holds the first ones, from which readers work out the layout."""

    def __init__(self, job: Job, encoding: str) -> None:
        self._job = job
        self._encoding = encoding
        self.head: list[str] = []
        size = 0
        for line in islice(chain.from_iterable(lines for lines, _ in self._read()), _HEAD_LINES):
            self.head.append(line)
            if (size := size + len(line)) > _HEAD_CHARACTERS:
                break

    def batches(self, skip: int = 0) -> Iterator[tuple[int, list[str], bool]]:
        """Yield the first line's number, lines, and whether they are ended. Only a last line may not be."""
        done = 0
        for lines, ended in self._read():
            if done + len(lines) > skip:
                yield max(done, skip) + 1, lines[max(skip - done, 0) :], ended
            done += len(lines)
            self._job.progress(self._job.file.tell(), self._job.size)

    def _read(self) -> Iterator[tuple[list[str], bool]]:
        self._job.file.seek(0)
        decoder = codecs.getincrementaldecoder(self._encoding)("replace")
        unify = io.IncrementalNewlineDecoder(decoder, translate=True)
        rest, done = "", 0
        while True:
            data = self._job.file.read(_BATCH_CHARACTERS)
            # Instruments pad with NUL, DOS ends with Ctrl-Z, and joined files keep their byte-order marks.
            text = unify.decode(data, final=not data).replace("\0", "").replace("\x1a", "")
            lines = (rest + text.replace("\ufeff", "")).split("\n")
            if max(map(len, lines)) > LINE_CHARACTERS:
                number = next(n for n, line in enumerate(lines, done + 1) if len(line) > LINE_CHARACTERS)
                raise OszfmError(
                    f"line {number} exceeds the limit of {LINE_CHARACTERS} characters; "
                    "export one sample per line, or give --dtype if the file is raw binary"
                )
            rest = lines.pop()
            done += len(lines)
            yield lines, True
            if not data:
                break
        if rest.strip():
            yield [rest], False
