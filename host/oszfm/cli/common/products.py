"""The outputs that are made when the record has ended: the plot, the curves and the phase data."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import partial

from oszfm.cli.terminal import note
from oszfm.motion import Measurement
from oszfm.output.curves import is_table, write_spectrum, write_stability
from oszfm.output.figures import picture_format, printable
from oszfm.output.files import keeping_old, kept_note
from oszfm.output.overview import Overview
from oszfm.output.phase import write_phase
from oszfm.output.plots import DRAWN_ROWS, plot
from oszfm.pipeline.axis import Axis, bare
from oszfm.pipeline.report import Report
from oszfm.pipeline.summary import Span


class Products:
    """Making one checks their formats. With `keep_old`, files that are there are set aside."""

    def __init__(self, options: argparse.Namespace, report: Report, keep_old: bool) -> None:
        if options.plot:
            picture_format(options.plot)
        for path in filter(None, (options.stability, options.spectrum)):
            is_table(path)
        self._options, self._report, self._keep_old = options, report, keep_old
        self._overviews: list[Overview] = []

    def push(self, axes: list[Measurement]) -> None:
        if self._options.plot:
            self._overviews = self._overviews or [Overview(4 * DRAWN_ROWS) for _ in axes]
            for overview, rows in zip(self._overviews, axes, strict=True):
                overview.push(bare(rows))

    def jobs(self, span_s: Span | None, title: str) -> Iterator[Callable[[], None]]:
        wanted, axes = self._options, [axis for axis in self._report.axes if axis.has_rows]
        for path, write in (
            (wanted.plot, lambda path: self._plot(path, title, span_s)),
            (wanted.spectrum, lambda path: write_spectrum({a.name: a.spectrum() for a in axes}, path, title)),
            (
                wanted.stability,
                lambda path: write_stability({a.name: a.stability() for a in axes}, path, title),
            ),
            (wanted.phase, self._write_phase),
        ):
            if path and axes:
                yield partial(self._replace, write, path)

    def _replace(self, write: Callable[[str], None], path: str) -> None:
        with keeping_old(path) if self._keep_old else nullcontext() as old:
            write(path)
        if old:
            note(kept_note(path, old))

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
