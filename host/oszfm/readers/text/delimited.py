"""Delimited text from any instrument: samples, logic transitions or edge times."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from oszfm.errors import OszfmError
from oszfm.readers.channels import EdgeList
from oszfm.readers.job import Contents, Entry, Job
from oszfm.readers.text.cells import RowParser, data_lines
from oszfm.readers.text.dialect import find_dialect
from oszfm.readers.text.header import find_labels
from oszfm.readers.text.layout import Layout, find_layout
from oszfm.readers.text.lines import Text
from oszfm.readers.text.preamble import find_settings
from oszfm.readers.timebase.decimal_times import MOST_DECIMALS, DecimalTimes
from oszfm.readers.timebase.edge_times import exact_edges
from oszfm.readers.timebase.entries import edge_entry, logic_entries, sample_entries
from oszfm.readers.timebase.labels import is_index_name, is_time_name, seconds_per
from oszfm.readers.timebase.roles import Series, is_index, rises, split_table

_SIDE_ROWS = 40
"""Rows in which settings beside the data are looked for."""


def read_table(job: Job, text: Text, decimal: str | None) -> Contents:
    layout = find_layout(text.head, find_dialect(text.head, decimal))
    preamble, beside = text.head[: layout.start], _settings_beside(layout)
    stated = find_settings(preamble + beside, layout.dialect)
    names, units = find_labels(preamble, layout)
    parser = RowParser(layout)
    table = []
    for column, name, unit, values in zip(layout.columns, names, units, parser.parse(job, text), strict=True):
        if column in parser.clocks:
            job.note("time is counted from the first row's time stamp")
            name, unit = "time", "s"
        elif layout.cells(column)[-1:] and layout.cells(column)[-1].endswith("s"):
            unit = "s"  # each cell has its own unit, and was read in seconds
        table.append(Series(name, values, unit))
    if stated.length and stated.length > table[0].values.length:
        job.note(
            f"the file may be truncated: it has {table[0].values.length} of the {stated.length:.0f} rows "
            "that its header states"
        )

    groups = split_table(table)
    sources = iter(re.findall(r"(?:^|\W)Source\W+(\w+)", "\n".join(beside)))
    number = 0
    for _, signals in groups:
        for index, signal in enumerate(signals):
            number += 1
            signals[index] = replace(signal, name=signal.name or next(sources, str(number)))
    logic = [logic_entries(job, time, signals, stated) for time, signals in groups]
    if all(logic):
        return Contents("logic analyser CSV", [entry for entries in logic for entry in entries])
    if job.edges:
        return Contents("edge times as text", _edge_entries(job, text, layout, table))
    if len(table) == 1 and is_time_name(table[0].name) and rises(table[0].values):
        raise OszfmError("the file has times but no signal; give --edges if they are edge times")
    if len(table) == 1 and parser.blank_lines:
        job.note(f"{parser.blank_lines} empty line(s) were skipped; write NaN where a sample is missing")
    entries = [entry for time, signals in groups for entry in sample_entries(job, time, signals, stated)]
    return Contents("delimited text", entries)


def _settings_beside(layout: Layout) -> list[str]:
    """Return the first rows without their data."""
    rows = ([c for i, c in enumerate(row) if i not in layout.columns] for row in layout.rows[:_SIDE_ROWS])
    return [(layout.dialect.separator or " ").join(row) for row in rows if any(row)]


def _edge_entries(job: Job, text: Text, layout: Layout, table: list[Series]) -> list[Entry]:
    columns = list(zip(layout.columns, table, strict=True))
    if len(table) > 1 and (is_index(table[0]) or is_index_name(table[0].name)):
        del columns[0]
    entries: list[Entry] = []
    for number, (column, series) in enumerate(columns, 1):
        series = replace(series, name=series.name or str(number))
        if decimals := _decimals_beyond_floats(layout, column, series):
            entries.append((series.name, partial(_exact_edges, job, text, layout, column, series, decimals)))
        else:
            entries.append(edge_entry(job, series))
    return entries


def _decimals_beyond_floats(layout: Layout, column: int, series: Series) -> int:
    """Return a column's number of decimals if a float cannot be relied on for the last of them, else 0."""
    cells = [plain for cell in layout.cells(column) if (plain := layout.dialect.plain(cell))]
    if not cells or any("e" in cell.lower() for cell in cells):
        return 0
    decimals = max(1, *(len(cell.partition(".")[2]) for cell in cells))
    largest = max(np.fmax.reduce(np.abs(chunk), initial=0) for _, chunk in series.values.chunks())
    return decimals if decimals <= MOST_DECIMALS and largest * 10**decimals > 2**46 else 0


def _exact_edges(
    job: Job, text: Text, layout: Layout, column: int, series: Series, decimals: int
) -> EdgeList:
    times = DecimalTimes(job, series.name, decimals)
    for number, lines in data_lines(job, text, layout):
        for at, line in enumerate(lines, number):
            cells = layout.dialect.split(line)
            if column < len(cells) and (plain := layout.dialect.plain(cells[column])):
                times.add(times.count(plain), at)
    scale = seconds_per(series.unit) or 1
    return exact_edges(series.name, times.counts(), times.unit_s * scale, times.start_s * scale)
