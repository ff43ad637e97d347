"""Finds the block of numbers among a text file's preamble, headers and settings."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

from oszfm.errors import OszfmError
from oszfm.readers.limits import HEADER_LINES, check_columns
from oszfm.readers.text.clock_times import is_clock
from oszfm.readers.text.dialect import Dialect

_RUN = 20
"""So many rows of numbers in a row are data, not preamble."""
_NUMBER, _TEXT, _EMPTY = "n", "t", " "
_ALL_ONES = str.maketrans("23456789", "11111111")
_HEXADECIMAL = re.compile(r"(?:0x)?[0-9a-f]{1,12}", re.I)
_DECIMAL = re.compile(r"\d+|[1-9]\d*[de]\d+", re.I)
_FEW_TAGS = 16
_HEX_LABEL = re.compile(r"\bhex(?:adecimal)?\b", re.I)
_PROBED_ROWS = 200
DASH = re.compile(r"[-*_./\u2013\u2014\u2026]{1,3}")
"""Stands for a missing value among numbers, but elsewhere for a unit of one or a separator."""


@dataclass(frozen=True)
class Layout:
    """The data start at line index `start` and fill `columns`. `rows` holds the cells of the first ones.

    With `margin`, data rows leave their first cell empty, and a line that fills it is not one of them.
    `header` is the row above the data, and `late` the last columns in it that have no values yet.
    `hexadecimal` lists the columns in that base. With `has_levels`, an X is a logic level that is unknown.
    """

    dialect: Dialect
    start: int
    columns: list[int]
    rows: list[list[str]]
    margin: bool
    header: list[str]
    late: list[int]
    hexadecimal: list[int]
    has_levels: bool

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows if column < len(row) and row[column]]


def find_layout(head: list[str], dialect: Dialect) -> Layout:
    numbered = [(index, cells) for index, line in enumerate(head) if any(cells := dialect.split(line))]
    rows = [cells for _, cells in numbered]
    check_columns(len(rows[-1]) if rows else 0)
    hexadecimal, has_levels = _hexadecimal_columns(rows), _has_levels(rows)
    block = _Block(rows, _shapes(rows, dialect, hexadecimal, has_levels))
    first = block.first_row()
    if first is None or numbered[first][0] > HEADER_LINES:
        doubt = f"none within the limit of {HEADER_LINES} header lines" if len(head) > HEADER_LINES else ""
        raise OszfmError(
            f"there is no table of numbers, or {doubt or 'it is too short'}; "
            "export the samples as columns, or give --dtype if the file is raw binary"
        )
    if first == 0 and _numbers_its_columns(rows[:3], dialect):
        first = 1
    data = [row for index, row in enumerate(rows) if index >= first and block.is_data(index)]
    columns = block.columns(first)
    header = rows[first - 1] if first else []
    named = (index for index, name in enumerate(header) if name and index > columns[0])
    empty = [index for index in named if not any(index < len(row) and row[index] for row in data)]
    late = [index for index in empty if columns[-1] < index < len(data[-1])]
    # To drop an empty channel between others would renumber the rest.
    columns = sorted(columns + [index for index in empty if index < columns[-1]])
    start = numbered[first][0]
    return Layout(dialect, start, columns, data, block.margin, header, late, hexadecimal, has_levels)


def _shapes(rows: list[list[str]], dialect: Dialect, hexadecimal: list[int], has_levels: bool) -> list[str]:
    """Reduce each cell to a letter. Rows that differ only in their digits are looked at once."""

    @cache
    def shape(row: str) -> str:
        cells = row.split("\n")
        kinds = [_kind(cell, dialect) for cell in cells]
        for index, cell in enumerate(cells):
            is_word = index in hexadecimal and _HEXADECIMAL.fullmatch(cell)
            if is_word or (has_levels and cell == "X" and kinds[0] == _NUMBER):
                kinds[index] = _NUMBER
        return "".join(kinds)

    return [shape("\n".join(row).translate(_ALL_ONES)) for row in rows]


def _kind(cell: str, dialect: Dialect) -> str:
    if not cell:
        return _EMPTY
    return _NUMBER if dialect.number(cell) is not None or is_clock(cell) else _TEXT


def _hexadecimal_columns(rows: list[list[str]]) -> list[int]:
    """Return the columns of words that a label, a prefix or their spelling show to be in base 16."""
    columns = list(zip(*rows[len(rows) // 2 : -1], strict=False))
    words = {at: set(cells) for at, cells in enumerate(columns) if all(map(_HEXADECIMAL.fullmatch, cells))}
    found = []
    for index, cells in words.items():
        labels = (row[index] for row in rows[:_PROBED_ROWS] if index < len(row))
        lettered = {cell for cell in cells if not _DECIMAL.fullmatch(cell)}
        # Tags such as A1 and B2 are few, have no zero in front, and need times beside them.
        no_tags = len(columns) == 1 or len(cells) > _FEW_TAGS or any(cell[0] == "0" for cell in lettered)
        spelt = (lettered and no_tags) or (len(lettered) >= 4 and any(map(str.isdecimal, cells)))
        if (
            (spelt and len(cells) > 1)
            or min(cells)[:2].lower() == "0x"
            or any(map(_HEX_LABEL.search, labels))
        ):
            found.append(index)
    # A quiet channel may show no letter, but is padded as its neighbours are.
    widths = {len(cell) for index in found for cell in words[index]}
    padded = (at for at, cells in words.items() if any(len(cell) > 1 and cell[0] == "0" for cell in cells))
    alike = (at for at in padded if len(widths) == 1 and set(map(len, words[at])) == widths)
    return sorted({*found, *alike})


def _has_levels(rows: list[list[str]]) -> bool:
    """Tell whether the rows are a time and logic levels."""
    last = rows[len(rows) // 2 : -1][-_PROBED_ROWS:]
    return bool(last) and all(len(row) > 1 and set(row[1:]) <= {"0", "1", "X"} for row in last)


def _numbers_its_columns(rows: list[list[str]], dialect: Dialect) -> bool:
    """Tell whether the first of three rows is a header like `0,1,2` or `,1,2`."""
    names = [int(cell) for cell in rows[0] if cell.isdecimal() and len(cell) < 4]
    if len(rows) < 3 or len(names) != sum(map(bool, rows[0])) or len(rows[0]) < 2:
        return False
    if any(b != a + 1 for a, b in pairwise(names)):
        return False
    first, second, third = (dialect.number(row[0]) for row in rows)
    if first is None or second is None or third is None:
        return first is None and second is not None and names[0] <= 1
    continued = abs(first - 2 * second + third) < abs(third - second) / 2
    return len(names) > 1 and not continued and bool(re.search(r"[.,]", "".join(rows[1] + rows[2])))


class _Block:
    """Rows reduced to one letter per cell. The anchors are where the commonest row has its numbers."""

    def __init__(self, cells: list[list[str]], shapes: list[str]) -> None:
        self._cells, self._shapes = cells, shapes
        counts = Counter(shape.rstrip() for shape in shapes if _NUMBER in shape)
        # Settings, which start with a label, may outnumber the rows of a short record.
        usual = max(counts, key=lambda shape: counts[shape] * (1 if shape[0] == _TEXT else 5), default="")
        self._anchors = [index for index, kind in enumerate(usual) if kind == _NUMBER]
        self.margin = usual.startswith(_EMPTY + _NUMBER)
        self._labelled = _TEXT in usual
        verdicts = {shape: self._fits(shape) for shape in set(shapes)}
        self._data = [verdicts[shape] or self._has_dashes(row) for row, shape in enumerate(shapes)]

    def is_data(self, row: int) -> bool:
        return self._data[row]

    def _fits(self, shape: str) -> bool:
        anchored = self._at_anchors(shape)
        if _TEXT in anchored or (self.margin and shape[0] == _TEXT):
            return False
        return _NUMBER in anchored or _TEXT not in shape

    def _has_dashes(self, row: int) -> bool:
        """Tell whether a row has numbers, and no other text than dashes."""
        texts = (
            cell for cell, kind in zip(self._cells[row], self._shapes[row], strict=True) if kind == _TEXT
        )
        return _NUMBER in self._anchored(row) and all(map(DASH.fullmatch, texts))

    def first_row(self) -> int | None:
        runs = list(re.finditer("d+", "".join("d" if self.is_data(row) else "-" for row in self._rows())))
        enough = min(_RUN, max((len(run[0]) for run in runs), default=0))
        if enough < 2:
            return None
        first = next(run.start() for run in runs if len(run[0]) >= enough)
        # A spoilt row or two among the first samples does not end the block; a header does.
        for row in range(first - 1, -1, -1):
            if self._is_header(row) or first - row > 3:
                break
            if (self.is_data(row) and _EMPTY not in self._anchored(row)) or self._is_spoilt_run(row):
                first = row
        while first + 2 < len(self._shapes) and self._is_remark(first):
            first += 1
        share = sum(self.is_data(row) for row in self._rows(first)) / (len(self._shapes) - first)
        return first if share > 0.5 or enough == _RUN else None

    def columns(self, first: int) -> list[int]:
        """Return the columns with numbers, but for a few that each have a label: those are settings."""
        shapes = [self._shapes[row] for row in self._rows(first) if self.is_data(row)]
        numbers, labelled = Counter[int](), Counter[int]()
        for shape, count in Counter(shapes).items():
            for match in re.finditer(_NUMBER, shape):
                numbers[match.start()] += count
                labelled[match.start()] += count * (
                    _TEXT in shape[max(match.start() - 1, 0) : match.end() + 1]
                )
        return sorted(
            column
            for column, count in numbers.items()
            if column in self._anchors or (count > 1 and 2 * labelled[column] < count)
        )

    def _rows(self, first: int = 0) -> range:
        return range(first, len(self._shapes))

    def _anchored(self, row: int) -> str:
        return self._at_anchors(self._shapes[row])

    def _at_anchors(self, shape: str) -> str:
        return "".join(shape[anchor : anchor + 1] or _EMPTY for anchor in self._anchors)

    def _is_header(self, row: int) -> bool:
        anchored = self._anchored(row)
        named = _TEXT in anchored and anchored[0] != _NUMBER and _EMPTY not in anchored[1:]
        return named and not self.is_data(row)

    def _is_spoilt_run(self, row: int) -> bool:
        """Tell whether a row has its time, and in place of samples such text as the rows beside it have."""
        shape, beside = self._shapes[row], [at for at in (row - 1, row + 1) if at in self._rows()]
        if self._anchored(row)[0] != _NUMBER or len(shape) != len(self._shapes[-2]):
            return False
        texts = {cell for cell, kind in zip(self._cells[row], shape, strict=True) if kind == _TEXT}
        return any(shape == self._shapes[at] or (texts and texts <= set(self._cells[at])) for at in beside)

    def _is_remark(self, row: int) -> bool:
        """Tell whether a row that passes for data is a short line, or a title that starts with a number."""
        shape = self._shapes[row]
        short = len(shape) <= self._anchors[-1]
        return short or (not self._labelled and len(self._anchors) == 1 and shape.startswith(_NUMBER + _TEXT))
