"""Delimited text from any instrument: samples, logic transitions or edge times."""

import re
from dataclasses import replace
from itertools import count

from oszfm.errors import OszfmError
from oszfm.readers.job import Contents, Job
from oszfm.readers.text.dialect import find_dialect
from oszfm.readers.text.header import unwrapped
from oszfm.readers.text.layout import Layout, find_layout
from oszfm.readers.text.preamble import find_evidence, stated_length
from oszfm.readers.text.text_file import Text
from oszfm.readers.text.traces import read_traces
from oszfm.readers.timebase.edge_lists import (
    edge_entries,
    lists_changes,
    logic_entries,
    without_sequence_numbers,
)
from oszfm.readers.timebase.even_samples import sample_entries
from oszfm.readers.timebase.evidence import Evidence, Table, Trace
from oszfm.readers.timebase.labels import is_time_name, seconds_per
from oszfm.readers.timebase.readings import among_samples
from oszfm.readers.timebase.roles import rises, split_table
from oszfm.readers.timebase.tags import named_tags, split_by_tag, under_tag
from oszfm.readers.timebase.wraps import without_wraps

_SIDE_ROWS = 40
"""Rows in which settings beside the data are looked for."""
_BEYOND_CONVERTERS = 25
"""Bits. An unnamed first column that wraps with fewer may be an ADC's record of a sawtooth."""


def read_table(job: Job, text: Text, decimal: str | None) -> Contents:
    layout = find_layout(text.head, find_dialect(text.head, decimal))
    preamble, beside = unwrapped(text.head[: layout.start]), _settings_beside(layout)
    evidence = find_evidence(preamble + beside, layout.dialect)
    table = _without_wraps(job, read_traces(job, text, layout, preamble))
    rows = table[0].values.length
    if (stated := stated_length(preamble + beside, layout.dialect)) > rows:
        job.note(f"the file may be truncated: it has {rows} of the {stated:.0f} rows that its header states")
    return _contents(job, table, evidence, re.findall(r"(?:^|\W)Source\W+(\w+)", "\n".join(beside)))


def _without_wraps(job: Job, table: list[Trace]) -> list[Trace]:
    """This comes before times are told from signals, and before tags split one timer's stamps."""

    def mended(index: int, trace: Trace) -> Trace:
        if job.edges or is_time_name(trace.name) or seconds_per(trace.unit):
            return without_wraps(job, trace)
        return without_wraps(job, trace, _BEYOND_CONVERTERS) if index == 0 and len(table) > 1 else trace

    return [mended(index, trace) for index, trace in enumerate(table)]


def _contents(job: Job, table: list[Trace], evidence: Evidence, sources: list[str]) -> Contents:
    """`sources` names the signals that have no header."""
    if tags := named_tags(job, table):
        job.edges |= len(table) == 2 and is_time_name(table[table[0] is tags].name)  # times and tags alone
        split = split_by_tag(job, without_sequence_numbers(table) if job.edges else table, tags)
        parts = {tag: _contents(job, part, evidence, []) for tag, part in split.items()}
        entries = [entry for tag, part in parts.items() for entry in under_tag(tag, part.entries)]
        return Contents(next((part.format for part in parts.values()), ""), entries)

    spare, numbers = iter(sources), count(1)

    def named(signal: Trace) -> Trace:
        number = str(next(numbers))
        return replace(signal, name=signal.name or next(spare, number))

    tables = [Table(time, list(map(named, signals)), evidence) for time, signals in split_table(table)]
    if tables and all(lists_changes(job, each) for each in tables):
        return Contents("logic analyser CSV", [e for each in tables for e in logic_entries(job, each)])
    if job.edges:
        return Contents("edge times as text", edge_entries(job, table, evidence))
    if len(table) == 1 and is_time_name(table[0].name) and rises(table[0].values):
        raise among_samples(table[0], evidence, None) or OszfmError(
            "the file has times but no signal; give --edges if they are edge times"
        )
    return Contents("delimited text", sample_entries(job, tables))


def _settings_beside(layout: Layout) -> list[str]:
    """Return the first rows without their data."""
    rows = ([c for i, c in enumerate(row) if i not in layout.columns] for row in layout.rows[:_SIDE_ROWS])
    return [(layout.dialect.separator or " ").join(row) for row in rows if any(row)]
