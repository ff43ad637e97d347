"""The names and units that the lines above a table give its columns."""

import re

from oszfm.readers.text.dialect import Dialect
from oszfm.readers.text.layout import Layout
from oszfm.readers.text.preamble import is_setting
from oszfm.readers.timebase.labels import is_time_name, is_unit, unit_in

_HEADER_ROWS = 4
_WRAPPED = re.compile(r"""(?<![^\n,;\t|])"(?:[^"\n]|"")*(?:\n(?:[^"\n]|"")*){0,3}"(?![^\n,;\t|])""")
_SOURCES = re.compile(r"\W*(?:source|trace ?name|channel ?(?:data|name))\b", re.I)


def find_labels(preamble: list[str], layout: Layout) -> tuple[list[str], list[str]]:
    """Return each data column's name and unit, either of which may be ''."""
    names, units = _nearest_labels(preamble, layout)
    if len(set(names)) < len(names) or not any(names):
        # A row of the preamble may tell the channels apart where the header does not.
        for row in (_labels(line, layout) for line in preamble if _SOURCES.match(line)):
            if row:
                pairs = zip(names, row, strict=True)
                return [old if _SOURCES.match(new) else new for old, new in pairs], units
    return names, units


def unwrapped(lines: list[str]) -> list[str]:
    """Join the lines of a quoted cell that a spreadsheet has wrapped."""
    text = _WRAPPED.sub(lambda cell: cell[0].replace("\n", " "), "\n".join(lines))
    return text.split("\n") if lines else []


def _nearest_labels(preamble: list[str], layout: Layout) -> tuple[list[str], list[str]]:
    lines = [line for line in preamble if re.search(r"\w", line)][-_HEADER_ROWS:]
    rows: list[list[str]] = []
    for line in reversed(lines):
        if row := _labels(line, layout):
            rows.append(row)
        elif rows:
            break
    blank = [""] * len(layout.columns)
    if not rows:
        return blank, blank
    # Some loggers put symbols or remarks between the names and the units or data.
    timed = [row for row in rows if len(row) > 1 and is_time_name(row[0]) and not row[0].endswith(":")]
    if not _is_units(rows[0], rows[1:]):
        names = timed[0] if timed and unit_in(timed[0][0]) and not unit_in(rows[0][0]) else rows[0]
        return names, [unit_in(name) for name in names]
    names = timed[-1] if timed else rows[min(1, len(rows) - 1)]
    return names, [unit_in(cell) or cell or unit_in(name) for cell, name in zip(rows[0], names, strict=True)]


def _is_units(row: list[str], above: list[list[str]]) -> bool:
    bracketed = [cell.startswith(("(", "[")) for cell in row]
    if len(row) == 1:
        return bool(above) and bracketed[0]
    if all(map(is_unit, row)):
        return bool(above) or bool(unit_in(row[0]))
    under_time = bool(above) and is_time_name(above[0][0])
    return under_time and (all(bracketed[1:]) or (is_unit(row[0]) and bool(unit_in(row[0]))))


def _labels(line: str, layout: Layout) -> list[str] | None:
    """Return the line's cells over the data columns, if it has one for each."""
    width = max(map(len, layout.rows[-10:]))
    for cells in _readings(line, layout.dialect, width):
        if len(cells) <= layout.columns[-1]:
            continue
        row = [" ".join(cells[column].split()) for column in layout.columns]
        named = sum(map(bool, row))
        units_with_holes = named and all(map(is_unit, row)) and unit_in(row[0])
        if (named >= max(len(row) - 1, 1) and (row[-1] or len(row) > 2)) or units_with_holes:
            return None if is_setting(row, layout.dialect) else row
    return None


def _readings(line: str, dialect: Dialect, width: int) -> list[list[str]]:
    """Split a header line, which is often a comment and not always separated as the data are."""
    line = re.sub(r"^ *(?:[#%!]+|//) *(?=[^\s,;])", "", line)
    others = [Dialect(separator, ".").split(line) for separator in "\t;,"]
    others.append(re.split(r"\s{2,}", line.strip()))
    others.append(Dialect(None, ".").split(re.sub(r"\s+(?=[(\[/])|(?<=/)\s+|(?<=[Cc]hannel) ", "", line)))
    fitting = [cells for cells in others if len(cells) == width]
    if dialect.separator is not None:
        return [dialect.split(line), *fitting]
    return [[line.strip().strip('",;')]] if width == 1 else fitting
