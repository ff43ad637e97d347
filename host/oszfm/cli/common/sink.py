"""Writes and prints what the pipeline gives, as the options ask."""

import argparse
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any, Self

from oszfm.cli.common.options import air_doubts, output_paths, setup_from
from oszfm.cli.terminal import note
from oszfm.errors import OszfmError
from oszfm.motion import Measurement
from oszfm.output import CsvWriter, Overview, plot
from oszfm.output.curves import is_table, write_spectrum, write_stability
from oszfm.output.figures import picture_format, printable
from oszfm.output.files import PathLike, all_or_none, check_outputs, is_stdout, keeping_old, kept_note
from oszfm.output.json_lines import JsonLinesWriter
from oszfm.output.phase import write_phase
from oszfm.output.plots import DRAWN_ROWS
from oszfm.output.readable import describe
from oszfm.output.timestamps import StampWriter
from oszfm.pipeline.axis import Axis, bare
from oszfm.pipeline.batches import Batch
from oszfm.pipeline.report import Report, Source
from oszfm.pipeline.summary import Span, to_json
from oszfm.timing.stamps import Stamps
from oszfm.twin.kernel import check_window

MOST = 0.9  # of the cycles; time stamps for fewer get a note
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
        self.setup = setup_from(options)
        self.optics = self.setup.optics
        self._options, self._live = options, live
        if options.jsonl and options.output is None:
            options.output = "-"
        self._stdout_taken = _check_paths(options, inputs)
        for doubt in (*self.setup.doubts(), *air_doubts(options)):
            note(doubt)
        self.wants_stamps = bool(options.timestamps or options.stability or options.phase)
        self._report = Report(self.setup, bool(options.phase or options.stability or options.spectrum))
        as_json = options.jsonl or str(options.output).lower().endswith(".jsonl")
        writer = JsonLinesWriter if as_json else CsvWriter
        self._table = writer(options.output, live=live, keep_old=live) if options.output else None
        self._stamps = (
            StampWriter(options.timestamps, live=live, keep_old=live) if options.timestamps else None
        )
        self._files = [writer.file for writer in (self._table, self._stamps) if writer]
        self._failed = False  # the temporary folder has
        self._overviews: list[Overview] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for file in self._files:
            file.close()
        self._report.close()

    @property
    def unread(self) -> bool:
        """Whether all that was asked for goes to pipes that have been closed."""
        return 0 < sum(file.reader_gone for file in self._files) == len(output_paths(self._options))

    @property
    def saved(self) -> list[str]:
        """The files that hold what has been written live."""
        return [str(file.kept_as) for file in self._files if file.kept_as]

    def take(self, batch: Batch, own_edges: bool = True) -> None:
        """Edges that are not an instrument's own are looked at only if an output needs them."""
        self._report.push(batch)
        if (
            self._live
            and not self._failed
            and (failed := [a.failure for a in self._report.axes if a.failure])
        ):
            self._failed = True
            note(f"{failed[0].message.partition(';')[0]}; the outputs that do not need it go on")
        if self._options.plot:
            self._overviews = self._overviews or [Overview(4 * DRAWN_ROWS) for _ in batch.rows]
            for overview, rows in zip(self._overviews, batch.rows, strict=True):
                overview.push(bare(rows))
        if self._table:
            self._table.push(*batch.rows)
        if batch.piece and (own_edges or self.wants_stamps):
            self.push_stamps(batch.piece.stamps)

    def push(self, *axes: Measurement) -> None:
        """A batch of each axis, always in the same order."""
        self.take(Batch(rows := list(axes), rows))

    def push_stamps(self, channels: Sequence[Stamps]) -> None:
        """A batch of the raw edges of the first axis, the reference if there is one, and the other axes."""
        self._report.push_stamps(channels)
        if self._stamps and channels:
            self._stamps.push(channels)

    def finish(
        self,
        settings: Mapping[str, Any],
        extra: Mapping[str, Any] | None = None,
        *,
        title: str = "",
        span_s: Span | None = None,
    ) -> dict[str, Any]:
        """`conclude`, for rows from elsewhere. `extra` adds or replaces keys of the summary."""
        return self.conclude(Source(settings, span_s, figures=extra or {}), title)

    def conclude(self, source: Source, title: str = "") -> dict[str, Any]:
        """Complete the files, then print the summary and return it."""
        failures = []
        with nullcontext() if self._live else all_or_none():
            for work in self._jobs(source.span_s, title):
                try:
                    work()
                except OszfmError as failure:
                    if not self._live:
                        raise
                    failures.append(failure)
        for remark in (*(each for file in self._files for each in file.notes()), *self._report.notes(source)):
            note(printable(remark))
        result = self._report.summary(source)
        if self._stamps:
            result["timestamps"] = {"written": self._stamps.written, "lost": self._stamps.lost}
        text = to_json(result) if self._options.json else describe(result, source.figures)
        print(text, file=sys.stderr if self._stdout_taken else sys.stdout, flush=True)
        for message in dict.fromkeys(error.message for error in failures[1:] if error is not failures[0]):
            note(message)
        if failures:
            raise failures[0]
        return result

    def _jobs(self, span_s: Span | None, title: str) -> list[Callable[[], None]]:
        jobs: list[Callable[[], None]] = []
        origins = self._report.settle_origins()
        if self._table:
            jobs += [partial(self._table.move_origins, origins)] * bool(origins) + [self._table.close]
        if self._stamps:
            jobs.append(partial(self._close_stamps, self._stamps))
        if axes := [axis for axis in self._report.axes if axis.has_rows]:
            wanted = self._options
            for path, job in (
                (wanted.plot, lambda path: self._plot(path, title, span_s)),
                (
                    wanted.spectrum,
                    lambda path: write_spectrum({a.name: a.spectrum() for a in axes}, path, title),
                ),
                (
                    wanted.stability,
                    lambda path: write_stability({a.name: a.stability() for a in axes}, path, title),
                ),
                (wanted.phase, self._write_phase),
            ):
                jobs += [partial(self._replace, job, path)] if path else []
        return jobs

    def _replace(self, write: Callable[[str], None], path: str) -> None:
        """A stream cannot be measured again, so the file of an earlier one is kept."""
        with keeping_old(path) if self._live else nullcontext() as old:
            write(path)
        if old:
            note(kept_note(path, old))

    def _close_stamps(self, writer: StampWriter) -> None:
        writer.close()
        cycles = sum(abs(axis.summary.cycles) for axis in self._report.axes)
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

    def _plot(self, path: str, title: str, span_s: Span | None) -> None:
        axes = self._report.axes
        drawn = [rows for pair in zip(axes, self._overviews, strict=True) if (rows := _drawn_rows(*pair))]
        sparse = any(axis.summary.coverage_note(span_s) for axis in axes)
        impact = axes[0].impact if len(axes) == 1 else None
        plot(drawn, path, title=title, impact=impact, span_s=span_s if sparse else None)

    def _write_phase(self, path: str) -> None:
        axis = self._report.axes[0]
        for remark in write_phase(axis.record(), path).notes:
            note(printable(self._report.about(axis, remark)))


def _drawn_rows(axis: Axis, overview: Overview) -> Measurement | None:
    """The extremes of the record, and every row around an impact."""
    rows, near = overview.rows(), axis.around_impact
    if not (rows and near and axis.impact):
        return rows
    before, after = rows[rows.time_s < near.time_s[0]], rows[rows.time_s > near.time_s[-1]]
    return axis.impact.as_origin(Measurement.concatenate([before, near, after]))


def _check_paths(options: argparse.Namespace, inputs: Iterable[PathLike | None]) -> bool:
    """True if one of them is standard output."""
    check_outputs(paths := output_paths(options), inputs)
    if options.plot:
        picture_format(options.plot)
    for path in filter(None, (options.stability, options.spectrum)):
        is_table(path)
    if (taken := any(map(is_stdout, paths))) and options.json:
        raise OszfmError(
            "--json needs standard output to itself; name a file for the other output, or use --jsonl"
        )
    return taken
