"""The stages in order: count cycles, pair the beat with its reference, differentiate."""

from typing import Any

import numpy as np

from oszfm.errors import OszfmError
from oszfm.motion.counting import CycleCounter
from oszfm.motion.kinematics import Kinematics
from oszfm.motion.measurement import Measurement
from oszfm.motion.optics import Optics
from oszfm.motion.reference import Aligner, Rest
from oszfm.motion.rows import COUNTED, Correlation, Rows, blank, unpaired
from oszfm.series import Series


def measure(beat: Series, reference: Series | None = None, optics: Optics | None = None) -> Measurement:
    """The frequency, and the motion if `optics` has a wavelength, of a whole record."""
    stream = MotionStream(optics or Optics(), reference is not None, max_lag_s=np.inf)
    return Measurement.concatenate([stream.push(beat, reference), stream.finish()])


class MotionStream:
    """`measure` for a record that arrives in batches of any size, in constant memory.

    How the record is cut changes nothing, so long as neither channel lags the other by more than
    `max_lag_s` and four windows. A channel that does counts as silent. Rows come out a little after they
    went in; `finish` gives the last.
    """

    def __init__(self, optics: Optics, has_reference: bool = False, *, max_lag_s: float = 2.0) -> None:
        if has_reference and optics.rest_hz is not None:
            raise OszfmError("a reference channel and --rest-frequency do the same job; give only one")
        scale = optics.metres_per_cycle
        self._beat, self._reference = _Channel(), _Channel()
        self._aligner = Aligner(max_lag_s) if has_reference else None
        self._rest = Rest(optics.rest_hz) if scale and not has_reference else None
        self._kinematics = Kinematics(optics, scale) if scale else None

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
        if self._kinematics:
            correlations = self._beat.correlation, self._reference.correlation
            rows, columns = self._kinematics.push(rows, *correlations, final)
        kept = ["time_s", "flags", "cycles", "segment", "lost"]
        kept += ["reference_hz", "reference_cycles"] if self._aligner else []
        return Measurement(
            frequency_hz=rows["hz"].copy(),
            u_frequency_hz=rows["u_hz"].copy(),
            rest_hz=self._rest.rest_hz if self._rest else None,
            **{name: rows[name].copy() for name in kept},
            **columns,
        )


class _Channel:
    def __init__(self) -> None:
        self._counter = CycleCounter()
        self.correlation: Correlation = lambda rows: np.zeros(np.shape(rows))  # until there are estimates

    def push(self, series: Series | None) -> Rows:
        if series is None or not len(series):
            return blank(0, COUNTED)
        model, m = series[np.arange(0)], series.m  # without the rows, so that they are not kept alive
        self.correlation = lambda rows: model.correlation(np.multiply(rows, m))
        return self._counter.push(series)
