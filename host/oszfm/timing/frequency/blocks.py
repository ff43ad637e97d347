"""What the record's frequency needs of each row, and a stretch of such rows in constant memory."""

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Floats
from oszfm.flags import Flag
from oszfm.motion import Measurement
from oszfm.motion.measurement import WINDOW

MOST_BLOCKS = 512  # so a jump costs about 2% of a long stretch
END_ROWS = 16  # at least, from which an end's uncertainty is judged; the very first rows know little of it

ROW = np.dtype(
    [
        ("time_s", "f8"),  # by the reference, if the beat is measured against one
        ("cycles", "f8"),
        ("hz", "f8"),
        ("u_hz", "f8"),
        ("u_cycles", "f8"),
        ("u_rate", "f8"),
        ("length_s", "f8"),  # of the window
        ("step_s", "f8"),  # to the next row; for a block, all its rows' together
        # A mean of the phase over t seconds has these variances over t, in square cycles:
        ("density", "f8"),  # by the rows' uncertainty,
        ("own_density", "f8"),  # and by their own residuals
        # What rounding goes by, for the beat and for the reference:
        ("clock_s", "f8"),
        *((name, "f8", 2) for name in ("count", "divider", "jitter_squared", "tick_s", "depth")),
    ]
)
Table = NDArray[np.void]


def tabulate(rows: Measurement, nominal_hz: float | None) -> Table:
    """With `nominal_hz`, time is that of the reference, as if it had this frequency."""
    table = np.zeros(len(rows), ROW)
    table["time_s"] = table["clock_s"] = rows.time_s
    table["cycles"], table["hz"], table["u_hz"] = rows.cycles, rows.frequency_hz, rows.u_frequency_hz
    table["count"][:, 0] = rows.cycles + rows.carrier_hz * rows.time_s
    beat = np.zeros(len(rows), WINDOW) if rows.windows is None else rows.windows
    table["length_s"], table["u_rate"] = beat["length_s"], beat["u_rate"] * (not nominal_hz)
    table["step_s"] = table["length_s"] * beat["m"] / np.maximum(beat["n"], 1)
    channels: list[tuple[Table, Floats | float]] = [(beat, 1.0)]
    if nominal_hz and rows.reference_cycles is not None and rows.reference_hz is not None:
        table["time_s"], table["count"][:, 1] = rows.reference_cycles / nominal_hz, rows.reference_cycles
        table["hz"] *= nominal_hz / rows.reference_hz
        if rows.reference_windows is not None:
            channels.append((rows.reference_windows, rows.frequency_hz / rows.reference_hz))
    for channel, (windows, ratio) in enumerate(channels):
        reach_s = windows["reach_s"]
        u_cycles = np.multiply(ratio, windows["u_cycles"], dtype=float)
        table["u_cycles"] = np.hypot(table["u_cycles"], u_cycles)
        table["density"] += u_cycles**2 * reach_s
        table["own_density"] += np.multiply(ratio, windows["noise_cycles"], dtype=float) ** 2 * reach_s
        table["jitter_squared"][:, channel] = windows["jitter_s"].astype(float) ** 2
        for name in "divider", "tick_s", "depth":
            table[name][:, channel] = windows[name]
        if channel:
            table["u_hz"] = np.hypot(table["u_hz"], u_cycles * np.sqrt(12) / np.fmax(reach_s, 1e-30))
    slipped = rows.flags & Flag.UNCOUNTED.value if rows.may_have_slipped is None else rows.may_have_slipped
    table["u_cycles"] = np.hypot(table["u_cycles"], slipped != 0)  # by a whole cycle
    table["density"] += (slipped != 0) * table["length_s"]
    return table


class Blocks:
    """The rows at both ends, and means of all in blocks that double in size as the stretch grows."""

    def __init__(self, rows: Table) -> None:
        self.head = self.tail = rows[:0]
        self._origin = _numbers(rows[:1]).copy()  # sums about it keep their digits
        self._sums = np.zeros((MOST_BLOCKS, self._origin.shape[1]))
        self._rows, self._size = 0, 1
        self.push(rows)

    def push(self, rows: Table) -> None:
        self.head = _leading(self.head, rows)
        self.tail = _leading(rows[::-1], self.tail[::-1])[::-1]
        while self._rows + len(rows) > MOST_BLOCKS * self._size:
            self._sums[: MOST_BLOCKS // 2] = self._sums[::2] + self._sums[1::2]
            self._sums[MOST_BLOCKS // 2 :], self._size = 0, 2 * self._size
        starts = np.maximum(np.arange(-(self._rows % self._size), len(rows), self._size), 0)
        first = self._rows // self._size
        self._sums[first : first + len(starts)] += np.add.reduceat(_numbers(rows) - self._origin, starts)
        self._rows += len(rows)

    def means(self) -> Table:
        counts = np.minimum(self._rows - np.arange(0, self._rows, self._size), self._size)
        means: Table = (self._origin + self._sums[: len(counts)] / counts[:, None]).view(ROW)[:, 0]
        means["step_s"] *= counts
        return means


def window_away(rows: Table) -> int:
    """The place of the first row that shares no edge with row 0, or else of the last."""
    apart = np.abs(rows["time_s"] - rows["time_s"][0]) >= rows["length_s"][0]
    return int(np.argmax(apart)) if apart.any() else len(rows) - 1


def _leading(first: Table, second: Table) -> Table:
    if len(first) > END_ROWS and (away := window_away(first)) < len(first) - 1:
        return first[: max(away, END_ROWS) + 1].copy()
    rows = np.concatenate((first, second))
    return rows[: max(window_away(rows), END_ROWS) + 1].copy()


def _numbers(rows: Table) -> Floats:
    numbers: Floats = np.ascontiguousarray(rows).view(float).reshape(len(rows), -1)
    return np.where(np.isnan(numbers), 0, numbers)
