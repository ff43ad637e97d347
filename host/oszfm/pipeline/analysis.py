"""A whole record's results: its batches, joined."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

from oszfm.motion import Collision, Measurement, Optics
from oszfm.pipeline.batches import Batch, Piece
from oszfm.pipeline.report import Report, Source
from oszfm.pipeline.setup import Setup
from oszfm.series import Series
from oszfm.timing.interval import Interval
from oszfm.timing.stamps import Stamps

if TYPE_CHECKING:
    from oszfm.timing.spectrum import Spectrum
    from oszfm.timing.stability import Stability


@dataclass(frozen=True)
class Analysis:
    """All that the command reports, with the same values. A single thing is the first axis's."""

    measurement: Measurement  # the rows, with displacement counted from the first
    beat: Series  # the estimates behind it; with `adaptive`, those of the shortest window
    reference: Series | None
    settings: dict[str, Any]  # as given or as chosen: channel, N, M, detector and so on
    notes: list[str]  # one-line remarks for the user
    axes: list[Measurement] = field(default_factory=list)  # the rows of each channel asked for
    stamps: list[Stamps] = field(default_factory=list)  # raw edges: first axis, reference, further axes
    span_s: tuple[float, float] | None = None  # the stretch that was analysed
    summary: dict[str, Any] = field(default_factory=dict)  # the object that `--json` prints
    tables: list[Measurement] = field(default_factory=list)  # `axes` as the CSV has them: see `table`
    impact: Collision | None = None
    _windows: Measurement | None = field(default=None, repr=False)
    _optics: Optics | None = field(default=None, repr=False)

    @property
    def table(self) -> Measurement:
        """The rows as the CSV has them: an impact's onset is the origin of displacement."""
        return self.tables[0]

    @property
    def frequency_hz(self) -> float | None:
        """Of the whole record."""
        return self.summary.get("frequency_hz")

    @property
    def u_frequency_hz(self) -> float | None:
        return self.summary.get("u_frequency_hz")

    @cached_property
    def interval(self) -> dict[str, float] | None:
        """From each edge of the first channel to its partner on the second, if they are of one frequency."""
        if "interval" in self.summary or len(self.stamps) < 2:
            return self.summary.get("interval")
        interval, time_s = Interval(), self.measurement.time_s
        interval.push(*self.stamps[:2])
        return interval.result(time_s[-1] - time_s[0])

    @cached_property
    def stability(self) -> "Stability":
        from oszfm.timing.stability import stability

        return stability(self._windows or self.measurement, self.stamps[: 1 + (self.reference is not None)])

    @cached_property
    def spectrum(self) -> "Spectrum":
        from oszfm.timing.spectrum import spectrum

        return spectrum(self._windows or self.measurement, self._optics)


class Run(Protocol):
    """A board or a file, on its way through the pipeline."""

    @property
    def setup(self) -> Setup: ...

    @property
    def has_own_edges(self) -> bool:
        """Whether the edges were dated by an instrument, so that the interval between channels is wanted."""

    def batches(self) -> Iterable[Batch]: ...

    def source(self) -> Source:
        """Final after the last batch."""


def gather(run: Run) -> Analysis:
    report, batches = Report(run.setup), []
    for batch in run.batches():
        report.push(batch)
        if batch.piece and run.has_own_edges:
            report.push_stamps(batch.piece.stamps)
        batches.append(batch)
    report.settle_origins()
    whole = Piece.concatenate([batch.piece for batch in batches if batch.piece])
    axes = [Measurement.concatenate(parts) for parts in zip(*(batch.rows for batch in batches), strict=True)]
    gated = batches[0].rows is not batches[0].windows
    source = run.source()
    summary = report.summary(source)
    return Analysis(
        measurement=axes[0],
        beat=whole.axes[0][0],
        reference=whole.references[0] if whole.references else None,
        settings=summary["settings"],
        notes=[*run.setup.doubts(), *report.notes(source)],
        axes=axes,
        stamps=whole.stamps,
        span_s=source.span_s,
        summary=summary,
        tables=[
            axis.impact.as_origin(rows) if axis.impact else rows
            for axis, rows in zip(report.axes, axes, strict=True)
        ],
        impact=report.axes[0].impact,
        _windows=Measurement.concatenate([batch.windows[0] for batch in batches]) if gated else None,
        _optics=run.setup.optics,
    )
