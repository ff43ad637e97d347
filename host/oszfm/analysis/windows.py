"""Counts the chosen channels side by side, in windows that suit them all."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from oszfm.analysis.request import Request
from oszfm.analysis.result import Counted, Piece
from oszfm.analysis.selection import Channels, Selection, quadrature_note, select
from oszfm.detection import Input
from oszfm.detection.base import Batch
from oszfm.detection.edges.lengths import suitable_m
from oszfm.detection.inputs import raw_edges

Progress = Callable[[int, int], None]

STEPS = 1000  # of progress


def count_channels(source: Channels, request: Request, progress: Progress) -> Counted:
    chosen = select(source, request)
    axes, reference = chosen.axes, chosen.reference
    inputs = [axes[0], *([reference] if reference else []), *axes[1:]]  # the order of a board's channels
    n = request.n or _suitable_n(inputs, request)
    lengths, m = [n], request.m or suitable_m(n)
    if request.adaptive:
        from oszfm.motion.adaptive import window_plan

        lengths, m = window_plan(n, request.m)
        shortest = min(max(each.shortest_n for each in inputs), lengths[-1])
        lengths = [length for length in lengths if length >= shortest]
    for each in inputs:
        each.settle(n, request.m or suitable_m(n))

    settings = {"format": source.format, **_choices(chosen, request)}
    settings |= {"n": n, "m": m, "adaptive": request.adaptive and lengths}
    notes = [*source.notes, *(note for each in inputs for note in each.notes)]
    told = [len(each.notes) for each in inputs]
    if note := quadrature_note(source, chosen, request):
        notes.append(note)
    if request.detector != "auto" and axes[0].detector is None:
        notes.append("the file lists edges, so --detector has no effect")

    explained: dict[str, float] = {}

    def pieces() -> Iterator[Piece]:
        for batches in _in_step(inputs, lengths, m, progress):
            yield _piece(batches, inputs, reference is not None)
        notes.extend(note for each, count in zip(inputs, told, strict=True) for note in each.notes[count:])
        explained.update((axis.name, axis.explained) for axis in axes if not math.isnan(axis.explained))

    span_s = min(axis.span_s[0] for axis in axes), max(axis.span_s[1] for axis in axes)
    carriers_hz = {axis.name: axis.carrier_hz for axis in axes if axis.carrier_hz}
    counted = Counted(pieces(), [axis.name for axis in axes], settings, notes, span_s, carriers_hz, explained)
    if chosen.pulses is None:
        return counted
    from oszfm.analysis.disciplined import disciplined

    settings["pps_channel"] = chosen.pulses.name
    return disciplined(counted, raw_edges(chosen.pulses))


def _suitable_n(inputs: list[Input], request: Request) -> int:
    """Short enough for every channel and for a quarter of the gate, unless one is too noisy for that."""
    for each in inputs:
        if not each.suitable_n:
            raise each.refusal(2)
    n = min(each.suitable_n for each in inputs)
    if request.gate_s:
        n = min(n, *(max(int(request.gate_s * each.typical_hz / 4), 2) for each in inputs))
    return max(n, *(min(each.shortest_n, each.suitable_n) for each in inputs), request.m or 0)


def _choices(chosen: Selection, request: Request) -> dict[str, Any]:
    first, settings = chosen.axes[0], dict[str, Any]()
    settings |= {"channel": first.name, **first.settings}
    if len(chosen.axes) > 1:
        settings["axes"] = [{"channel": axis.name, **axis.settings} for axis in chosen.axes]
    if chosen.reference:
        settings |= {"reference": chosen.reference.name, "reference_detector": chosen.reference.detector}
    return settings | ({"band_hz": list(request.band_hz)} if request.band_hz else {})


def _in_step(inputs: list[Input], lengths: list[int], m: int, progress: Progress) -> Iterator[list[Batch]]:
    """A batch for each channel. Only the one that lags goes on, so that little has to wait for another."""
    shares = [0.0] * len(inputs)

    def report(number: int, share: float) -> None:
        shares[number] = share
        progress(round(STEPS * sum(shares)), STEPS * len(shares))

    sources = [each.batches(lengths, m, partial(report, number)) for number, each in enumerate(inputs)]
    batches = [next(source) for source in sources]
    idle = [_emptied(batch) for batch in batches]
    reached_s, has_rows = [-math.inf] * len(inputs), [False] * len(inputs)
    while True:
        for number, batch in enumerate(batches):
            has_rows[number] |= bool(np.isfinite(batch.series[0].frequency_hz).any())
            if len(batch.stamps):
                reached_s[number] = batch.stamps.start_s + batch.stamps.ticks[-1] / batch.stamps.tick_hz
        yield batches
        while not (following := next(sources[number := int(np.argmin(reached_s))], None)):
            if not has_rows[number]:
                raise inputs[number].refusal(lengths[0])
            reached_s[number] = math.inf
            if min(reached_s) == math.inf:
                return
        batches = [*idle[:number], following, *idle[number + 1 :]]


def _emptied(batch: Batch) -> Batch:
    none = np.arange(0)
    return Batch(
        [series[none] for series in batch.series], replace(batch.stamps, ticks=batch.stamps.ticks[none])
    )


def _piece(batches: list[Batch], inputs: list[Input], has_reference: bool) -> Piece:
    series = [batch.series for batch in batches]
    references = series.pop(1) if has_reference else None
    real = not any(each.carrier_hz for each in inputs)  # a carrier's edges mean nothing to the user
    return Piece(series, references, [batch.stamps for batch in batches] if real else [])
