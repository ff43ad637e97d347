"""One channel of a log of time stamps, with more digits than a float holds."""

from fractions import Fraction

import numpy as np

from oszfm.readers.channels import EdgeList
from oszfm.readers.job import Job
from oszfm.readers.storage.columns import Column
from oszfm.readers.timebase.edge_times import check_span, exact_edges

_PENDING = 1 << 14


class StampLog:
    """Collects counts of the last decimal place, and the lines that they came from."""

    def __init__(self, job: Job, unit_s: Fraction) -> None:
        self.latest: int | None = None
        self._unit_s = unit_s
        self._first = 0
        self._pending: list[tuple[int, int]] = []
        self._counts, self._lines = job.spool(np.int64), job.spool(np.int64)

    def add(self, count: int, line: int) -> None:
        if self.latest is None:
            self._first = count
        check_span(abs(count - self._first), self._unit_s)
        self.latest = count
        self._pending.append((count - self._first, line))
        if len(self._pending) == _PENDING:
            self._flush()

    def seconds(self) -> Column:
        """Return the stamps as floats, which is enough to tell what they are."""
        self._flush()
        return self._counts.column().map(lambda counts: (counts + float(self._first)) * float(self._unit_s))

    def edges(self, name: str) -> EdgeList:
        self._flush()
        lines, start_s = self._lines.column(), self._first * self._unit_s
        return exact_edges(name, self._counts.column(), self._unit_s, start_s, lines)

    def _flush(self) -> None:
        counts, lines = np.array(self._pending, np.int64).reshape(-1, 2).T
        self._counts.append(counts)
        self._lines.append(lines)
        self._pending.clear()
