"""The live spectrum and Allan deviation, from a bounded choice of a channel's windows."""

from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from oszfm.errors import OszfmError
from oszfm.motion import Measurement, Optics
from oszfm.timing.spectrum import spectrum
from oszfm.timing.stability import stability

RECENT_ROWS = 1 << 15  # one segment of the spectrum: a second at the fastest, for 1 Hz bins
SPARSE_ROWS = 1 << 12  # at least; the longest tau is a quarter of them, so the two curves meet for weeks
THINNING = 64  # from one sparse record to the next, which leaves them a decade of taus in common
SPARSE_RECORDS = 4  # the last spans three months at the fastest
DRAWN_POINTS = 700


class Newest:
    """The newest `most` rows, or somewhat more, of every `step`-th that was pushed."""

    def __init__(self, most: int, step: int) -> None:
        self._most, self._step = most, step
        self._parts: deque[Measurement] = deque()
        self._seen = self._kept = 0

    def push(self, rows: Measurement) -> None:
        picked = np.arange(-self._seen % self._step, len(rows), self._step)
        self._seen += len(rows)
        if not len(picked):
            return
        part = rows[picked]
        self._kept += len(part)
        if self._parts and len(self._parts[-1]) < self._most // 16:  # a part costs as much as 20 rows
            part = Measurement.concatenate([self._parts.pop(), part])
        self._parts.append(part)
        while self._kept - len(self._parts[0]) >= self._most:
            self._kept -= len(self._parts.popleft())

    def parts(self) -> list[Measurement]:
        return list(self._parts)


class Phases:
    """Every recent window, for the spectrum and short taus; and ever fewer of ever more, for long taus."""

    def __init__(self) -> None:
        self._records = [Newest(RECENT_ROWS, 1)]
        self._records += [Newest(SPARSE_ROWS, THINNING ** (k + 1)) for k in range(SPARSE_RECORDS)]

    def push(self, windows: Measurement) -> None:
        for record in self._records:
            record.push(windows)

    def snapshot(self) -> list[list[Measurement]]:
        """For `curves`, which another thread may then run."""
        return [parts for record in self._records if (parts := record.parts())]


def curves(snapshot: list[list[Measurement]], optics: Optics) -> dict[str, Any]:
    """A curve is None until there are windows enough with an unbroken count."""
    records = [Measurement.concatenate(parts) for parts in snapshot]
    return {"spectrum": _spectrum(records[0], optics) if records else None, "allan": _allan(records)}


def _spectrum(windows: Measurement, optics: Optics) -> dict[str, Any] | None:
    try:
        found = spectrum(windows, optics)
    except OszfmError:
        return None
    hz, density = found.frequency_hz, found.density
    if len(hz) < 2:
        return None
    starts = np.unique(np.searchsorted(hz, np.geomspace(hz[0], hz[-1], DRAWN_POINTS)[:-1]))
    peaks = np.array([a + np.argmax(density[a:b]) for a, b in zip(starts, [*starts[1:], None], strict=True)])
    return {
        "quantity": found.quantity,
        "hz": hz[peaks],
        "density": density[peaks],
        "floor": found.floor[peaks],
        "lines": found.lines,
        "folded_hz": found.folded_hz,
        "share": found.share,
    }


def _allan(records: Sequence[Measurement]) -> dict[str, Any] | None:
    """Each tau comes from the densest record that reaches it."""
    points = np.empty((4, 0))
    for record in records:
        with suppress(OszfmError):
            found = stability(record)
            longer = (found.tau_s > 1.5 * points[0].max(initial=0)) & (found.deviation[0] > 0)
            curve = np.stack((found.tau_s, found.deviation[0], found.low[0], found.high[0]))
            points = np.hstack((points, curve[:, longer]))
    return dict(zip(("tau_s", "deviation", "low", "high"), points, strict=True)) if points.size else None
