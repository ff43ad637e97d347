"""A board's recording: its windows are fixed, so it can only be cut and its channels chosen."""

import os

import numpy as np

from oszfm.analysis.request import Request
from oszfm.analysis.result import Counted, Piece
from oszfm.errors import OszfmError
from oszfm.link.recording import read_recording
from oszfm.series import Series

NAMES = {"1": 0, "beat": 0, "2": 1, "reference": 1}


def count_recording(path: str | os.PathLike[str], request: Request) -> Counted:
    recording = read_recording(path, ppm=request.ppm)
    n, m, count = recording.series[0].n, recording.series[0].m, len(recording.series)
    if request.n not in (None, n) or request.m not in (None, m) or request.adaptive:
        raise OszfmError(
            f"the board fitted this recording with N={n} and M={m}, and its edges are gone; "
            "leave out -N, -M and --adaptive, or record again"
        )
    notes = list(recording.notes)
    if request.rate_hz is not None or request.detector != "auto":
        notes.append("a recording holds estimates on its own clock, so --rate and --detector have no effect")
    if request.quadratures or request.band_hz or request.hold_off_s is not None:
        raise OszfmError(
            "a recording holds estimates, not samples; leave out --quadrature, --band and --hold-off"
        )

    reference = None if request.reference is None else _index(request.reference, count)
    beats = [_index(each, count) for each in request.channels] or [1 if reference == 0 and count > 1 else 0]
    if reference in beats:
        raise OszfmError("the beat and the reference are one channel; give --reference another, or none")
    if reference is None and 1 not in beats and count > 1:
        reference = 1

    axes, names = [[_cropped(recording.series[beat], request)] for beat in beats], [str(k + 1) for k in beats]
    settings = {**recording.settings, "format": "oszfm recording", "channel": names[0], "n": n, "m": m}
    if reference is not None:
        settings["reference"] = str(reference + 1)
    piece = Piece(axes, None if reference is None else [recording.series[reference]])
    span_s = min(axis[0].time_s[0] for axis in axes), max(axis[0].time_s[-1] for axis in axes)
    return Counted([piece], names, settings, notes, span_s)


def _index(selector: str | int, count: int) -> int:
    if (index := NAMES.get(str(selector), count)) >= count:
        known = "1 or 2" if count > 1 else "only channel 1"
        raise OszfmError(f"there is no channel {selector!r}; this recording has {known}")
    return index


def _cropped(series: Series, request: Request) -> Series:
    if not len(series):
        raise OszfmError("the recording has no estimates of this channel; check its input and record again")
    from_s, to_s = request.span
    inside = (series.time_s >= from_s) & (series.time_s <= to_s)
    if not np.any(inside):
        raise request.outside(series.time_s[0], series.time_s[-1])
    return series[inside]
