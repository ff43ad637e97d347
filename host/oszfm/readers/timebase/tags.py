"""A table whose rows carry a channel tag is one table for each tag."""

from collections import Counter
from dataclasses import replace

import numpy as np

from oszfm.readers.job import Entry, Job
from oszfm.readers.storage.columns import Column, lazy
from oszfm.readers.timebase.evidence import Trace
from oszfm.readers.timebase.labels import is_tag_name
from oszfm.readers.timebase.roles import first_values, is_whole

MOST_TAGS = 64
_ROWS_PER_TAG = 4
"""A column with fewer repeats than this holds values, not tags."""


def named_tags(job: Job, table: list[Trace]) -> Trace | None:
    """Return the column that the header calls the channel, or that holds tags as text."""
    for trace in table if len(table) > 1 else []:
        if trace.tags:
            return trace
        if is_tag_name(trace.name) and _could_be_tags(trace):
            # Beside nothing but times, a column of 0 and 1 or of long runs may be that channel's signal.
            values = first_values(trace.values)
            lone_signal = len(table) == 2 and (values.max() <= 1 or np.mean(np.diff(values) != 0) < 0.25)
            if job.edges or not lone_signal:
                return trace
    return None


def any_tags(table: list[Trace]) -> Trace | None:
    """Return a column of a few whole numbers that recur. Among edge times it can be nothing but tags."""
    lengths = Counter(trace.values.length for trace in table)
    return next((each for each in table if lengths[each.values.length] > 1 and _could_be_tags(each)), None)


def split_by_tag(job: Job, table: list[Trace], tags: Trace) -> dict[str, list[Trace]]:
    """Return the other columns' rows for each tag, in the order of the tags' names."""
    counts = Counter[float]()
    for _, chunk in tags.values.chunks():
        found, times = np.unique(chunk[~np.isnan(chunk)], return_counts=True)
        counts.update(dict(zip(found.tolist(), times.tolist(), strict=True)))
    if untagged := tags.values.length - counts.total():
        job.note(f"{untagged} row(s) without a channel tag were left out")
    if len(counts) > 1:
        job.note(f"the rows carry {len(counts)} different tags, and each tag is taken as a channel")

    def rows(column: Column, code: float) -> Column:
        return lazy(counts[code], lambda: job.select(column, tags.values.map(lambda codes: codes == code)))

    def part(trace: Trace, code: float) -> Trace:
        residual = trace.residual and rows(trace.residual, code)
        return replace(trace, values=rows(trace.values, code), residual=residual)

    others = [each for each in table if each is not tags and each.values.length == tags.values.length]
    names = {code: tags.tags[int(code)] if tags.tags else f"{code:g}" for code in counts}
    order = sorted(counts, key=lambda code: (len(names[code]), names[code]) if tags.tags else code)
    return {names[code]: [part(trace, code) for trace in others] for code in order}


def under_tag(tag: str, entries: list[Entry]) -> list[Entry]:
    """Name a tag's only channel after it, and several like `tag/column`."""
    return [(f"{tag}/{name}" if len(entries) > 1 else tag, make) for name, make in entries]


def _could_be_tags(trace: Trace) -> bool:
    values = first_values(trace.values)
    if trace.unit or trace.values.is_complex or not is_whole(trace):
        return False
    return 0 < len(np.unique(values)) <= min(MOST_TAGS, len(values) // _ROWS_PER_TAG)
