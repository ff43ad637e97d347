"""The live spectrum and Allan deviation, from a bounded choice of a channel's windows."""

from collections import deque
from contextlib import suppress
from typing import Any

import numpy as np

from oszfm.errors import OszfmError
from oszfm.motion import Measurement, Optics
from oszfm.timing.spectrum import spectrum
from oszfm.timing.stability import stability

RECENT_ROWS = 1 << 15  # one segment of the spectrum: a second at the fastest, for 1 Hz bins
SPARSE_ROWS = 1 << 12  # at least; the longest tau is a quarter of them
THINNING = 64  # from one sparse record to the next, whose taus then still overlap
SPARSE_RECORDS = 4  # the last spans a month at the fastest
DRAWN_POINTS = 700

Snapshot = list[list[Measurement]]  # the parts of each record, the densest first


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

    def snapshot(self) -> Snapshot:
        """Another thread may work on it while more windows come."""
        return [parts for record in self._records if (parts := record.parts())]


def live_spectrum(snapshot: Snapshot, optics: Optics) -> dict[str, Any]:
    """Empty until there are windows enough with an unbroken count."""
    if not snapshot:
        return {}
    try:
        found = spectrum(Measurement.concatenate(snapshot[0]), optics)
    except OszfmError:
        return {}
    hz, density = found.frequency_hz, found.density
    if len(hz) < 2:
        return {}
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


def live_allan(snapshot: Snapshot) -> dict[str, Any]:
    """Each tau comes from the densest record that reaches it."""
    points = np.empty((4, 0))
    for parts in snapshot:
        with suppress(OszfmError):
            found = stability(Measurement.concatenate(parts))
            longer = (found.tau_s > 1.5 * points[0].max(initial=0)) & (found.deviation[0] > 0)
            curve = np.stack((found.tau_s, found.deviation[0], found.low[0], found.high[0]))
            points = np.hstack((points, curve[:, longer]))
    return dict(zip(("tau_s", "deviation", "low", "high"), points, strict=True)) if points.size else {}
