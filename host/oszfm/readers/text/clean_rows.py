"""Parses a block of well-formed rows at once, with Arrow's CSV reader."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from oszfm.readers.text.layout import Layout
from oszfm.readers.text.text_file import count_lines

Converter = Callable[[str], float]
"""Reads a cell that is no plain number, or raises ValueError."""

_MISSING = [" " * width for width in range(32)]
_WORDS = ("#N/A", "N/A", "NA", "n/a", "null", "NULL", "None", "?", "-", "--")
_MISSING += [space + word for word in _WORDS for space in ("", " ")]
_BLANK, _RETURN, _LINE_END = b" \r\n"


class CleanRows:
    """`columns` are read as numbers, but for those that have a converter."""

    def __init__(self, layout: Layout, columns: list[int], converters: Mapping[int, Converter]) -> None:
        self._dialect, self._columns, self._converters = layout.dialect, columns, converters
        # A label in the margin is no number, so that reading the margin too rejects its line.
        asked = [*columns, 0] if layout.margin and 0 not in columns else columns
        types = {f"f{column}": pa.string() if column in converters else pa.float64() for column in asked}
        self._parse = pa.csv.ParseOptions(delimiter=self._dialect.separator or " ")
        self._convert = pa.csv.ConvertOptions(
            column_types=types,
            include_columns=list(types),
            include_missing_columns=True,
            null_values=_MISSING + (["X", " X"] if layout.has_levels else []),
            decimal_point=self._dialect.marks[0],
        )

    def __call__(self, block: bytes) -> list[NDArray[Any]]:
        """Return the columns, with NaN for empty cells. Raise ValueError if any line is irregular."""
        data = self._respelt(block)
        try:
            table = self._table(data)
        except ValueError:
            # Padding would make a row of a comment, unless its first cell has to be a number.
            if b'"' in data or 0 not in self._columns or 0 in self._converters:
                raise
            table = self._table(_padded(data, ord(self._parse.delimiter)))
        if b'"' in data and table.num_rows < count_lines(data):
            raise ValueError("an open quote may have joined lines")
        return [self._numbers(column, table[f"f{column}"].chunk(0)) for column in self._columns]

    def _table(self, data: bytes) -> Any:
        read = pa.csv.ReadOptions(use_threads=False, block_size=len(data) + 1, autogenerate_column_names=True)
        return pa.csv.read_csv(
            pa.BufferReader(data), read, self._parse, self._convert, pa.system_memory_pool()
        )

    def _respelt(self, data: bytes) -> bytes:
        separator = self._dialect.separator
        if len(self._dialect.marks) > 1:
            data = data.replace(b",", b".")
        if separator is None:
            return _single_blanks(data)
        # The arrow follows the time stamp of Arduino's serial monitor.
        return data.replace(b" -> ", separator.encode()) if b">" in data else data

    def _numbers(self, column: int, cells: Any) -> NDArray[Any]:
        if convert := self._converters.get(column):
            texts = ((cell or "").strip() for cell in cells.to_pylist())
            return np.array([convert(text) if text else np.nan for text in texts], np.float64)
        # Arrow's own conversion to NumPy would import pandas, where that is installed.
        valid, data = cells.buffers()
        values = np.frombuffer(data, np.float64, len(cells))
        if not cells.null_count:
            return values
        known = np.unpackbits(np.frombuffer(valid, np.uint8), count=len(cells), bitorder="little")
        return np.where(known, values, np.nan)


def _padded(data: bytes, separator: int) -> bytes:
    """Give the rows that leave out their last, empty cells as many as the others have."""
    codes = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(codes == _LINE_END)
    ends -= codes[ends - 1] == _RETURN
    counts = np.diff(np.searchsorted(np.flatnonzero(codes == separator), ends), prepend=0)
    lacking = np.where((counts > 0) | (codes[ends - 1] > _BLANK), counts.max() - counts, 0)
    if not 0 < lacking.sum() <= len(data):
        raise ValueError("the rows are not just short")
    return np.insert(codes, np.repeat(ends, lacking), separator).tobytes()


def _single_blanks(data: bytes) -> bytes:
    """Keep one blank of each run, and none at the start of a line."""
    codes = np.frombuffer(data.replace(b"\t", b" "), np.uint8)
    spare = codes == _BLANK
    spare[1:] &= spare[:-1] | (codes[:-1] == _LINE_END)
    return (codes[~spare] if spare.any() else codes).tobytes()
