"""The figures of one axis, gathered batch by batch."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from oszfm.errors import OszfmError
from oszfm.motion import Collision, Measurement
from oszfm.motion.impact import ImpactWatch, Origin
from oszfm.motion.rest import REST_S
from oszfm.pipeline.setup import Setup, question
from oszfm.pipeline.slices import SLOW
from oszfm.pipeline.summary import Span, Summary
from oszfm.timing.stamps import Stamps
from oszfm.units import quantity

if TYPE_CHECKING:  # few records need these, and they take a while to load
    from oszfm.timing.record import PhaseRecord
    from oszfm.timing.spectrum import Spectrum
    from oszfm.timing.stability import Stability

FAR_FROM_REST = 100  # a beat this many times off the rest frequency suggests a slip of a prefix
PPS_ERROR = 2e-4  # how far from 1 Hz a crystal may make it look


class Axis:
    """With `keep_phase` the phase goes to the temporary folder, for `record`, `stability` and `spectrum`."""

    def __init__(self, name: str, setup: Setup, first: Measurement, keep_phase: bool) -> None:
        self.name, self._setup, self._optics = name, setup, setup.optics
        self.summary = Summary()
        self.impact: Collision | None = None
        self.around_impact: Measurement | None = None  # every row near it
        self.failure: OszfmError | None = None  # why the phase could not be kept
        self._keep_phase = keep_phase
        self._record: PhaseRecord | None = None
        self._spectrum: Spectrum | None = None
        self._curve_notes: list[str] = []
        self._signed = bool(first.carrier_hz)
        self._rest_assumed = self._optics.rest_hz is None and first.reference_hz is None and not self._signed
        watched = self._optics.metres_per_cycle and not (
            self._rest_assumed or setup.gate_s or self._optics.angle_spacing_m
        )
        self._watch = ImpactWatch() if watched else None
        self._step_s = 0.0  # the longest of any window that holds more than one period
        self._at_rest_s: float | None = None

    def push(self, windows: Measurement, rows: Measurement) -> None:
        self.summary.push(rows, windows)
        if not len(windows):
            return
        if self._setup.gate_s and (fits := windows.windows) is not None:
            steps_s = (fits["length_s"] * fits["m"] / np.maximum(fits["n"], 1))[
                fits["m"] * fits["divider"] > 1
            ]
            self._step_s = float(steps_s.max(initial=self._step_s))
        self._at_rest_s = windows.at_rest_s
        self._keep(lambda record: record.push(windows))
        if self._watch:
            self._watch.push(bare(rows))

    def push_stamps(self, *channels: Stamps) -> None:
        self._keep(lambda record: record.push_stamps(*channels))

    def close(self) -> None:
        if self._record:
            self._record.close()

    @property
    def has_rows(self) -> bool:
        return bool(self.summary.estimates)

    def settle_origin(self) -> Origin | None:
        """After the last row: look for an impact, and count displacement from its onset if there is one."""
        if not self._watch or not (found := self._watch.finish(self._optics.mass_kg)):
            return None
        self.impact, self.around_impact, origin = found
        self.summary.move_origin(origin)
        return origin

    def record(self) -> "PhaseRecord":
        if self.failure:
            raise self.failure
        assert self._record
        return self._record

    def stability(self) -> "Stability":
        from oszfm.timing.stability import deviations
        from oszfm.timing.time_error import time_error

        with closing(time_error(self.record())) as errors:
            curve = deviations(errors)
        self._curve_notes += curve.notes
        return curve

    def spectrum(self) -> "Spectrum":
        from oszfm.timing.spectrum import record_spectrum

        self._spectrum = record_spectrum(self.record(), self._optics.metres_per_cycle)
        self._curve_notes += self._spectrum.notes
        return self._spectrum

    def result(self, span_s: Span | None, pps: dict[str, Any] | None) -> dict[str, Any]:
        result = self.summary.result(span_s, pps)
        if self.impact:
            result["impact"] = asdict(self.impact)
        if self._setup.scale is not None or self._setup.unit is not None:
            scale, hz, u_hz = self._setup.scale or 1, result["frequency_hz"], result["u_frequency_hz"]
            result |= {"value": hz and scale * hz, "u_value": u_hz and abs(scale) * u_hz}
        if self._spectrum:
            amplitude = "amplitude_m" if self._optics.metres_per_cycle else "amplitude_hz"
            result["lines"] = [{"frequency_hz": hz, amplitude: size} for hz, size in self._spectrum.lines]
        return result

    def notes(self, span_s: Span | None) -> Iterator[str]:
        yield from self._curve_notes
        yield from self.summary.notes()
        result = self.summary.result()
        rest_hz, beat_hz = result.get("rest_frequency_hz"), result["mean_frequency_hz"]
        if remark := self.summary.coverage_note(span_s):
            yield remark
        if beat_hz and abs((result.get("mean_reference_hz") or 0) - 1) < PPS_ERROR < abs(beat_hz - 1):
            yield "the reference looks like 1 PPS; to discipline the time base with it, add --pps"
        if self._step_s > SLOW * (self._setup.gate_s or 0):
            yield (
                f"windows are up to {quantity(self._step_s, 's', 3)} apart, more than the gate, so each is a "
                "row; measure with a lower -N and -M, or raise --gate"
            )
        if rest_hz is not None and beat_hz is not None and not self._signed:
            yield from self._rest_notes(rest_hz, beat_hz, result["min_frequency_hz"])

    def _rest_notes(self, rest_hz: float, beat_hz: float, lowest_hz: float) -> Iterator[str]:
        if self._rest_assumed:
            source = (
                f"the beat's first {quantity(self._at_rest_s, 's', 3)}, which is steady and taken for rest"
                if self._at_rest_s
                else f"the beat's mean over its first {REST_S:g} s at most"
            )
            remedy = "if that is not rest," if self._at_rest_s else "for true velocity"
            yield f"velocity is relative to {source}; {remedy} give a reference channel or --rest-frequency"
            if not self._at_rest_s and lowest_hz < rest_hz / 2:
                yield (
                    "the beat falls far below its mean, as fringes with no carrier do; if these are such, "
                    "give --rest-frequency 0 for the speed, or --quadrature for the velocity"
                )
        elif rest_hz == 0:
            yield (
                "with --rest-frequency 0, velocity is speed without direction and displacement the path "
                "length; for direction, analyze two channels 90° apart with --quadrature"
            )
        elif not 1 / FAR_FROM_REST < beat_hz / rest_hz < FAR_FROM_REST:
            hint = f"the beat is near {quantity(beat_hz, 'Hz')}"
            yield question(f"the rest frequency really {quantity(rest_hz, 'Hz')}", hint)

    def _keep(self, write: Callable[["PhaseRecord"], None]) -> None:
        """A full temporary folder costs only what needs the phase."""
        if not self._keep_phase or self.failure:
            return
        from oszfm.timing.record import PhaseRecord

        try:
            self._record = self._record or PhaseRecord()
            write(self._record)
        except OszfmError as error:
            self.failure = error
            self.close()


def bare(rows: Measurement) -> Measurement:
    """Without the columns that only the stages need, so that there is less to keep."""
    return replace(rows, windows=None, reference_windows=None, reference_cycles=None)
