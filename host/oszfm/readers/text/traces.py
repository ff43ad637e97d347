"""A table's columns with their names: numbers, clock times, hexadecimal words and channel tags."""

import math
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal

import numpy as np

from oszfm.readers.job import Job
from oszfm.readers.limits import CHANNELS
from oszfm.readers.storage.columns import Column, lazy
from oszfm.readers.text.cells import RowParser
from oszfm.readers.text.clock_times import Clock, past_midnight, read_clock
from oszfm.readers.text.header import find_labels
from oszfm.readers.text.layout import Layout
from oszfm.readers.text.text_file import Text
from oszfm.readers.text.words import bits_of
from oszfm.readers.timebase.edge_times import FLOAT_DIGITS
from oszfm.readers.timebase.evidence import Trace
from oszfm.readers.timebase.labels import is_tag_name, unit_in
from oszfm.readers.timebase.roles import is_index, rises
from oszfm.readers.timebase.tags import MOST_TAGS, separates

_MOST_DECIMALS = 12


def read_traces(job: Job, text: Text, layout: Layout, preamble: list[str]) -> list[Trace]:
    """Return the columns in the file's order, then any tags. A column may have no name."""
    names, units = find_labels(preamble, layout)
    clocks = {column: clock for column in layout.columns if (clock := _clock(layout, column))}
    tags = {column: _Tags() for column in _tag_columns(job, layout)}
    late = layout.late if text.is_longer_than_head else []
    converters: dict[int, Callable[[str], float]] = dict.fromkeys(layout.hexadecimal, _hexadecimal)
    converters |= {column: clock.seconds for column, clock in clocks.items()} | tags
    parser = RowParser(job, layout, [*layout.columns, *late, *tags], converters)
    values = parser.parse(text)
    if parser.blank_lines and not job.edges:
        job.note(f"{parser.blank_lines} empty line(s) were skipped; write NaN where a sample is missing")

    traces = {}
    for column, name, unit in zip(layout.columns, names, units, strict=True):
        last = layout.rows[-1][column:][:1]
        if last and last[0].endswith("s"):
            unit = "s"  # each cell has its own unit, and was read in seconds
        traces[column] = Trace(name, values[column], unit)
        if job.edges and column not in converters:
            traces[column] = _with_digits(text, layout, column, traces[column], parser)
    for column in late:
        if any(not np.isnan(chunk).all() for _, chunk in values[column].chunks()):
            traces[column] = Trace(layout.header[column], values[column], unit_in(layout.header[column]))
    others = (trace for column, trace in traces.items() if column not in clocks)
    if job.edges and clocks and any(rises(each.values) and not is_index(each) for each in others):
        job.note("the clock times were taken for a terminal's, and the other times for the edges")
        traces = {column: trace for column, trace in traces.items() if column not in clocks}
    for column in clocks.keys() & traces.keys():
        job.note("time is counted from the first row's time stamp")
        traces[column] = Trace("time", past_midnight(job, values[column]), "s")
    table = [bit for c, trace in traces.items() for bit in bits_of(job, trace, c in layout.hexadecimal)]
    for column, found in tags.items():
        tag = Trace(_heading(layout, column), values[column], tags=tuple(found.codes))
        if is_tag_name(tag.name) or (len(tag.tags) > 1 and separates(table, tag)):
            table.append(tag)
    return table


def _heading(layout: Layout, column: int) -> str:
    return layout.header[column] if column < len(layout.header) else ""


def _clock(layout: Layout, column: int) -> Clock | None:
    cells = [row[column] for row in layout.rows[:200] if column < len(row) and row[column]][:20]
    stamps = [stamp for cell in cells if (stamp := read_clock(cell)) is not None]
    return Clock(stamps[0]) if 2 * len(stamps) > len(cells) else None


def _hexadecimal(cell: str) -> float:
    return float(int(cell[:20], 16))


def _tag_columns(job: Job, layout: Layout) -> list[int]:
    """Return the columns of a few recurring texts. Beside samples, the header must call them the channel."""
    found = []
    for column in sorted(set(range(len(layout.rows[-1]))) - set(layout.columns)):
        cells = layout.cells(column)
        recurring = len(cells) > 0.9 * len(layout.rows) and len(set(cells)) <= min(MOST_TAGS, len(cells) / 2)
        if recurring and (job.edges or is_tag_name(_heading(layout, column))):
            found.append(column)
    return found


class _Tags:
    """Numbers the texts of a column as they appear."""

    def __init__(self) -> None:
        self.codes: dict[str, float] = {}

    def __call__(self, cell: str) -> float:
        if cell not in self.codes and len(self.codes) >= CHANNELS:
            raise ValueError(cell)
        return self.codes.setdefault(cell, len(self.codes))


def _with_digits(text: Text, layout: Layout, column: int, trace: Trace, parser: RowParser) -> Trace:
    """Tell how edge times are written. If a float cannot hold their last digits, a second pass will."""
    cells = [plain for cell in layout.cells(column) if (plain := layout.dialect.plain(cell))]
    if not cells or any("e" in cell.lower() for cell in cells):
        return trace
    decimals = max(len(cell.partition(".")[2]) for cell in cells)
    trace = replace(trace, integers=not decimals)
    largest = max((np.fmax.reduce(np.abs(chunk), initial=0) for _, chunk in trace.values.chunks()), default=0)
    if decimals > _MOST_DECIMALS or largest * 10**decimals <= FLOAT_DIGITS:
        return trace

    def residual(cell: str) -> float:
        if (plain := layout.dialect.plain(cell)) is not None:
            return float(Decimal(plain) - Decimal(float(plain)))
        if layout.dialect.number(cell) is None:
            raise ValueError(cell)
        return math.nan

    def parse() -> Column:
        return parser.converting(column, residual).parse(text)[column]

    return replace(trace, residual=lazy(trace.values.length, parse), decimals=decimals)
