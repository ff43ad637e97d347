"""The sampling settings that a text file states above or beside its table."""

import re
from collections.abc import Callable, Iterator
from itertools import pairwise

from oszfm.readers.text.dialect import Dialect
from oszfm.readers.timebase.evidence import Claim, Evidence
from oszfm.readers.timebase.labels import (
    INTERVAL_KEYS,
    RATE_KEYS,
    START_KEYS,
    hertz_per,
    is_time_name,
    seconds_per,
    time_unit_in,
)

_REMARK_LINES = 20
_LENGTH_KEYS = r"record.?length"
_BEFORE_KEY = r"""(?:(?:^|[,;\t|#%*"(])\s*|\b(?=sampl|fs\b))"""
_KEY_UNIT = r"(?:\s*[(\[](?P<key_unit>[^)\]]*)[)\]]|(?:_| in )(?P<suffix>[a-z]+))?"
_GAP = r"""(?P<gap>[\s"':=,;|]+)(?:(?:ch\d|analog):\s*)?"""
_VALUE = re.compile(
    r"""([-+]?[.,]?\d(?:[.,' \u00a0]?\d)*\.?(?:[eE][-+]?\d+)?) *([^\W\d][\w/]*)?(?![\w:/-])"""
)


def find_evidence(lines: list[str], dialect: Dialect) -> Evidence:
    settings = [*lines, *_stacked(lines, dialect)]
    claims = [Claim(*found) for found in _values(settings, RATE_KEYS, hertz_per, dialect)]
    claims += [Claim(*found, True) for found in _values(settings, INTERVAL_KEYS, seconds_per, dialect)]
    starts = (v * (seconds_per(u) or 1) for _, v, u in _values(settings, START_KEYS, seconds_per, dialect))
    start_s = next(filter(None, starts), 0.0)
    return Evidence(tuple(claims), start_s, time_unit_in(settings), "\n".join(lines[-_REMARK_LINES:]))


def stated_length(lines: list[str], dialect: Dialect) -> float:
    """Return the number of rows that the file claims to have, or 0."""
    found = _values([*lines, *_stacked(lines, dialect)], _LENGTH_KEYS, bool, dialect)
    return next((length for _, length, _ in found), 0)


def is_setting(cells: list[str], dialect: Dialect) -> bool:
    """Tell whether a row is a label and its values, as opposed to names some of which are numbers."""
    keys = "|".join((RATE_KEYS, INTERVAL_KEYS, START_KEYS, _LENGTH_KEYS))
    if re.match(rf"(?:{keys})\b\W*?[:= ]\s*[-+.\d]", " ".join(cells[:2]), re.I):
        return True
    if len(cells) == 1:
        return ":" in cells[0] or "=" in cells[0]
    values = [cell for cell in cells[1:] if cell]
    if not values or any(dialect.number(cell) is None for cell in values):
        return False
    if re.match(rf"(?:{keys})\b", cells[0], re.I):
        return True
    numbered = all(map(str.isdecimal, values)) and len(set(values)) == len(values)
    return not numbered and not is_time_name(cells[0])


def _stacked(lines: list[str], dialect: Dialect) -> Iterator[str]:
    """Rewrite values that stand below their labels as `label = value`."""
    rows = [dialect.split(line) for line in lines if line.strip()]
    for labels, values in pairwise(rows):
        for index, (label, value) in enumerate(zip(labels, values, strict=False)):
            beside = labels[index + 1] if index + 1 < len(labels) else ""
            if label and dialect.plain(value) and not dialect.plain(beside):
                yield f"{label} = {value}"


def _values(
    lines: list[str], keys: str, is_unit: Callable[[str], object], dialect: Dialect
) -> Iterator[tuple[str, float, str]]:
    """Yield each key with its value and unit. One with a unit of the wrong kind is passed over."""
    pattern = re.compile(rf"{_BEFORE_KEY}(?P<key>{keys}){_KEY_UNIT}{_GAP}", re.I)
    for line in lines:
        for key in pattern.finditer(line):
            rest = line[key.end() :]
            separator = next((character for character in key["gap"] if character in ",;|\t"), None)
            quote = '"' if key["gap"].endswith('"') else ""
            cells = Dialect(separator, ".").split(quote + rest) if separator else [rest]
            value = _VALUE.match(cells[0]) if cells else None
            number = _number(value[1], dialect) if value else None
            if not value or number is None or not abs(number) < 1e30:
                continue
            next_cell = cells[1] if len(cells) > 1 and is_unit(cells[1]) else ""
            unit = value[2] or key["key_unit"] or key["suffix"] or next_cell
            if not unit or is_unit(unit):
                yield key["key"], number, unit


def _number(text: str, dialect: Dialect) -> float | None:
    """Read a setting, which need not use the table's decimal mark."""
    plain = dialect.plain(text) or Dialect(None, ".,").plain(text)
    return float(plain) if plain else None
