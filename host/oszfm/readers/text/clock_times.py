"""Time stamps written as a clock shows them."""

import re
from datetime import date

import numpy as np

from oszfm.readers.job import Job
from oszfm.readers.storage.columns import Column

_DAY_S = 86_400
_DECIMALS = 12
_CLOCK = re.compile(
    r"(?:(?P<iso>\d{4}[-/]\d\d[-/]\d\d)[T _]+|(?P<date>\d\d?[-/. ]\w{1,3}[-/. ]\d{2,4}),? +)?"
    r"(?:(?P<hours>\d{1,6}):)?(?P<minutes>\d\d?):(?P<seconds>\d\d)(?:[.,](?P<fraction>\d+))?"
    r"\s*(?P<half>[AaPp][Mm])?\s*(?:Z|UTC|[+-]\d\d:?\d\d)?"
)


def read_clock(cell: str) -> int | None:
    """Return a stamp in picoseconds. A float would lose the nanoseconds beside a date."""
    match = _CLOCK.fullmatch(cell.strip("[]")) if ":" in cell else None
    if not match:
        return None
    hours, minutes, seconds = (int(match[part] or 0) for part in ("hours", "minutes", "seconds"))
    if not match["hours"] and not match["fraction"]:
        if not match["iso"] and not match["date"]:
            return None  # 12:30 may be hours or minutes
        hours, minutes, seconds = minutes, seconds, 0
    if match["half"]:
        hours = hours % 12 + (12 if match["half"].lower() == "pm" else 0)
    try:
        # Other forms of date may have day and month either way round, so they are left out.
        days = date.fromisoformat(match["iso"].replace("/", "-")).toordinal() if match["iso"] else 0
    except ValueError:
        return None
    whole = days * _DAY_S + hours * 3600 + minutes * 60 + seconds
    return int(f"{whole}{(match['fraction'] or '')[:_DECIMALS]:0<{_DECIMALS}}")


def is_clock(cell: str) -> bool:
    return read_clock(cell) is not None


class Clock:
    """Turns one column's stamps into seconds since the first of them."""

    def __init__(self, first: int) -> None:
        self._first = first

    def seconds(self, cell: str) -> float:
        stamp = read_clock(cell)
        if stamp is None:
            raise ValueError(cell)
        return float((stamp - self._first) / 10**_DECIMALS)


def past_midnight(job: Job, seconds: Column) -> Column:
    """Add a day wherever the clock starts again."""
    spool, latest = job.spool(np.float64), 0.0
    for _, chunk in seconds.chunks():
        known = np.flatnonzero(~np.isnan(chunk))
        if len(known):
            days_back = np.rint(np.diff(chunk[known], prepend=latest).clip(max=0) / _DAY_S)
            chunk[known] -= _DAY_S * np.cumsum(days_back)
            latest = chunk[known[-1]]
        spool.append(chunk)
    return spool.column()
