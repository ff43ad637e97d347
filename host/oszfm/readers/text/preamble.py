"""The sampling settings that a text file states above or beside its table."""

import re
from collections.abc import Callable, Iterator
from itertools import pairwise

from oszfm.readers.text.dialect import Dialect
from oszfm.readers.timebase.entries import Stated, reciprocal
from oszfm.readers.timebase.labels import (
    INTERVAL_KEYS,
    RATE_KEYS,
    START_KEYS,
    hertz_per,
    is_time_name,
    seconds_per,
)

_LENGTH_KEYS = r"record.?length"
_BEFORE_KEY = r"""(?:(?:^|[,;\t|#%*"(])\s*|\b(?=sampl|fs\b))"""
_KEY_UNIT = r"(?:\s*[(\[](?P<key_unit>[^)\]]*)[)\]]|(?:_| in )(?P<suffix>[a-z]+))?"
_GAP = r"""(?P<gap>[\s"':=,;|]+)(?:(?:ch\d|analog):\s*)?"""
_VALUE = re.compile(
    r"""([-+]?[.,]?\d(?:[.,' \u00a0]?\d)*\.?(?:[eE][-+]?\d+)?) *([^\W\d][\w/]*)?(?![\w:/-])"""
)
_TIME_UNIT = re.compile(
    r"""(?:(?:horizontal|time|x).?units?[\s"':=,;|]+|\btime\s*(?:[(\[]|in |is in ))([^\W\d]+)""", re.I
)


def find_settings(lines: list[str], dialect: Dialect) -> Stated:
    lines = [*lines, *_stacked(lines, dialect)]

    def interval(unit: str) -> float | None:
        length = seconds_per(unit)
        return float(length) if length else None

    rates = [*_values(lines, RATE_KEYS, hertz_per, dialect)]
    rates += [reciprocal(step) for step in _values(lines, INTERVAL_KEYS, interval, dialect) if step]
    agreed = rates and min(rates) > 0 and max(rates) < 1.01 * min(rates)
    units = [match[1] for line in lines if (match := _TIME_UNIT.search(line)) and seconds_per(match[1])]
    return Stated(
        rate_hz=rates[0] if agreed else None,
        start_s=next(filter(None, _values(lines, START_KEYS, interval, dialect)), 0.0),
        time_unit=units[0] if units else "",
        length=next(_values(lines, _LENGTH_KEYS, lambda _: 1.0, dialect), None),
    )


def is_setting(cells: list[str], dialect: Dialect) -> bool:
    """Tell whether a row is a label and its values, as opposed to names some of which are numbers."""
    keys = "|".join((RATE_KEYS, INTERVAL_KEYS, START_KEYS, _LENGTH_KEYS))
    if re.match(rf"(?:{keys})\b\W*?[:= ]\s*[-+.\d]", " ".join(cells[:2]), re.I):
        return True
    if len(cells) == 1:
        return ":" in cells[0]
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
    lines: list[str], keys: str, size_of: Callable[[str], float | None], dialect: Dialect
) -> Iterator[float]:
    """Yield the value after each key, in base units. One with a unit of the wrong kind is passed over."""
    pattern = re.compile(rf"{_BEFORE_KEY}(?:{keys}){_KEY_UNIT}{_GAP}", re.I)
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
            next_cell = cells[1] if len(cells) > 1 and size_of(cells[1]) else ""
            unit = value[2] or key["key_unit"] or key["suffix"] or next_cell
            if size := size_of(unit) if unit else 1.0:
                yield number * size


def _number(text: str, dialect: Dialect) -> float | None:
    """Read a setting, which need not use the table's decimal mark."""
    plain = dialect.plain(text) or Dialect(None, ".,").plain(text)
    return float(plain) if plain else None
