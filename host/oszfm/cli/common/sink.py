"""Where the results of `analyze` and `stream` go."""

import argparse
import sys
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing, nullcontext
from dataclasses import asdict
from functools import partial
from typing import Any, Self

from oszfm.cli.common.options import doubts, optics_from, output_paths
from oszfm.cli.terminal import note
from oszfm.errors import OszfmError
from oszfm.motion import Measurement
from oszfm.output import CsvWriter, plot
from oszfm.output.curves import is_table, write_spectrum, write_stability
from oszfm.output.figures import picture_format, printable
from oszfm.output.files import PathLike, all_or_none, check_outputs, is_stdout
from oszfm.output.phase import write_phase
from oszfm.output.readable import describe
from oszfm.output.table import channel_names
from oszfm.output.timestamps import StampWriter
from oszfm.pipeline.axis import Axis
from oszfm.pipeline.summary import Span, Summary, to_json
from oszfm.timing.interval import Interval
from oszfm.timing.pps import pps_doubts
from oszfm.timing.record import PhaseRecord
from oszfm.timing.spectrum import record_spectrum
from oszfm.timing.stability import deviations
from oszfm.timing.stamps import Stamps
from oszfm.timing.time_error import time_error
from oszfm.twin.kernel import check_window

MOST = 0.9  # of the rows; a curve from fewer gets a note
WITHOUT_EDGES = "a pair in quadrature has none, nor has a fast signal that was streamed without the option"


class Sink:
    """Takes a measurement in batches, and writes all that the options ask for, in constant memory.

    Making one checks the options and the output paths, so make it before the work starts. `inputs` are the
    other files of the command, which must not be overwritten. No file is touched until `finish` has made
    them all. With `live`, rows and stamps are written as they come instead, and one output's failure does not
    cost the others.

        with Sink(options, inputs=[path]) as sink:
            sink.push(measure(beat, reference, sink.optics))
            sink.finish({"n": beat.n, "m": beat.m})
    """

    def __init__(
        self, options: argparse.Namespace, *, inputs: Iterable[PathLike | None] = (), live: bool = False
    ) -> None:
        check_window(options.n, options.m)
        self.optics = optics_from(options)
        self._options, self._live = options, live
        self._stdout_taken = _check_paths(options, inputs)
        for doubt in doubts(options):
            note(doubt)
        self.wants_stamps = bool(options.timestamps or options.stability or options.phase)
        self._table = CsvWriter(options.output, live=live) if options.output else None
        self._stamps = StampWriter(options.timestamps, live=live) if options.timestamps else None
        self._files = [writer.file for writer in (self._table, self._stamps) if writer]
        self._axes: list[Axis] = []
        self._interval = Interval()
        self._early_stamps: list[Sequence[Stamps]] = []  # that came before the axes were known

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for file in self._files:
            file.close()
        for record in self._records().values():
            record.close()

    @property
    def unread(self) -> bool:
        """Whether all that was asked for goes to pipes that have been closed."""
        return 0 < sum(file.reader_gone for file in self._files) == len(output_paths(self._options))

    @property
    def saved(self) -> list[str]:
        """The files that hold what has been written live."""
        return [str(file.kept_as) for file in self._files if file.kept_as]

    def push(self, *axes: Measurement) -> None:
        """A batch of each axis, always in the same order."""
        if not self._axes:
            named = zip(channel_names(axes), axes, strict=True)
            self._axes = [Axis(name, self._options, rows) for name, rows in named]
        for axis, rows in zip(self._axes, axes, strict=True):
            axis.push(rows)
        self._hand_on_stamps()
        if self._table:
            self._table.push(*axes)

    def push_stamps(self, channels: Sequence[Stamps]) -> None:
        """A batch of the raw edges of the first axis, the reference if there is one, and the other axes."""
        if not channels:
            return
        if len(channels) > 1:
            self._interval.push(*channels[:2])
        if self._options.stability or self._options.phase:
            self._early_stamps.append(channels)
            self._hand_on_stamps()
        if self._stamps:
            self._stamps.push(channels)

    def finish(
        self,
        settings: Mapping[str, Any],
        extra: Mapping[str, Any] | None = None,
        *,
        title: str = "",
        span_s: Span | None = None,
    ) -> dict[str, Any]:
        """Complete the files, then print the summary and return it.

        `extra` adds or replaces keys. `span_s` is where the record starts and ends.
        """
        origins = {place: origin for place, axis in enumerate(self._axes) if (origin := axis.settle_origin())}
        jobs = [partial(self._table.move_origins, origins)] if self._table and origins else []
        jobs += [partial(self._table.close)] if self._table else []
        jobs += [partial(self._write_stamps, self._stamps)] if self._stamps else []
        for path, job in (
            (self._options.plot, partial(self._write_plot, span_s=span_s)),
            (self._options.spectrum, self._write_spectrum),
            (self._options.stability, self._write_stability),
            (self._options.phase, self._write_phase),
        ):
            jobs += [partial(job, path, title)] if path and any(map(_has_rows, self._axes)) else []

        failures = []
        with nullcontext() if self._live else all_or_none():
            for work in jobs:
                try:
                    work()
                except OszfmError as failure:
                    if not self._live:
                        raise
                    failures.append(failure)
        result = self._report(settings, extra or {}, span_s)
        for error in failures[1:]:
            note(str(error))
        if failures:
            raise failures[0]
        return result

    def _hand_on_stamps(self) -> None:
        while self._axes and self._early_stamps:
            first, *others = self._early_stamps.pop(0)
            split = len(others) - len(self._axes) + 1  # 1 if there is a channel that is no axis
            for axis, stamps in zip(self._axes, [first, *others[max(split, 0) :]], strict=False):
                if axis.record:
                    axis.record.push_stamps(stamps, *others[: max(split, 0)])

    def _records(self) -> dict[str, PhaseRecord]:
        return {axis.name: axis.record for axis in self._axes if axis.record}

    def _note(self, name: str, message: str) -> None:
        note(f"channel {printable(name)}: {message}" if len(self._axes) > 1 else message)

    def _write_stamps(self, writer: StampWriter) -> None:
        writer.close()
        cycles = sum(abs(axis.summary.cycles) for axis in self._axes)
        if cycles and not writer.written:
            raise OszfmError(f"this record has no raw edges for --timestamps; {WITHOUT_EDGES}")
        if writer.cycles < MOST * cycles:
            note(f"the time stamps cover only a part of the record; {WITHOUT_EDGES}")
        if writer.lost:
            note(f"{writer.lost} time stamps were lost; comments in the file tell where")
        if writer.largest_divider > 1:
            note(
                f"the time stamps are of one edge in up to {writer.largest_divider}; see the file's comments"
            )

    def _write_plot(self, path: str, title: str, span_s: Span | None) -> None:
        axes = [rows for axis in self._axes if (rows := axis.drawn_rows())]
        sparse = any(axis.summary.coverage_note(span_s) for axis in self._axes)
        impact = self._axes[0].impact if len(self._axes) == 1 else None
        plot(axes, path, title=title, impact=impact, span_s=span_s if sparse else None)

    def _write_spectrum(self, path: str, title: str) -> None:
        for axis in filter(_has_rows, self._axes):
            assert axis.record
            axis.spectrum = record_spectrum(axis.record, self.optics.metres_per_cycle)
            for hz in axis.spectrum.folded_hz:
                self._note(
                    axis.name, f"the peak at {hz:.5g} Hz is folded down from a faster motion; lower -N and -M"
                )
            if axis.spectrum.share < MOST:
                self._note(
                    axis.name,
                    f"the spectrum is from the {axis.spectrum.share:.0%} of the rows that have no hole near",
                )
        write_spectrum({axis.name: axis.spectrum for axis in self._axes if axis.spectrum}, path, title)

    def _write_stability(self, path: str, title: str) -> None:
        curves = {}
        for axis in filter(_has_rows, self._axes):
            assert axis.record
            with closing(time_error(axis.record)) as errors:
                curves[axis.name] = curve = deviations(errors)
            source = "raw edges" if curve.raw else "windows, whose smoothing rules out shorter taus"
            self._note(
                axis.name,
                f"stability: tau from {curve.tau_s[0]:.4g} to {curve.tau_s[-1]:.4g} s, from {source}",
            )
            if axis.record.rows_left_out or errors.interpolated:
                self._note(
                    axis.name,
                    f"stability: {errors.interpolated} of {len(errors)} samples are missing, and "
                    f"{axis.record.rows_left_out} rows outside the longest unbroken count are left out",
                )
        write_stability(curves, path, title)

    def _write_phase(self, path: str, _title: str) -> None:
        name, record = next(iter(self._records().items()))
        phase = write_phase(record, path)
        source = "raw edges" if phase.raw_edges else "means of windows"
        self._note(name, f"phase data: {phase.samples} samples, tau0 = {phase.tau0_s:.9g} s, from {source}")
        if phase.interpolated or phase.rows_left_out:
            note(
                f"phase data: {phase.interpolated} samples are interpolated across holes, and "
                f"{phase.rows_left_out} rows outside the longest unbroken count are left out"
            )

    def _report(
        self, settings: Mapping[str, Any], extra: Mapping[str, Any], span_s: Span | None
    ) -> dict[str, Any]:
        for axis in self._axes:
            if len(self._axes) > 1 and not _has_rows(axis):
                self._note(axis.name, "there is no estimate; check its signal")
            for remark in axis.notes(span_s):
                self._note(axis.name, remark)
        for doubt in pps_doubts(settings.get("pps")):
            note(doubt)
        results = [axis.result(span_s, settings.get("pps")) for axis in self._axes] or [Summary().result()]
        own = dict(results[0])
        if len(results) > 1:
            own |= {key: sum(result[key] for result in results) for key in ("estimates", "flagged", "lost")}
            own["flags"] = dict(sum((Counter(result["flags"]) for result in results), Counter()))
            own["axes"] = [
                {"channel": axis.name} | each for axis, each in zip(self._axes, results, strict=True)
            ]
        if interval := self._interval.result((own["last_time_s"] or 0) - (own["first_time_s"] or 0)):
            own["interval"] = interval
        if self._stamps:
            own["timestamps"] = {"written": self._stamps.written, "lost": self._stamps.lost}

        optics = asdict(self.optics) if self.optics.wavelength_m else {}
        result = own | {"settings": {**settings, **optics}} | dict(extra)
        unknown = {key: extra[key] for key in extra if key not in own}
        text = to_json(result) if self._options.json else describe(result, unknown)
        print(text, file=sys.stderr if self._stdout_taken else sys.stdout, flush=True)
        return result


def _has_rows(axis: Axis) -> bool:
    return bool(axis.summary.result()["estimates"])


def _check_paths(options: argparse.Namespace, inputs: Iterable[PathLike | None]) -> bool:
    """True if one of them is standard output."""
    check_outputs(paths := output_paths(options), inputs)
    if options.plot:
        picture_format(options.plot)
    for path in filter(None, (options.stability, options.spectrum)):
        is_table(path)
    if (taken := any(map(is_stdout, paths))) and options.json:
        raise OszfmError("--json needs standard output to itself; name a file for the other output")
    return taken
