"""What a plot needs of a record of any length, in constant memory."""

import numpy as np
from numpy.typing import NDArray

from oszfm.motion import Measurement

WHOLE_ROWS = 1 << 18  # a record up to this long is kept whole
BUCKETS = 2048  # at least; more than a plot has pixels across
EXTREMES = ("frequency_hz", "u_frequency_hz", "velocity_m_s", "displacement_m", "acceleration_m_s2", "flags")


class Overview:
    """Keeps every row of a short record. Of a long one it keeps the extremes, so no spike or flag is lost."""

    def __init__(self, whole_rows: int = WHOLE_ROWS) -> None:
        self.whole = True
        self._limit = whole_rows
        self._parts: list[Measurement] = []
        self._numbers: list[NDArray[np.int64]] = []  # of the rows kept
        self._seen = self._fresh = 0

    def push(self, measurement: Measurement) -> None:
        if not len(measurement):
            return
        self._parts.append(measurement)
        self._numbers.append(np.arange(self._seen, self._seen + len(measurement)))
        self._seen += len(measurement)
        self._fresh += len(measurement)
        if self._fresh > self._limit or len(self._parts) > BUCKETS:
            self._gather()

    def rows(self) -> Measurement | None:
        """The rows kept, or None if there were none."""
        if not self._parts:
            return None
        self._gather()
        return self._parts[0]

    def _gather(self) -> None:
        rows = Measurement.concatenate(self._parts) if len(self._parts) > 1 else self._parts[0]
        numbers = np.concatenate(self._numbers)
        if self._seen > self._limit:
            bucket_bits = max((self._seen // BUCKETS).bit_length() - 1, 0)
            kept = _extremes(rows, numbers >> bucket_bits)
            rows, numbers, self.whole, self._fresh = rows[kept], numbers[kept], False, 0
        self._parts, self._numbers = [rows], [numbers]


def _extremes(rows: Measurement, bucket: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Marks the lowest and the highest row of each column in each bucket, and the first and last row."""
    starts = np.flatnonzero(np.diff(bucket, prepend=-1))
    lengths = np.diff(starts, append=len(bucket))
    kept = np.zeros(len(bucket), bool)
    kept[[0, -1]] = True
    columns = [getattr(rows, name) for name in EXTREMES] + [np.isnan(rows.frequency_hz)]
    for column in (column for column in columns if column is not None):
        for extreme in np.fmin, np.fmax:
            ties = np.flatnonzero(column == np.repeat(extreme.reduceat(column, starts), lengths))
            kept[ties[np.diff(bucket[ties], prepend=-1) != 0]] = True
    return kept
