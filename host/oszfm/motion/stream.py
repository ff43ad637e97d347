"""The stages in order: count cycles, pair with the reference, mend the cyclic error, differentiate."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oszfm.errors import OszfmError
from oszfm.flags import Flag
from oszfm.motion.counting import CycleCounter
from oszfm.motion.cyclic.stage import CyclicStage
from oszfm.motion.kinematics import Kinematics
from oszfm.motion.measurement import WINDOW, WINDOW_VALUES, Measurement
from oszfm.motion.optics import Optics
from oszfm.motion.reference import Aligner
from oszfm.motion.rest import Rest
from oszfm.motion.rows import COUNTED, PACKED, Rows, blank, unpaired
from oszfm.series import Series
from oszfm.series.rows import OPTIONAL_COLUMNS
from oszfm.series.uncertainty import WHITE, EdgeNoise, window

# Edges that all round alike to the ticks may share an error of 0.29 ticks rms; the slope's implies only 0.22.
LOCKED = 1.3
FILTER_PRECISION = 2e-7  # cycles; the filters work in single precision, whose errors do not average out


def measure(
    beat: Series,
    reference: Series | None = None,
    optics: Optics | None = None,
    *,
    channel: str | None = None,
    carrier_hz: float = 0.0,
) -> Measurement:
    """The frequency, and the motion if `optics` has a wavelength, of a whole record."""
    stream = MotionStream(
        optics or Optics(), reference is not None, max_lag_s=np.inf, channel=channel, carrier_hz=carrier_hz
    )
    return Measurement.concatenate([stream.push(beat, reference), stream.finish()])


class MotionStream:
    """`measure` for a record that arrives in batches of any size, in constant memory.

    How the record is cut changes nothing, so long as neither channel lags the other by more than
    `max_lag_s` and nine windows. A channel that does counts as silent. Rows come out a little after they
    went in; `finish` gives the last.

    `channel` names the axis. `carrier_hz` is what a pair in quadrature was shifted up by to be counted; it
    is taken off again, which leaves a signed frequency.
    """

    def __init__(
        self,
        optics: Optics,
        has_reference: bool = False,
        *,
        max_lag_s: float = 2.0,
        channel: str | None = None,
        carrier_hz: float = 0.0,
    ) -> None:
        if has_reference and optics.rest_hz is not None:
            raise OszfmError("a reference channel and --rest-frequency do the same job; give only one")
        if has_reference and carrier_hz:
            raise OszfmError("a pair in quadrature needs no reference channel; leave out --reference")
        self._channel, self._carrier_hz = channel, carrier_hz
        self._beat, self._reference = _Channel(carrier_hz), _Channel()
        self._aligner = Aligner(max_lag_s, wanders=bool(optics.metres_per_cycle)) if has_reference else None
        self._rest: Rest | None = None
        self._kinematics: Kinematics | None = None
        self._cyclic: CyclicStage | None = None
        if scale := optics.metres_per_cycle:
            if not has_reference:
                self._rest = Rest((optics.rest_hz or 0.0) if carrier_hz else optics.rest_hz)
            if carrier_hz or optics.rest_hz != 0:
                self._cyclic = CyclicStage(scale, optics.cyclic)
            elif optics.cyclic:
                raise OszfmError("one homodyne channel has no phase between its fringes; leave out --cyclic")
            homodyne = bool(carrier_hz) or optics.rest_hz == 0  # then a rising phase is forward motion
            self._kinematics = Kinematics(optics, -scale if homodyne != optics.reverse else scale)

    def push(self, beat: Series | None, reference: Series | None = None) -> Measurement:
        """Take each channel's next estimates, if it has any, and give the rows that they complete."""
        return self._advance(self._beat.push(beat), self._reference.push(reference), final=False)

    def finish(self) -> Measurement:
        return self._advance(blank(0, COUNTED), blank(0, COUNTED), final=True)

    def _advance(self, beat: Rows, reference: Rows, final: bool) -> Measurement:
        columns: dict[str, Any] = {}
        if self._aligner:
            rows = self._aligner.push(beat, reference, final)
        else:
            rows = self._rest.push(beat, final) if self._rest else unpaired(beat)
        if self._cyclic:
            rows = self._cyclic.push(rows, self._beat.noise, final)
        if self._kinematics:
            correlations = self._beat.correlation, self._reference.correlation
            rows, columns = self._kinematics.push(rows, *correlations, final)
        kept = ["time_s", "flags", "cycles", "segment", "lost"]
        if self._aligner:
            kept += ["reference_hz", "reference_cycles"]
            columns["reference_windows"] = rows["reference_window"].copy().view(WINDOW)
        columns |= {name: rows[name].copy() for name in kept}
        if self._rest:
            columns |= {"rest_hz": self._rest.rest_hz, "at_rest_s": self._rest.at_rest_s}
        return Measurement(
            frequency_hz=rows["hz"].copy(),
            u_frequency_hz=rows["u_hz"].copy(),
            windows=rows["window"].copy().view(WINDOW),
            cyclic=self._cyclic.report if self._cyclic else None,
            channel=self._channel,
            carrier_hz=self._carrier_hz,
            **columns,
        )


class _Channel:
    """Counts one channel's cycles through any change of range, and describes each row's window."""

    def __init__(self, carrier_hz: float = 0.0) -> None:
        self._counter, self.noise = CycleCounter(), WHITE
        self._carrier_hz, self._start_s = carrier_hz, math.nan

    def push(self, series: Series | None) -> Rows:
        if series is None or not len(series):
            return blank(0, COUNTED)
        self.noise = series.noise
        rows = self._counter.push(series)
        rows["window"][rows["flags"] & Flag.GAP.value == 0] = np.concatenate(
            [_windows(piece).view(PACKED) for piece in series.pieces()]
        )
        if self._carrier_hz:
            self._start_s = np.fmin(self._start_s, rows["time_s"][0])
            rows["hz"] -= self._carrier_hz
            rows["cycles"] -= self._carrier_hz * (rows["time_s"] - self._start_s)
        return rows

    def correlation(self, lag_rows: ArrayLike, packed: Rows) -> NDArray[np.float64]:
        """Of the frequency errors of these windows with those so many rows away."""
        n, m = packed.view(WINDOW)["n"], packed.view(WINDOW)["m"]
        lags = np.multiply(lag_rows, m)
        result = np.zeros(lags.shape)
        for length in set(n[np.diff(n, prepend=0) != 0].tolist()) - {0}:
            result = np.where(n == length, window(length, self.noise).correlation(lags), result)
        return result


def _windows(series: Series) -> Rows:
    n, hz, model = series.n, series.frequency_hz, window(series.n, series.noise)
    length_s, mean_gain = n * series.divider / hz, _mean_gain(n, series.noise)
    u_cycles = series.u_frequency_hz * length_s / n * mean_gain / math.sqrt(model.period_covariance[0])
    if n > 2:
        jitter_s = series.jitter_s
        noise_cycles = hz * jitter_s * mean_gain * math.sqrt((n - 2) / model.squares)
        u_cycles = np.where(noise_cycles < u_cycles / 100, LOCKED * u_cycles, u_cycles)
    else:  # a parabola leaves nothing of three edges
        jitter_s, noise_cycles = u_cycles / hz / mean_gain, u_cycles
    if series.noise != WHITE:
        u_cycles = np.hypot(u_cycles, FILTER_PRECISION)
    reach_s = length_s / n * (2 * sum(series.noise.correlations) - 1) / mean_gain**2
    windows = np.zeros(len(series), WINDOW)
    windows["n"], windows["m"], windows["divider"] = n, series.m, series.divider
    for name, column in zip(
        WINDOW_VALUES, (length_s, jitter_s, u_cycles, noise_cycles, reach_s), strict=True
    ):
        windows[name] = np.fmax(column, 0)
    for name in OPTIONAL_COLUMNS:
        if (given := getattr(series, name)) is not None:
            windows[name] = given
    return windows


@lru_cache(maxsize=64)
def _mean_gain(n: int, noise: EdgeNoise) -> float:
    """The error of a window's mean time, over that of one edge."""
    return math.sqrt(noise.covariance(np.full(n + 1, 1 / (n + 1)))[0])
