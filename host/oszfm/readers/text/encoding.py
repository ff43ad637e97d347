"""Which encoding a text file is in."""

import codecs
import re

from oszfm.readers.timebase.labels import is_known_word

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = (
    *("cp1252", "cp1251", "cp1250", "cp1253"),  # Windows: Western, Cyrillic, Central European, Greek
    *("gb18030", "cp932", "cp950", "cp949", "euc-jp"),  # Chinese, Japanese and Korean
    *("cp850", "cp866", "koi8-r"),  # DOS and Unix
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f\ufffd]")
_LINES_TRIED = 100


def find_encoding(start: bytes) -> str | None:
    """Return the encoding of a file that starts so, or None if it is not text."""
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), None) or _unmarked(start)
    text = start.decode(encoding, "replace").rstrip("\0")
    # A serial log may hold a few stray bytes; binary data has many, or no line ends.
    stray = len(_CONTROL.findall(text))
    if not text or stray > len(text) / 50 + 1 or (stray and not re.search(r"[\r\n]", text)):
        return None
    return _code_page(start) if encoding == _CODE_PAGES[0] else encoding


def _unmarked(start: bytes) -> str:
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > 0.4 * len(start) and min(even, odd) < 0.01 * len(start):
        encoding = "utf-16-le" if odd > even else "utf-16-be"
        if re.search(r'\d[\s,;|"]', start.decode(encoding, "replace")):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return _CODE_PAGES[0]
    return "utf-8"


def _code_page(start: bytes) -> str:
    """Choose the code page that spells the most words of time, units and channels.

    Digits are the same in all of them. A wrong choice misspells a name, and a misspelt unit is asked for.
    """
    foreign = b"\n".join([line for line in start.splitlines()[:-1] if not line.isascii()][:_LINES_TRIED])

    def known_letters(encoding: str) -> int:
        try:
            words = set(re.findall(r"[^\W\d_]+", foreign.decode(encoding)))
        except UnicodeDecodeError:
            return 0
        return sum(len(word.encode(encoding)) for word in words if not word.isascii() and is_known_word(word))

    return max(_CODE_PAGES, key=known_letters)
