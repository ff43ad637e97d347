"""Logs of Linux's pulse-per-second interface: `ppstest`, `ppswatch`, and its files in /sys/class/pps."""

import re
from collections.abc import Iterator
from fractions import Fraction
from functools import partial

from oszfm.readers.job import Contents, Job
from oszfm.readers.logic.stamp_log import StampLog
from oszfm.readers.text.text_file import Text

_SOURCE = re.compile(r"\bsource (\d{1,3}) - ")
_PPSTEST = re.compile(r"\b(assert|clear)\s+(\d{1,10})\.(\d{9})\W+sequence: *\d")
_PPSWATCH = re.compile(r"\btimestamp: (\d{1,10}), sequence: \d+, offset: +(-?\d{1,9})\s*$")
_SYSFS = re.compile(r"(?<![\d.])(\d{1,10})\.(\d{9})#\d+\s*$")
_PER_SECOND = 10**9


def is_pps(head: list[str]) -> bool:
    lines = [line for line in head[-50:] if line.strip()]
    return sum(any(_stamps(line)) for line in lines) > len(lines) / 4  # time-outs may be most of them


def read_pps(job: Job, text: Text) -> Contents:
    """Each line repeats the latest stamp of both edges, and has 0 for an edge that is not captured."""
    logs: dict[tuple[str, str], StampLog] = {}
    skipped = first_skipped = 0
    for at, line in text.lines():
        stamps = list(_stamps(line))
        if not stamps and (line.strip() if logs else "sequence" in line.lower()):  # not the banner
            skipped, first_skipped = skipped + 1, first_skipped or at
        source = found[1] if (found := _SOURCE.search(line)) else "0"
        for edge, count in (stamp for stamp in stamps if stamp[1]):
            if (source, edge) not in logs:
                logs[source, edge] = StampLog(job, Fraction(1, _PER_SECOND))
            if count != logs[source, edge].latest:
                logs[source, edge].add(count, at)
    if skipped:
        job.note(f"{skipped} line(s) without a complete time stamp were left out, first line {first_skipped}")
    several = len({source for source, _ in logs}) > 1
    names = {key: f"source {key[0]} {key[1]}" if several else key[1] for key in sorted(logs)}
    return Contents("PPS log", [(name, partial(logs[key].edges, name)) for key, name in names.items()])


def _stamps(line: str) -> Iterator[tuple[str, int]]:
    """Yield each edge that a line names, and its time in nanoseconds."""
    for edge, seconds, nanoseconds in _PPSTEST.findall(line):
        yield edge, int(seconds + nanoseconds)
    if watched := _PPSWATCH.search(line):
        yield "pulse", int(watched[1]) * _PER_SECOND + int(watched[2])
    if polled := _SYSFS.search(line):
        yield "pulse", int(polled[1] + polled[2])
