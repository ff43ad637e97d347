"""Cuts the motion into strokes: stretches that sweep several fringes one way.

Within less than a fringe, a cyclic error cannot be told from motion, so nothing else is learned from.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from oszfm.motion.cyclic.model import SHIFT, Shifts

FEWEST_FRINGES, FEWEST_ROWS = 2.5, 24
AMPLE_FRINGES, AMPLE_ROWS = 24, 200  # then a vibration a fifth off the fringe rate is five bins away
RETREAT = 1.0  # fringes back from the furthest point, at which a stroke is over
MOST_ROWS = 2048  # that are kept of a slow stroke
STILL = 0.1  # fringes; rows that stay within this of the first are no part of it
STRIDE = 1024  # rows looked at in one go


class Strokes:
    """After the first `eager` strokes, they start at least `spacing` rows apart."""

    def __init__(self, spacing: int, eager: int) -> None:
        self._spacing, self._eager = spacing, eager
        self._wait = self._segment = 0
        self._restart()

    def push(self, rows: Shifts, segments: NDArray[np.int64]) -> Iterator[tuple[Shifts, float]]:
        """Each stroke that these rows complete, and the time of the row that shows it."""
        start = 0
        while start + self._wait < len(rows):
            start, self._wait = start + self._wait, 0
            if segments[start] != self._segment:
                self._segment = int(segments[start])
                yield from self.finish(float(rows["time_s"][start]))
                continue
            stop = start + min(STRIDE, MOST_ROWS * self._step - self._seen)
            taken, over = self._take(rows[start:stop][segments[start:stop] == self._segment])
            start += taken
            if over:
                yield from self.finish(float(rows["time_s"][start - 1]))
        self._wait -= len(rows) - start

    def finish(self, time_s: float) -> Iterator[tuple[Shifts, float]]:
        rows, seen = np.concatenate(self._kept), self._seen
        self._restart()
        if not len(rows):
            return
        furthest = int(np.argmax(np.abs(rows["phase"] - rows["phase"][0])))
        origin = int(np.argmax(np.abs(rows["phase"][: furthest + 1] - rows["phase"][furthest])))
        rows = rows[origin : furthest + 1]
        moving = (np.abs(rows["phase"] - rows["phase"][0]) > STILL) & (
            np.abs(rows["phase"] - rows["phase"][-1]) > STILL
        )
        if np.ptp(rows["phase"]) >= FEWEST_FRINGES and moving.sum() >= FEWEST_ROWS:
            self._eager -= 1
            self._wait = max(self._spacing - seen, 0) if self._eager <= 0 else 0
            yield rows[np.argmax(moving) : len(rows) - np.argmax(moving[::-1])], time_s

    def _restart(self) -> None:
        self._kept = [np.zeros(0, SHIFT)]
        self._seen, self._step = 0, 1  # rows so far, of which one in `_step` is kept
        self._first = self._lowest = self._highest = np.nan

    def _take(self, rows: Shifts) -> tuple[int, bool]:
        """How many of these rows belong to the stroke, and whether it ends with them."""
        phase = rows["phase"]
        self._first = phase[0] if np.isnan(self._first) else self._first
        lowest, highest = (
            np.fmin(np.minimum.accumulate(phase), self._lowest),
            np.fmax(np.maximum.accumulate(phase), self._highest),
        )
        rising = highest - self._first > self._first - lowest
        over = np.where(rising, highest - phase, phase - lowest) > RETREAT
        number = self._seen + np.arange(len(rows))
        over |= (highest - lowest >= AMPLE_FRINGES) & (number >= AMPLE_ROWS)
        taken = int(np.argmax(over)) + 1 if over.any() else len(rows)
        self._kept.append(rows[:taken][number[:taken] % self._step == 0])
        self._seen, self._lowest, self._highest = self._seen + taken, lowest[taken - 1], highest[taken - 1]
        if self._seen == MOST_ROWS * self._step and not over.any():
            kept = np.concatenate(self._kept)
            if np.ptp(kept["phase"][len(kept) // 2 :]) < 2 * STILL:  # it has come to rest, or never left it
                return taken, True
            self._kept, self._step = [kept[::2]], 2 * self._step
        return taken, bool(over.any())
