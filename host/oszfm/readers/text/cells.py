"""Parses the rows of a table into one spool per column."""

import math
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oszfm.errors import OszfmError
from oszfm.readers.job import Job
from oszfm.readers.storage.columns import Column
from oszfm.readers.text.clock_times import Clock, is_clock, read_clock
from oszfm.readers.text.layout import Layout
from oszfm.readers.text.lines import Text

_OVERRANGE = 9e37
"""SCPI instruments write 9.9e37 for a sample out of range and 9.91e37 for a missing one."""
_FEW_LINES = 64
_COMMENT = ("#", "%", "//")


def data_lines(job: Job, text: Text, layout: Layout) -> Iterator[tuple[int, list[str]]]:
    """Yield batches of the table's lines after the first one's number, without a last line that is cut."""
    for number, lines, ended in text.batches(layout.start):
        if ended or not _is_cut(lines[0], layout):
            yield number, lines
        else:
            job.note(f"the file is truncated: its last line ({number}) is incomplete and was left out")


def _is_cut(line: str, layout: Layout) -> bool:
    """Tell whether a row lacks the cells, or the width of last number, that the first rows all have."""

    def ending(row: list[str]) -> tuple[int, str]:
        return len(row), re.sub(r"[-+\d]", "0", row[-1].lstrip("+-0123456789"))

    cells = layout.dialect.split(line)
    if not any(layout.dialect.plain(cell) for cell in cells):
        return False
    endings = {ending(row) for row in layout.rows[-50:-1]}
    if len(endings) == 1 and len(cells) <= min(endings)[0]:
        return ending(cells) not in endings
    return len(cells) < min(endings, default=(0, ""))[0] or bool(re.search(r"\d[eE][-+]?$", line))


class RowParser:
    """NumPy parses clean stretches. Those that it rejects are narrowed down, then read cell by cell."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._dialect = layout.dialect
        self.clocks: dict[int, Clock] = {}
        for column in layout.columns:
            cells = layout.cells(column)[:20]
            stamps = [stamp for cell in cells if (stamp := read_clock(cell)) is not None]
            if 2 * len(stamps) > len(cells):
                self.clocks[column] = Clock(stamps[0])
        self.blank_lines = 0
        self._spoilt = 0
        self._first_spoilt = 0
        self._misspelt = 0
        self._example = ""

    def parse(self, job: Job, text: Text) -> list[Column]:
        """Return the columns. A cell that is empty or not a number is NaN."""
        spools = [job.spool(np.float64) for _ in self._layout.columns]
        filled = 0
        for number, lines in data_lines(job, text, self._layout):
            rows = self._rows(number, lines)
            if len(rows) < len(lines):
                self.blank_lines += "\n".join(lines).rstrip().split("\n").count("") if len(rows) else 0
            rows[np.abs(rows) > _OVERRANGE] = np.nan
            if len(known := np.flatnonzero(~np.isnan(rows).all(axis=1))):
                filled = len(spools[0]) + int(known[-1]) + 1
            for column, spool, values in zip(self._layout.columns, spools, rows.T, strict=True):
                if column in self.clocks:
                    self.clocks[column].pass_midnight(values)
                spool.append(values)
        if self._misspelt > max(filled / 10, 20):
            raise OszfmError(
                f"{self._misspelt} lines cannot be read, such as {self._example}; export plain numbers"
            )
        if self._spoilt:
            job.note(f"{self._spoilt} line(s) have text in place of numbers, first line {self._first_spoilt}")
        return [spool.column().cut(0, filled) for spool in spools]

    def _rows(self, number: int, lines: list[str]) -> NDArray[Any]:
        try:
            return self._clean_rows(lines)
        except ValueError:
            if len(lines) > _FEW_LINES:
                size = max(len(lines) // 16, _FEW_LINES)
                starts = range(0, len(lines), size)
                return np.concatenate([self._rows(number + at, lines[at : at + size]) for at in starts])
        rows = [row for at, line in enumerate(lines, number) if (row := self._row(at, line))]
        return np.array(rows, np.float64).reshape(-1, len(self._layout.columns))

    def _clean_rows(self, lines: list[str]) -> NDArray[Any]:
        separator, marks = self._dialect.separator, self._dialect.marks
        if "," in marks:
            joined = "\n".join(lines)
            if separator == "," or (marks == "," and "." in joined):
                raise ValueError("a comma cannot simply become a point")
            lines = joined.replace(",", ".").split("\n")
        if self._layout.margin and any(line[:1].isalpha() for line in lines):
            raise ValueError("a label in the margin")
        with warnings.catch_warnings(action="ignore"):  # of a batch that holds only blank lines
            rows: NDArray[Any] = np.loadtxt(
                lines,
                delimiter=separator,
                usecols=self._layout.columns,
                converters={column: clock.seconds for column, clock in self.clocks.items()},
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        if len(rows) < len(lines) and len(rows) != len(lines) - lines.count(""):
            raise ValueError("an open quote has joined lines")
        return rows

    def _row(self, number: int, line: str) -> list[float] | None:
        cells = self._dialect.split(line)
        if not line.strip() or (cells[0].startswith(_COMMENT) and self._dialect.number(cells[0]) is None):
            return None
        values = [self._value(cells, column) for column in self._layout.columns]
        label = self._layout.margin and cells[0] and self._dialect.number(cells[0]) is None
        if label or None in values:
            self._spoilt += 1
            self._first_spoilt = self._first_spoilt or number
        for column, value in zip(self._layout.columns, values, strict=True):
            if value is None and re.match(r"\W*\d", cells[column]):
                self._misspelt += 1
                self._example = self._example or f"line {number} with {cells[column][:30]!r}"
                break
        if label or values[0] is None:  # such as `Mean,0.52`: its numbers are no samples either
            return [math.nan] * len(values)
        return [math.nan if value is None else value for value in values]

    def _value(self, cells: list[str], column: int) -> float | None:
        if column >= len(cells) or not cells[column]:
            return math.nan
        if column in self.clocks:
            return self.clocks[column].seconds(cells[column]) if is_clock(cells[column]) else None
        return self._dialect.number(cells[column])
