"""Picks the seconds out of a 1 PPS input, which may miss pulses and have false ones."""

import math
from collections import deque
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np

from oszfm.arrays import Floats
from oszfm.series.uncertainty import student

FITTED = 9  # pulses in a line: enough to average their jitter, too few for a crystal to wander
MAX_GAP_S = 10.5  # without a pulse for longer, the seconds are found afresh
# To lock, three pulses must come whole seconds apart:
LOCK_S = 6.5  # within this time,
LOCK_ERROR = 2e-3  # each to this share, which is more than any crystal or ceramic resonator is off,
MAX_CANDIDATES = 24  # among no more pulses than this, or it is some other signal,
RINGING_S = 1e-3  # where pulses this close count as one.
# Later pulses must come when they are due, to within the sum of:
SLACK_S = 1e-6  # the steps of a receiver's own clock,
WANDER = 2e-7  # what a crystal's rate may change by between pulses,
SURE = 5  # and this many standard uncertainties.
SETTLED, EARLY_SLACK_S = 6, 1e-4  # fewer pulses may line up by chance, so the next ones get this much
BENT = 4  # variances of a pulse that a bend must explain before any of it is believed
STRAY = 10  # a pulse that alone makes a line's scatter this many times as large is left out of it


@dataclass(frozen=True)
class Line:
    """The board's time against the count of seconds, by least squares."""

    second: float  # a point on it
    board_s: float
    rate: float  # the board's seconds in a true one
    variance: float  # of one pulse
    pulses: int
    spread: float  # the sum of the squared distances from `second`

    @classmethod
    def through(cls, pulses: Floats, fewest: int = 0) -> Self:
        """From rows of the second's number and the board's time. Strays go, down to `fewest` rows."""
        fewest = fewest or len(pulses) - (len(pulses) - 2) // 3  # of fewer, some would line up by chance
        centre = pulses.mean(axis=0)
        seconds, board_s = (pulses - centre).T
        spread = seconds @ seconds
        rate = seconds @ board_s / spread
        residuals = board_s - rate * seconds
        line = cls(centre[0], centre[1], rate, residuals @ residuals / (len(pulses) - 2), len(pulses), spread)
        if len(pulses) > fewest and np.abs(residuals).max() > SLACK_S / STRAY:
            leverage = 1 / len(pulses) + seconds**2 / spread
            without = cls.through(np.delete(pulses, np.argmax(residuals**2 / (1 - leverage)), axis=0), fewest)
            return without if line.variance > (STRAY * without.caution) ** 2 * without.variance else line
        return line

    def bend(self, pulses: Floats, floor: float) -> Floats:
        """What a parabola through these pulses adds to the line, in powers of the time from `second`.

        A crystal that warms up bends the pulses. The parabola counts as far as it stands out of their
        scatter, whose variance is `floor` at least.
        """
        seconds = pulses[:, 0] - self.second
        off_s = pulses[:, 1] - self.board_s - self.rate * seconds
        if len(pulses) < SETTLED or len(pulses) > self.pulses:  # too few to tell, or a stray among them
            return np.zeros(3)
        parabola = np.polyfit(seconds, off_s, 2)
        bent_s = np.polyval(parabola, seconds)
        variance = max(np.sum((off_s - bent_s) ** 2) / (len(pulses) - 3), floor)
        return np.asarray(parabola * max(1 - BENT * variance / (bent_s @ bent_s + 1e-300), 0))

    @property
    def caution(self) -> float:
        return float(student(np.array(self.pulses - 2.0)))

    def at(self, second: float) -> float:
        return self.board_s + self.rate * (second - self.second)


class PulseGate:
    """Numbers the true pulses. A chain is a run of them whose seconds are counted without doubt."""

    def __init__(self) -> None:
        self.seen = self.accepted = self.missed = 0
        self._chain: deque[tuple[int, float]] = deque(maxlen=FITTED)
        self._line: Line | None = None
        self._candidates: deque[float] = deque(maxlen=MAX_CANDIDATES + 1)  # refused since the last true one
        self.newest_s = -math.inf

    def push(self, time_s: float) -> list[tuple[int, float]]:
        """The pulses that this one shows to be true, with their seconds. Second 0 starts a new chain."""
        self.seen += 1
        ringing, self.newest_s = time_s - self.newest_s < RINGING_S, time_s
        found = self._accept(time_s)
        if not found and not ringing:
            found = self.lock()  # only now, since this one might have fitted better than the one before
            if not (last := self._accept(time_s)):
                self._candidates.append(time_s)
            found += last
        return found

    def lock(self) -> list[tuple[int, float]]:
        """Start a chain, if the pulses that were refused hold one."""
        times = [time_s for time_s in self._candidates if time_s > self._candidates[-1] - LOCK_S]
        if not 3 <= len(times) <= MAX_CANDIDATES:
            return []
        triples = np.array(list(combinations(times, 3)))
        seconds = np.rint(steps := np.diff(triples))
        rates = steps / np.maximum(seconds, 1)
        fitting = (np.abs(rates - 1) < LOCK_ERROR).all(axis=1)
        if not fitting.any():
            return []
        best = np.argmin(np.where(fitting, np.ptp(rates, axis=1), np.inf))
        found = list(
            zip(np.cumsum([0, *seconds[best]], dtype=int).tolist(), triples[best].tolist(), strict=True)
        )
        if self._chain:
            self.missed += max(round(found[0][1] - self._chain[-1][1]) - 1, 0)
        self._chain.clear()
        self._extend(found)
        return found + [pulse for time_s in times for pulse in self._accept(time_s)]

    def unlock(self) -> None:
        self._line = None

    def _accept(self, time_s: float) -> list[tuple[int, float]]:
        if not (line := self._line):
            return []
        gap_s = time_s - self._chain[-1][1]
        if not 0.5 < gap_s < MAX_GAP_S:
            return []
        second = self._chain[-1][0] + round(gap_s / line.rate)
        variance = line.variance * (1 + 1 / line.pulses + (second - line.second) ** 2 / line.spread)
        allowed_s = SLACK_S + WANDER * gap_s + SURE * line.caution * math.sqrt(variance)
        if len(self._chain) < SETTLED:
            allowed_s = max(allowed_s, EARLY_SLACK_S)
        if abs(time_s - line.at(second)) > min(allowed_s, 2 * LOCK_ERROR * gap_s):
            return []
        self._extend([(second, time_s)])
        return [(second, time_s)]

    def _extend(self, pulses: list[tuple[int, float]]) -> None:
        before = self._chain[-1][0] if self._chain else -1
        self.accepted += len(pulses)
        self.missed += pulses[-1][0] - before - len(pulses)
        self._chain.extend(pulses)
        self._line = Line.through(np.array(self._chain))
        self._candidates.clear()
