"""All that is said of a record: its summary and its notes."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from oszfm.flags import Flag
from oszfm.motion import Measurement
from oszfm.motion.impact import Origin
from oszfm.pipeline.axis import Axis
from oszfm.pipeline.batches import Batch
from oszfm.pipeline.setup import Setup
from oszfm.pipeline.summary import Span, Summary
from oszfm.timing.interval import Interval
from oszfm.timing.pps import pps_doubts
from oszfm.timing.stamps import Stamps
from oszfm.timing.standard import absence


@dataclass(frozen=True)
class Source:
    """What a board or a file tells of itself, once its last piece has come."""

    settings: Mapping[str, Any]  # as given or as chosen
    span_s: Span | None = None  # where the record starts and ends
    notes: Sequence[str] = ()
    explained: Mapping[str, float] = field(default_factory=dict)  # by axis, if there were samples to check
    figures: Mapping[str, Any] = field(default_factory=dict)  # add to the summary's keys, or replace them


class Report:
    """Gathers the batches' figures in constant memory. Close it if `keep_phase` is set."""

    def __init__(self, setup: Setup, keep_phase: bool = False) -> None:
        self.axes: list[Axis] = []
        self._setup, self._keep_phase = setup, keep_phase
        self._interval = Interval()
        self._early_stamps: list[Sequence[Stamps]] = []  # that came before the axes were known

    def push(self, batch: Batch) -> None:
        if not self.axes:
            named = zip(channel_names(batch.windows), batch.windows, strict=True)
            self.axes = [Axis(name, self._setup, first, self._keep_phase) for name, first in named]
        for axis, windows, rows in zip(self.axes, batch.windows, batch.rows, strict=True):
            axis.push(windows, rows)
        self._hand_on_stamps()

    def push_stamps(self, channels: Sequence[Stamps]) -> None:
        """The raw edges of the first axis, channel 2 if that is no axis, and the other axes."""
        if len(channels) > 1:
            self._interval.push(*channels[:2])
        if channels and self._keep_phase:
            self._early_stamps.append(channels)
            self._hand_on_stamps()

    def close(self) -> None:
        for axis in self.axes:
            axis.close()

    def settle_origins(self) -> dict[int, Origin]:
        """After the last batch: the new origin of each axis that has an impact, by its place."""
        return {place: origin for place, axis in enumerate(self.axes) if (origin := axis.settle_origin())}

    def summary(self, source: Source) -> dict[str, Any]:
        """Plain values under the keys of the JSON."""
        results: list[dict[str, Any]] = [
            axis.result(source.span_s, source.settings.get("pps") or source.settings.get("timebase"))
            | ({"explained": source.explained[axis.name]} if axis.name in source.explained else {})
            for axis in self.axes
        ] or [Summary().result()]
        whole = dict(results[0])
        if len(results) > 1:
            whole |= {key: sum(result[key] for result in results) for key in ("estimates", "flagged", "lost")}
            whole["flags"] = dict(sum((Counter(result["flags"]) for result in results), Counter()))
            whole["axes"] = [
                {"channel": axis.name} | each for axis, each in zip(self.axes, results, strict=True)
            ]
        if interval := self._interval.result((whole["last_time_s"] or 0) - (whole["first_time_s"] or 0)):
            whole["interval"] = interval
        return whole | {"settings": {**source.settings, **self._setup.settings()}} | dict(source.figures)

    def notes(self, source: Source) -> Iterator[str]:
        yield from source.notes
        for axis in self.axes:
            if len(self.axes) > 1 and not axis.has_rows:
                yield self.about(axis, "there is no estimate; check its signal")
            yield from (self.about(axis, remark) for remark in axis.notes(source.span_s))
        yield from pps_doubts(source.settings.get("pps"))
        if standard := source.settings.get("timebase"):
            if standard["far_hz"] or not standard["locked_s"]:
                yield absence(standard["hz"], standard["far_hz"])
            elif any(str(Flag.HOLDOVER) in axis.summary.result()["flags"] for axis in self.axes):
                yield "the standard was absent or unsteady at times; those rows are flagged holdover"

    def about(self, axis: Axis, remark: str) -> str:
        return f"channel {axis.name}: {remark}" if len(self.axes) > 1 else remark

    def _hand_on_stamps(self) -> None:
        while self.axes and self._early_stamps:
            first, *others = self._early_stamps.pop(0)
            split = max(len(others) - len(self.axes) + 1, 0)  # 1 if there is a channel that is no axis
            for axis, stamps in zip(self.axes, [first, *others[split:]], strict=False):
                axis.push_stamps(stamps, *others[:split])


def channel_names(axes: Sequence[Measurement]) -> list[str]:
    return [rows.channel or str(number) for number, rows in enumerate(axes, 1)]
