"""How a table is spelt: what separates its cells and what marks the decimals."""

import csv
import math
import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from oszfm.errors import OszfmError
from oszfm.readers.text.clock_times import is_clock

_SEPARATORS = ("\t", ";", "|", ",", None)
_PROBES = 30
_DIGIT = re.compile(r"\d")
_MISSING = re.compile(
    r"[-+]?(?:nan|inf|infinity|∞)|#?n/?a|n\.a\.|null|none|nil|undefined|#[\w/]+[!?]|-?1\.#\w+|[-*?]{2,}|\?",
    re.I,
)
_POWERS = {"k": "e3", "m": "e-3", "u": "e-6", "μ": "e-6", "n": "e-9", "p": "e-12"}
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
_COMMA_PAIR = re.compile(r"([-+]?\d+),(\d+(?:[eE][-+]?\d+)?)")
_ONLY_DECIMALS = re.compile(r"-0,\d+|[-+]?\d+,(?:0\d+|\d+[eE][-+]?\d+)")


@dataclass(frozen=True)
class Dialect:
    """A `separator` of None is any run of blanks. `marks` holds the accepted decimal marks."""

    separator: str | None
    marks: str

    def split(self, line: str) -> list[str]:
        if self.separator is None:
            quoted = '"' in line
            return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)] if quoted else line.split()
        line = line.replace(" -> ", self.separator, 1)  # after the time stamp of Arduino's serial monitor
        if '"' in line:
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        else:
            cells = line.split(self.separator)
        return [cell.strip() for cell in cells]

    def plain(self, cell: str) -> str | None:
        """Respell a number as Python does, in base units if it has a unit. Return None for any other cell."""
        if not cell.isascii():
            cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
        match = self._number.fullmatch(cell)
        if not match:
            return None
        digits = match["digits"].replace(match["group"] or " ", "").replace(",", ".")
        return digits + (f"e{match['exponent']}" if match["exponent"] else _POWERS.get(match["prefix"], ""))

    def number(self, cell: str) -> float | None:
        """Return a cell's value, NaN for a spelling of `missing`, and None for text or nothing."""
        if (plain := self.plain(cell)) is not None:
            return float(plain)
        return math.nan if _MISSING.fullmatch(cell) else None

    @cached_property
    def _number(self) -> re.Pattern[str]:
        groups = "".join(set(".,") - set(self.marks)) + "'\u2019" + ("" if self.separator == "," else " ")
        whole = rf"(?:[0-9]+|[1-9]\d?\d?(?P<group>[{groups}])\d{{3}}(?:(?P=group)\d{{3}})*)"
        bare_point = r"|\." if "." in self.marks else ""
        decimals = rf"[{self.marks}][0-9]+"
        digits = rf"'?(?P<digits>[-+]?(?:{whole}(?:{decimals}{bare_point})?|{decimals}))"
        exponent = r"[eED](?P<exponent>[-+]?[0-9]+)(?: ?[sVA])?"
        return re.compile(rf"{digits}(?:{exponent}| ?(?P<prefix>[{''.join(_POWERS)}]?)[sVA])?")


def find_dialect(head: list[str], decimal: str | None) -> Dialect:
    """Choose the dialect in which most of the digits belong to numbers."""
    lines = list(filter(_DIGIT.search, head))
    probes = lines[:: len(lines) // _PROBES + 1] + lines[-_PROBES:]
    candidates = [
        Dialect(separator, mark)
        for separator in _SEPARATORS
        if separator is None or 4 * sum(separator in line for line in probes) >= len(probes)
        for mark in decimal or ".,"
        if mark != separator or any('"' in line for line in probes)
    ]

    def merit(dialect: Dialect) -> float:
        """Splitting at blanks loses empty cells, so it has to be clearly better."""
        return sum(_digits_read(dialect, line) for line in probes) * (1 if dialect.separator else 0.8)

    best = max(candidates, key=merit)
    if decimal:
        return best
    if best.separator == ",":
        _check_not_split_at_decimals([best.split(line) for line in lines[-2 * _PROBES :]])
    last = [best.split(line) for line in lines[-_PROBES:]]
    if any(len(row) > 1 and _shows_mark(best, cell) for row in last for cell in row):
        return best
    if best.separator in (",", None) and (pairs := _comma_pairs(lines)):
        return Dialect(None, ",") if _are_decimals(pairs, head) else Dialect(",", ".")
    rows = [best.split(line) for line in lines[-1000:]]
    marked = [cell for row in rows for cell in row if re.search("[.,]", cell) and best.plain(cell)]
    if not marked and best.separator != ",":
        return Dialect(best.separator, ".,")
    if _are_thousands(marked, rows):
        return Dialect(best.separator, "," if "." in marked[0] else ".")
    return best


def _shows_mark(dialect: Dialect, cell: str) -> bool:
    """Tell whether a cell is a number whose mark can only be a decimal one."""
    return dialect.marks in cell and bool(dialect.plain(cell)) and not _THOUSANDS.fullmatch(cell)


def _digits_read(dialect: Dialect, line: str) -> int:
    cells = [cell for cell in dialect.split(line) if dialect.plain(cell) or is_clock(cell)]
    return sum(map(str.isdigit, "".join(cells)))


def _comma_pairs(lines: list[str]) -> list[str]:
    """Return the data lines if they are like `12,34`: one number, or two."""
    data = [line.strip() for line in lines if re.match(r"\s*[-+]?\d", line)]
    alike = [line for line in data if _COMMA_PAIR.fullmatch(line) or re.fullmatch(r"[-+]?\d+", line)]
    negative_second = any(re.fullmatch(r"[-+]?\d+,-\d+", line) for line in data)
    with_comma = sum("," in line for line in alike)
    return (
        alike if len(alike) > 0.9 * len(data) and with_comma > len(alike) / 4 and not negative_second else []
    )


def _are_decimals(lines: list[str], head: list[str]) -> bool:
    pairs = [match for line in lines if (match := _COMMA_PAIR.fullmatch(line))]
    if _are_thousands([pair[0] for pair in pairs], [[line] for line in lines]):
        raise _ambiguous(pairs[0][0], "may have a decimal comma or a thousands separator")
    if sum(bool(_ONLY_DECIMALS.fullmatch(line)) for line in lines) > len(lines) / 100:
        return True
    if len(lines) - len(pairs) > 2:
        return True  # whole numbers among them
    above = [line for line in head[: [line.strip() for line in head].index(lines[0])] if line.strip()]
    if above and len([cell for cell in Dialect(",", ".").split(above[-1]) if cell]) == 2:
        return False
    firsts, seconds = [int(pair[1]) for pair in pairs], {pair[2] for pair in pairs}
    counts_up = all(a < b for a, b in pairwise(firsts[len(firsts) // 10 :]))
    # Decimals have a fixed width or no zero at the end, and some start with a zero.
    ragged = len(set(map(len, seconds))) > 1 and any(second.endswith("0") for second in seconds)
    if counts_up or ragged or min(len(set(firsts)), len(seconds)) > 50:
        return False
    if above:
        return True
    raise _ambiguous(pairs[0][0], "may be one number with a decimal comma or two columns")


def _are_thousands(marked: list[str], rows: list[list[str]]) -> bool:
    """Tell whether all marks are like that of `1,024`, in columns whose smaller numbers have none."""
    if not marked or not all(map(_THOUSANDS.fullmatch, marked)):
        return False
    grouped = {index for row in rows for index, cell in enumerate(row) if _THOUSANDS.fullmatch(cell)}
    bare = [row[i] for row in rows for i in grouped if i < len(row) and re.fullmatch(r"-?\d{3}", row[i])]
    return len(bare) > 2


def _check_not_split_at_decimals(rows: list[list[str]]) -> None:
    whole = [
        row for row in rows if len(row) > 3 and all(re.fullmatch(r"-?\d+(?:[eE].\d+)?|", c) for c in row)
    ]
    padded = [row for row in whole if any(re.match(r"0\d", cell) for cell in row[1::2]) or "-0" in row[::2]]
    if len(padded) > 1 and not any(re.match(r"0\d", cell) for row in whole for cell in row[::2]):
        raise OszfmError(
            f"commas seem to be both separator and decimal mark, as in '{','.join(padded[0])[:40]}'; "
            "export with semicolons or decimal points, or give --decimal . if these are whole numbers"
        )


def _ambiguous(example: str, doubt: str) -> OszfmError:
    return OszfmError(f"'{example}' {doubt}; give --decimal , or --decimal . to say which mark the file uses")
