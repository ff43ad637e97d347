"""Writes and prints what the pipeline gives, as the options ask."""

import argparse
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from oszfm import output
from oszfm.cli.common.options import air_doubts, output_paths, setup_from
from oszfm.cli.terminal import note
from oszfm.errors import OszfmError
from oszfm.motion import Measurement
from oszfm.output.figures import printable
from oszfm.output.files import PathLike, all_or_none, check_outputs, is_stdout
from oszfm.output.readable import describe
from oszfm.pipeline.batches import Batch
from oszfm.pipeline.report import Report, Source
from oszfm.pipeline.summary import Span, to_json
from oszfm.timing.stamps import Stamps
from oszfm.twin.kernel import check_window

if TYPE_CHECKING:
    from oszfm.output.table import TableWriter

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
        self._table = _table_writer(options, live) if options.output else None
        self._stamps = (
            output.StampWriter(options.timestamps, live=live, keep_old=live) if options.timestamps else None
        )
        self._files = [writer.file for writer in (self._table, self._stamps) if writer]
        self._failed = False  # the temporary folder has
        self._products = None
        if options.plot or options.phase or options.stability or options.spectrum:
            from oszfm.cli.common.products import Products

            self._products = Products(options, self._report, keep_old=live)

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
        if self._products:
            self._products.push(batch.rows)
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
        return [*jobs, *(self._products.jobs(span_s, title) if self._products else ())]

    def _close_stamps(self, writer: "output.StampWriter") -> None:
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


def _table_writer(options: argparse.Namespace, live: bool) -> "TableWriter":
    if options.jsonl or options.output.lower().endswith(".jsonl"):
        from oszfm.output.json_lines import JsonLinesWriter

        return JsonLinesWriter(options.output, live=live, keep_old=live)
    return output.CsvWriter(options.output, live=live, keep_old=live)


def _check_paths(options: argparse.Namespace, inputs: Iterable[PathLike | None]) -> bool:
    """True if one of them is standard output."""
    check_outputs(paths := output_paths(options), inputs)
    if (taken := any(map(is_stdout, paths))) and options.json:
        raise OszfmError(
            "--json needs standard output to itself; name a file for the other output, or use --jsonl"
        )
    return taken
