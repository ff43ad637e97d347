"""A table whose rows carry a channel tag is one table for each tag."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from oszfm.readers.job import Entry, Job
from oszfm.readers.storage.columns import Column, lazy
from oszfm.readers.timebase.evidence import Trace
from oszfm.readers.timebase.labels import is_tag_name
from oszfm.readers.timebase.roles import first_values, is_even, is_whole

MOST_TAGS = 64
_LOOKED_AT = 1 << 14
_ROWS_PER_TAG = 4
"""A column with fewer repeats than this holds values, not tags."""


def named_tags(job: Job, table: list[Trace]) -> Trace | None:
    """Return the column that the header calls the channel, or that holds tags as text."""
    for trace in table if len(table) > 1 else []:
        if trace.tags:
            return trace
        if is_tag_name(trace.name) and _could_be_tags(trace):
            # Beside even times alone, a column that often keeps its value is that channel's signal.
            kept = np.mean(np.diff(first_values(trace.values)) == 0) > 0.25
            if job.edges or not (len(table) == 2 and kept and is_even(table[table[0] is trace].values)):
                return trace
    return None


def any_tags(table: list[Trace]) -> Trace | None:
    """Return a column of a few recurring whole numbers that tell streams of edges apart."""
    return next((trace for trace in table if _could_be_tags(trace) and separates(table, trace)), None)


def separates(table: list[Trace], tags: Trace) -> bool:
    """Tell tags from a pulse's height or status, by which a split would only spoil the edges' rhythm."""
    codes = tags.values.read(0, _LOOKED_AT)
    for trace in (each for each in table if each is not tags and each.values.length == tags.values.length):
        times = trace.values.read(0, _LOOKED_AT).real.astype(np.float64)
        known = np.isfinite(times + codes)
        if np.count_nonzero(known) < _ROWS_PER_TAG:
            continue
        found, counts = np.unique(codes[known], return_counts=True)
        every, own = np.diff(times[known]), np.diff(times[known & (codes == found[counts.argmax()])])
        if len(own) and np.mean(own > 0) > 0.9 and _scatter(own) <= 3 * _scatter(every) + 1e-3:
            return True
    return False


def _scatter(steps: NDArray[np.float64]) -> float:
    return float(steps.std() / steps.mean()) if steps.mean() > 0 else np.inf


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
    measured = trace.unit and (not is_tag_name(trace.name) or re.search(r"(?i)v(olts?)?$", trace.unit))
    if measured or trace.values.is_complex or not is_whole(trace):
        return False
    return 0 < len(np.unique(values)) <= min(MOST_TAGS, len(values) // _ROWS_PER_TAG)
