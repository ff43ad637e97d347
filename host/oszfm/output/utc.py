"""A board's time as UTC, by the computer's clock."""

import math
import time

import numpy as np

from oszfm.arrays import Floats

DRIFT = 5e-4  # the most that the two clocks' rates differ by
CRAWL = 1e-3  # the least rate of the result, which it keeps until a clock that was set back has caught up


class Utc:
    def __init__(self) -> None:
        self._skew_s = math.inf  # from the board's time to the computer's steady clock
        self._board_s = 0.0
        self._floor_s = -math.inf  # of the result less `CRAWL` times the board's time
        self.held_s = 0.0  # how far the newest result is ahead of the computer's clock

    def see(self, board_s: float) -> None:
        """The board has just told its time. News is never early, so the least delay is the truest."""
        self._skew_s = min(time.monotonic() - board_s, self._skew_s + DRIFT * abs(board_s - self._board_s))
        self._board_s = board_s

    def restart(self) -> None:
        """The board's next time is from another run."""
        self._skew_s = math.inf

    def not_before(self, utc_s: float, board_s: float) -> None:
        self._floor_s = max(self._floor_s, utc_s - CRAWL * board_s)

    def of(self, board_s: Floats) -> Floats:
        """Seconds since 1970 for these times, which rise from call to call too."""
        if math.isinf(self._skew_s):
            self.see(float(board_s[-1]))
        true_s = board_s + self._skew_s + (time.time() - time.monotonic())
        floors_s = np.maximum(np.maximum.accumulate(true_s - CRAWL * board_s), self._floor_s)
        self._floor_s = float(floors_s[-1])
        self.held_s = self._floor_s + CRAWL * board_s[-1] - true_s[-1]
        return np.asarray(floors_s + CRAWL * board_s)
