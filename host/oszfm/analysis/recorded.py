"""A board's recording: its windows are fixed, so it can only be cut and its channels chosen."""

import os

import numpy as np

from oszfm.analysis.request import Request
from oszfm.analysis.result import Counted
from oszfm.errors import OszfmError
from oszfm.link.recording import read_recording
from oszfm.series import Series

NAMES = {"1": 0, "beat": 0, "2": 1, "reference": 1}


def count_recording(path: str | os.PathLike[str], request: Request, ppm: float | None) -> Counted:
    recording = read_recording(path, ppm=ppm)
    n, m, count = recording.series[0].n, recording.series[0].m, len(recording.series)
    if request.n not in (None, n) or request.m not in (None, m) or request.adaptive:
        raise OszfmError(
            f"the board fitted this recording with N={n} and M={m}, and its edges are gone; "
            "leave out -N, -M and --adaptive, or record again"
        )
    notes = list(recording.notes)
    if request.rate_hz is not None or request.detector != "auto":
        notes.append("a recording holds estimates on its own clock, so --rate and --detector have no effect")

    reference = _index(request.reference, count)
    beat = _index(request.channel, count)
    if beat is None:
        beat = 1 if reference == 0 and count > 1 else 0
    if beat == reference:
        raise OszfmError("the beat and the reference are one channel; give --reference another, or none")
    if reference is None and beat == 0 and count > 1:
        reference = 1

    beats = [_cropped(recording.series[beat], request)]
    settings = {**recording.settings, "format": "oszfm recording", "channel": str(beat + 1), "n": n, "m": m}
    if reference is None:
        return Counted(beats, None, settings, notes)
    return Counted(beats, [recording.series[reference]], settings | {"reference": str(reference + 1)}, notes)


def _index(selector: str | int | None, count: int) -> int | None:
    if selector is None:
        return None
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
