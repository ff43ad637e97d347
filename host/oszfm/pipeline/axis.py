"""What the sink gathers of one axis."""

import argparse
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

from oszfm.cli.common.options import question
from oszfm.motion import Collision, Measurement
from oszfm.motion.impact import ImpactWatch, Origin
from oszfm.motion.rest import REST_S
from oszfm.output import Overview, Summary
from oszfm.output.plots import DRAWN_ROWS
from oszfm.pipeline.summary import Span
from oszfm.timing.record import PhaseRecord
from oszfm.timing.spectrum import Spectrum
from oszfm.units import quantity

FAR_FROM_REST = 100  # a beat this many times off the rest frequency suggests a slip of a prefix
PPS_ERROR = 2e-4  # how far from 1 Hz a crystal may make it look


class Axis:
    def __init__(self, name: str, options: argparse.Namespace, first: Measurement) -> None:
        self.name, self._options = name, options
        self.summary = Summary()
        self.record = PhaseRecord() if options.phase or options.stability or options.spectrum else None
        self.impact: Collision | None = None
        self.spectrum: Spectrum | None = None
        self._overview = Overview(4 * DRAWN_ROWS) if options.plot else None
        self._signed = bool(first.carrier_hz)
        self._rest_assumed = (
            options.rest_frequency is None and first.reference_hz is None and not self._signed
        )
        self._watch = ImpactWatch() if options.wavelength and not self._rest_assumed else None
        self._at_rest_s: float | None = None
        self._around_impact: Measurement | None = None

    def push(self, rows: Measurement) -> None:
        if not len(rows):
            return
        self._at_rest_s = rows.at_rest_s
        self.summary.push(rows)
        if self.record:
            self.record.push(rows)
        rows = replace(rows, windows=None, reference_windows=None, reference_cycles=None)  # less to keep
        for keeper in self._overview, self._watch:
            if keeper:
                keeper.push(rows)

    def settle_origin(self) -> Origin | None:
        """Look for an impact, and count displacement from its onset if there is one."""
        if not self._watch or not (found := self._watch.finish(self._options.mass)):
            return None
        self.impact, self._around_impact, origin = found
        self.summary.move_origin(origin)
        return origin

    def drawn_rows(self) -> Measurement | None:
        """The extremes of the record, and every row around an impact."""
        rows, near = self._overview.rows() if self._overview else None, self._around_impact
        if not (rows and near and self.impact):
            return rows
        before, after = rows[rows.time_s < near.time_s[0]], rows[rows.time_s > near.time_s[-1]]
        return self.impact.as_origin(Measurement.concatenate([before, near, after]))

    def result(self, span_s: Span | None, pps: dict[str, Any] | None) -> dict[str, Any]:
        result = self.summary.result(span_s, pps) | ({"impact": asdict(self.impact)} if self.impact else {})
        if self.spectrum:
            amplitude = "amplitude_m" if self._options.wavelength else "amplitude_hz"
            result["lines"] = [{"frequency_hz": hz, amplitude: size} for hz, size in self.spectrum.lines]
        return result

    def notes(self, span_s: Span | None) -> Iterator[str]:
        result = self.summary.result()
        rest_hz, beat_hz = result.get("rest_frequency_hz"), result["mean_frequency_hz"]
        if remark := self.summary.coverage_note(span_s):
            yield remark
        if beat_hz and abs((result.get("mean_reference_hz") or 0) - 1) < PPS_ERROR < abs(beat_hz - 1):
            yield "the reference looks like 1 PPS; to discipline the time base with it, add --pps"
        if rest_hz is None or beat_hz is None or self._signed:
            return
        if self._rest_assumed:
            source = (
                f"the beat's first {quantity(self._at_rest_s, 's', 3)}, which is steady and taken for rest"
                if self._at_rest_s
                else f"the beat's mean over its first {REST_S:g} s at most"
            )
            remedy = "if that is not rest," if self._at_rest_s else "for true velocity"
            yield f"velocity is relative to {source}; {remedy} give a reference channel or --rest-frequency"
            if not self._at_rest_s and result["min_frequency_hz"] < rest_hz / 2:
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
