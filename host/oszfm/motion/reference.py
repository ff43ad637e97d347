"""A reference channel, brought to the beat's own times."""

import numpy as np

from oszfm.flags import Flag
from oszfm.motion.rows import COUNTED, Rows, blank, end_to_end, unpaired
from oszfm.motion.wander import AFTER, BEFORE, follow_wander

PATIENT_WINDOWS = 4  # how long to wait for the other channel, on top of the lag allowed
SPARE_ROWS = 1 << 16  # of the reference that are kept for a late beat, however old


class Aligner:
    """Holds each row of the beat until the reference has passed it, or has lagged by `max_lag_s`.

    With `wanders`, it waits for a few more rows of the reference, to follow its wander between them.
    """

    def __init__(self, max_lag_s: float, wanders: bool = False) -> None:
        self._ahead = AFTER * wanders
        self._max_lag_s = max_lag_s
        self._window_s = 0.0  # the longest so far
        self._beat = blank(0, COUNTED)
        self._reference = _ends(-np.inf)
        self._first_row = 0  # the number of `_reference[0]`

    def push(self, beat: Rows, reference: Rows, final: bool) -> Rows:
        for rows in beat, reference:
            self._window_s = np.fmax.reduce(rows["window_s"], initial=self._window_s)
        patience_s = self._max_lag_s + (PATIENT_WINDOWS + self._ahead) * self._window_s
        beat = end_to_end(self._beat, beat)
        reference = end_to_end(self._reference, reference)
        newest_s = reference["time_s"][max(len(reference) - 1 - self._ahead, 0)]

        ready = len(beat)
        if ready and not final:
            ready = int(np.searchsorted(beat["time_s"], max(newest_s, beat["time_s"][-1] - patience_s)))
        paired = _interpolate(beat[:ready], reference, self._first_row, self._ahead > 0)

        unneeded = min(len(reference) - SPARE_ROWS, _row_at(reference, newest_s - patience_s))
        if len(beat):
            unneeded = _row_at(reference, beat["time_s"][min(ready, len(beat) - 1)])
        unneeded = max(unneeded - BEFORE, 0)
        self._beat, self._reference = beat[ready:].copy(), reference[unneeded:].copy()
        self._first_row += unneeded
        return paired


def _ends(time_s: float) -> Rows:
    """A row without an estimate, to stand before or after all others."""
    row = blank(1, COUNTED)
    row["time_s"] = time_s
    return row


def _row_at(rows: Rows, time_s: float) -> int:
    return int(np.searchsorted(rows["time_s"], time_s, "right")) - 1


def _interpolate(beat: Rows, reference: Rows, first_row: int, wanders: bool) -> Rows:
    """Linear between two estimates. Beside a hole the one estimate holds, for the length of its window."""
    time_s = beat["time_s"]
    reference = end_to_end(reference, _ends(np.inf))
    early = np.maximum(np.searchsorted(reference["time_s"], time_s, "right") - 1, 0)
    usable = np.isfinite(reference["hz"])
    anchors = np.where(usable[early], early, early + 1)
    left = reference.take(anchors)
    right = reference.take(np.where(usable[early + 1], early + 1, early))
    between = usable[early] & usable[early + 1]
    since_s = np.nan_to_num(time_s - left["time_s"], posinf=np.nan, neginf=np.nan)
    found = np.isfinite(left["hz"]) & (np.abs(since_s) <= left["window_s"]) | between & (since_s >= 0)

    step_s = np.subtract(right["time_s"], left["time_s"], where=between, out=np.ones(len(beat)))
    weight = np.where(between, since_s / step_s, 0)
    change_hz = right["hz"] - left["hz"]
    chord = weight * (right["cycles"] - left["cycles"])
    sag = weight * (1 - weight) * step_s * change_hz / 2

    rows = unpaired(beat)
    rows["reference_hz"] = np.where(found, left["hz"] + weight * change_hz, np.nan)
    advance = np.where(between, chord - sag, since_s * left["hz"])
    rows["reference_cycles"] = np.where(found, left["cycles"] + advance, np.nan)
    rows["reference_row"] = first_row + anchors
    rows["reference_u_hz"] = np.stack(((1 - weight) * left["u_hz"], weight * right["u_hz"]), axis=1)
    rows["reference_window"][found] = left["window"][found]
    for total in "segment", "lost":
        rows[total] += np.where(found, left[total], reference[total][early])
    remarks = np.where(found, left["flags"] | right["flags"], Flag.NO_REFERENCE.value)
    rows["flags"] |= np.where(np.isnan(beat["hz"]), 0, remarks).astype(np.uint16)
    if wanders:
        follow_wander(rows, reference, anchors)
    return rows
