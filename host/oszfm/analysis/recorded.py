"""A board's recording: its windows are fixed, so it can only be cut and its channels chosen."""

import math
import os
from collections.abc import Generator, Iterable, Iterator
from itertools import chain
from typing import TypeVar

import numpy as np

from oszfm.analysis.request import Request
from oszfm.analysis.result import Counted, Piece
from oszfm.errors import OszfmError
from oszfm.link.recording import RecordingReader
from oszfm.series import Series
from oszfm.timing.pps import window_lengths_s
from oszfm.timing.stamps import Stamps

Batch = tuple[list[Series], list[Stamps]]  # of each of the board's channels
Rows = TypeVar("Rows", Series, Stamps)

NAMES = {"1": 0, "beat": 0, "2": 1, "reference": 1, "3": 2, "4": 3}
SPARE_WINDOWS = 3  # of the reference that are kept beyond a cut, to interpolate up to it


def count_recording(path: str | os.PathLike[str], request: Request) -> Counted:
    if request.quadratures or request.band_hz or request.hold_off_s is not None:
        raise OszfmError(
            "a recording holds estimates, not samples; leave out --quadrature, --band and --hold-off"
        )
    reader = RecordingReader(path, request.ppm)
    batches = iter(reader)
    first = next(batches)
    axes, reference = _chosen(request, len(first[0]))
    counted = Counted([], [str(axis + 1) for axis in axes], {}, [], reader.span_s)

    def pieces() -> Iterator[Piece]:
        own = {"format": "oszfm recording", "channel": counted.names[0]}
        own |= {} if reference is None or request.pps else {"reference": str(reference + 1)}
        latest = yield from _cut(chain([first], batches), request, axes, reference)

        counted.settings.update(reader.settings | own | {"n": latest.n, "m": latest.m} | counted.settings)
        counted.span_s = max(reader.span_s[0], request.span[0]), min(reader.span_s[1], request.span[1])
        counted.notes += reader.notes
        if request.rate_hz is not None or request.detector != "auto":
            counted.notes.append(
                "a recording has its own clock and edges, so --rate and --detector have no effect"
            )

    counted.pieces = pieces()
    return counted


def _chosen(request: Request, count: int) -> tuple[list[int], int | None]:
    """The places of the axes, and of the reference or the 1 PPS."""
    axes = [_index(selector, count) for selector in request.channels]
    reference = None if request.reference is None else _index(request.reference, count)
    if reference in axes or (reference == 0 and count == 1):
        raise OszfmError("the beat and the reference are one channel; give --reference another, or none")
    if reference is None and 1 not in axes and count > 1:
        reference = 1
    if reference is None and request.pps:
        raise OszfmError("--pps needs the pulses on a channel of their own; record with 'oszfm stream --pps'")
    return axes or [place for place in range(count) if place != reference], reference


def _index(selector: str | int, count: int) -> int:
    if (index := NAMES.get(str(selector), count)) >= count:
        known = f"1 {'or' if count == 2 else 'to'} {count}" if count > 1 else "only channel 1"
        raise OszfmError(f"there is no channel {selector!r}; this recording has {known}")
    return index


def _cut(
    batches: Iterable[Batch], request: Request, axes: list[int], reference: int | None
) -> Generator[Piece, None, Series]:
    """The chosen channels between --from and --to. Returns the first axis's last row, for its settings."""
    (from_s, to_s), first_s, last_s = request.span, math.inf, -math.inf
    stamped = [axes[0], *([] if reference is None else [reference]), *axes[1:]]
    latest = None
    for series, stamps in batches:
        beats = [_between(series[axis], from_s, to_s) for axis in axes]
        for beat in filter(len, beats):
            _check_window(beat, request)
            latest = beat[-1:] if latest is None or beat is beats[0] else latest
        for time_s in (series[axis].time_s for axis in axes):
            first_s, last_s = time_s.min(initial=first_s), time_s.max(initial=last_s)
        references = None
        if reference is not None and not request.pps:
            spare_s = SPARE_WINDOWS * window_lengths_s(series[reference]).max(initial=0)
            references = [_between(series[reference], from_s - spare_s, to_s + spare_s)]
        yield Piece(
            [[beat] for beat in beats],
            references,
            [_between(stamps[k], from_s, to_s) for k in stamped],
            stamps[reference] if request.pps and reference is not None else None,
        )
    if first_s > last_s:
        raise OszfmError("the recording has no estimates of this channel; check its input and record again")
    if latest is None:
        raise request.outside(first_s, last_s)
    return latest


def _between(rows: Rows, from_s: float, to_s: float) -> Rows:
    time_s = rows.time_s
    return rows[int(np.searchsorted(time_s, from_s)) : int(np.searchsorted(time_s, to_s, "right"))]


def _check_window(series: Series, request: Request) -> None:
    for piece in series.pieces():
        if request.n not in (None, piece.n) or request.m not in (None, piece.m) or request.adaptive:
            raise OszfmError(
                f"the board fitted this recording with N={piece.n} and M={piece.m}; leave out -N, -M and "
                "--adaptive, or analyze the file of its --timestamps"
            )
