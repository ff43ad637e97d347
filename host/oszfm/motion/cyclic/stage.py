"""The step of `MotionStream` that looks for a cyclic error, and removes it if asked to."""

import math

import numpy as np

from oszfm.arrays import Floats
from oszfm.flags import Flag
from oszfm.motion.cyclic.learning import Estimate
from oszfm.motion.cyclic.model import ROUNDS, Shapes, Shifts, shifts, solve, weighed
from oszfm.motion.cyclic.report import CyclicError
from oszfm.motion.cyclic.strokes import Strokes
from oszfm.motion.rows import PAIRED, Rows, blank
from oszfm.series.uncertainty import WHITE, EdgeNoise

FIRST_WAIT_S, WAIT_S = (
    2.0,
    0.1,
)  # that a row waits for its stroke to end: until the error is learned, and then
# A fit takes about 2 ms, so strokes are this many rows apart: to remove the error, and only to report it.
SPACING, WATCH_SPACING = 256, 8192
EAGER, WATCH_EAGER = 16, 6  # strokes that are fitted before that applies
MODEL_DOUBT = 0.01  # of the error: for harmonics beyond the third, and motion that bends within a window
DOUBTFUL = (Flag.UNCOUNTED | Flag.UNEXPLAINED).value


class CyclicStage:
    def __init__(self, metres_per_cycle: float, remove: bool) -> None:
        self._metres_per_cycle, self._remove = metres_per_cycle, remove
        self._estimate, self._noise = Estimate(), WHITE
        self._strokes = Strokes(SPACING, EAGER) if remove else Strokes(WATCH_SPACING, WATCH_EAGER)
        self.report: CyclicError = self._estimate.report(metres_per_cycle, remove)
        self._held, self._given = blank(0, PAIRED), 0  # the first few have been given, and stay as neighbours
        # The first row with a phase may have gone before its error was known.
        self._origin: Shifts | None = None  # that row, and its neighbours
        self._origin_shapes, self._origin_given, self._origin_shift = np.zeros(6), 0.0, 0.0

    def push(self, rows: Rows, noise: EdgeNoise, final: bool) -> Rows:
        self._noise = noise
        measured = shifts(rows)
        usable = np.isfinite(measured["phase"] + measured["hz"]) & (rows["flags"] & DOUBTFUL == 0)
        strokes = list(self._strokes.push(measured[usable], rows["segment"][usable]))
        if self._remove:
            self._held = np.concatenate((self._held, rows))
        newest_s = float(self._held["time_s"][-1]) if len(self._held) else -math.inf
        done = []
        for stroke, time_s in [*strokes, *(self._strokes.finish(newest_s) if final else ())]:
            done.append(self._release(time_s, self._wait_s))
            self._learn(stroke)
            if self._estimate.learned:
                done.append(self._release(time_s, 0))
        done.append(self._release(math.inf if final else newest_s, self._wait_s))
        return np.concatenate(done) if self._remove else rows

    @property
    def _wait_s(self) -> float:
        return WAIT_S if self._estimate.learned else FIRST_WAIT_S

    def _learn(self, stroke: Shifts) -> None:
        settled = self._estimate.learned
        self._estimate.learn(stroke, self._noise)
        self.report = self._estimate.report(self._metres_per_cycle, self._remove)
        if self._origin is not None and not settled:
            self._origin_shapes = solve(self._origin, self._estimate.terms, self._noise).phase[0]
            self._origin_shift = float(self._origin_shapes @ self._estimate.terms) - self._origin_given

    def _release(self, now_s: float, wait_s: float) -> Rows:
        """The rows that are so old, and have their neighbours, without the error."""
        time_s = self._held["time_s"]
        stop = int(np.searchsorted(time_s, now_s - wait_s, "right"))
        if now_s < math.inf:
            stop = min(stop, int(np.searchsorted(time_s, now_s, "right")) - ROUNDS)
        if stop <= self._given:
            return self._held[:0]
        measured, terms = shifts(self._held[: stop + ROUNDS]), self._estimate.terms
        shapes = Shapes(*(each[self._given : stop] for each in solve(measured, terms, self._noise)))
        rows, error = self._held[self._given : stop].copy(), weighed(shapes.phase, terms)
        if self._origin is None and np.isfinite(error).any():
            first = int(np.argmax(np.isfinite(error)))
            self._origin = measured[self._given + first :][: ROUNDS + 1].copy()
            self._origin_shapes, self._origin_given = shapes.phase[first], float(error[first])
        known = np.isfinite(error)
        rows["cycles"][known] += error[known] - self._origin_shift
        rows["hz"][known] += weighed(shapes.hz, terms)[known]
        doubt_hz = self._doubt(shapes.hz)
        rows["u_hz"][known] = np.hypot(rows["u_hz"], doubt_hz)[known]
        bend = doubt_hz * rows["window_s"] / 12  # displacement allows for the chirp, which is as doubtful
        rows["u_cyclic"] = np.hypot(self._doubt(shapes.phase - self._origin_shapes), bend)
        self._held, self._given = self._held[max(stop - ROUNDS, 0) :], min(stop, ROUNDS)
        return rows

    def _doubt(self, shapes: Floats) -> Floats:
        terms = self._estimate.terms
        variances = self._estimate.covariance.diagonal() + MODEL_DOUBT**2 * (terms @ terms) / 2
        return np.sqrt(weighed(shapes**2, variances))
