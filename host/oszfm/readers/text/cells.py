"""Parses the rows of a table into one spool per column."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from oszfm.errors import OszfmError
from oszfm.readers.job import Job
from oszfm.readers.storage.columns import Column
from oszfm.readers.text.layout import DASH, Layout
from oszfm.readers.text.text_file import Text, split_lines

if TYPE_CHECKING:
    from oszfm.readers.text.clean_rows import Converter

_OVERRANGE = 9e37
"""SCPI instruments write 9.9e37 for a sample out of range and 9.91e37 for a missing one."""
_FEW_LINES = 64
_SMALL_FILE_BYTES = 1 << 16
"""Up to this size, reading cell by cell takes less time than importing Arrow."""
_SLOW_FILE_BYTES = 1 << 23
"""Without Arrow, a file of this size takes seconds."""
_COMMENT = ("#", "%", "//")


class RowParser:
    """Arrow, if installed, parses clean stretches. Others are narrowed down, then read cell by cell."""

    def __init__(
        self, job: Job, layout: Layout, columns: list[int], converters: "Mapping[int, Converter]"
    ) -> None:
        self._job, self._layout, self._dialect = job, layout, layout.dialect
        self._columns, self._converters = columns, converters
        self._clean_rows = None
        if job.size > _SMALL_FILE_BYTES:
            try:
                from oszfm.readers.text.clean_rows import CleanRows
            except ImportError:
                if job.size > _SLOW_FILE_BYTES:
                    job.note("long tables are read many times faster after pip install pyarrow")
            else:
                self._clean_rows = CleanRows(layout, columns, converters)
        self.blank_lines = 0
        self._spoilt = 0
        self._first_spoilt = 0
        self._misspelt = 0
        self._example = ""

    def parse(self, text: Text) -> dict[int, Column]:
        """Return the columns by their place in a row. A cell that is empty or not a number is NaN."""
        spools = [self._job.spool(np.float64) for _ in self._columns]
        filled = 0
        for number, block in self._blocks(text):
            if len(self._columns) == 1:  # only there could an empty line be an empty cell
                self.blank_lines += _blank_lines(block)
            last = 0
            for spool, values in zip(spools, self._parsed(number, block), strict=True):
                if not -_OVERRANGE < values.min(initial=0) <= values.max(initial=0) < _OVERRANGE:
                    values = np.where(np.abs(values) < _OVERRANGE, values, np.nan)
                    known = np.flatnonzero(~np.isnan(values))
                    last = max(last, len(spool) + int(known[-1]) + 1 if len(known) else 0)
                elif len(values):
                    last = len(spool) + len(values)
                spool.append(values)
            filled = max(filled, last)
        if self._misspelt > max(filled / 10, 20):
            raise OszfmError(
                f"{self._misspelt} lines cannot be read, such as {self._example}; export plain numbers"
            )
        if self._spoilt:
            self._job.note(
                f"{self._spoilt} line(s) have text in place of numbers, first line {self._first_spoilt}"
            )
        return {place: s.column().cut(0, filled) for place, s in zip(self._columns, spools, strict=True)}

    def converting(self, column: int, convert: "Converter") -> "RowParser":
        """Return a parser of the same rows that reads one column in another way."""
        return RowParser(self._job, self._layout, self._columns, {**self._converters, column: convert})

    def _blocks(self, text: Text) -> Iterator[tuple[int, bytes]]:
        for number, block, ended in text.blocks(self._layout.start):
            if ended or not _is_cut(block.decode(), self._layout):
                yield number, block if ended else block + b"\n"
            else:
                self._job.note(
                    f"the file is truncated: its last line ({number}) is incomplete and was left out"
                )

    def _parsed(self, number: int, block: bytes) -> list[NDArray[Any]]:
        if self._clean_rows:
            with suppress(ValueError, IndexError):
                return self._clean_rows(block)
        lines = split_lines(block)
        if self._clean_rows and len(lines) > _FEW_LINES:
            size = max(len(lines) // 16, _FEW_LINES)
            starts = range(0, len(lines), size)
            parts = [
                self._parsed(number + at, "\n".join([*lines[at : at + size], ""]).encode()) for at in starts
            ]
            return [np.concatenate(column) for column in zip(*parts, strict=True)]
        rows = [row for at, line in enumerate(lines, number) if (row := self._row(at, line))]
        return list(np.array(rows, np.float64).reshape(-1, len(self._columns)).T)

    def _row(self, number: int, line: str) -> list[float] | None:
        cells = self._dialect.split(line)
        if not line.strip() or (cells[0].startswith(_COMMENT) and self._dialect.number(cells[0]) is None):
            return None
        values = [self._value(cells, column) for column in self._columns]
        label = self._layout.margin and cells[0] and self._dialect.number(cells[0]) is None
        if label or None in values:
            self._spoilt += 1
            self._first_spoilt = self._first_spoilt or number
        for column, value in zip(self._columns, values, strict=True):
            if value is None and re.match(r"\W*\d", cells[column]):
                self._misspelt += 1
                self._example = self._example or f"line {number} with {cells[column][:30]!r}"
                break
        if label or values[0] is None:  # such as `Mean,0.52`: its numbers are no samples either
            return [math.nan] * len(values)
        return [math.nan if value is None else value for value in values]

    def _value(self, cells: list[str], column: int) -> float | None:
        if column >= len(cells) or not cells[column] or DASH.fullmatch(cells[column]):
            return math.nan
        if convert := self._converters.get(column):
            try:
                return convert(cells[column])
            except ValueError:
                return None
        if self._layout.has_levels and cells[column] == "X":
            return math.nan
        return self._dialect.number(cells[column])


def _blank_lines(block: bytes) -> int:
    """Count the empty lines that others follow."""
    codes = np.frombuffer(block.rstrip(), np.uint8)
    ends = codes == ord("\n")
    return int(np.count_nonzero(ends[:-1] & (ends | (codes == ord("\r")))[1:]))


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
