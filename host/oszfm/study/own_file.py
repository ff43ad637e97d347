"""The same methods on a file, where there is no truth to compare with."""

import math
import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from oszfm.analysis import analyze
from oszfm.errors import OszfmError
from oszfm.motion import Measurement, Optics
from oszfm.readers import Waveform, open_file
from oszfm.study.methods import MOST_SAMPLES, NEED_SAMPLES, Method, lineup, run_methods

MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True)
class FileScore:
    """NaN where the method has too few estimates."""

    method: str
    estimates: int
    mean_frequency_hz: float  # over time
    noise_hz: float  # of one estimate; motion too quick for the window adds to it


@dataclass(frozen=True)
class FileStudy:
    settings: dict[str, Any]
    notes: list[str]
    results: dict[str, Measurement]
    scores: list[FileScore]


def study_file(
    path: str | os.PathLike[str],
    *,
    rate_hz: float | None = None,
    channel: str | int | None = None,
    reference: str | int | None = None,
    edges: bool = False,
    time_unit: str | None = None,
    n: int | None = None,
    m: int | None = None,
    optics: Optics | None = None,
) -> FileStudy:
    """The arguments are those of `analyze`, which also chooses whatever is left out."""
    given: dict[str, Any] = {"channel": channel, "reference": reference, "n": n, "m": m}
    first = analyze(path, rate_hz=rate_hz, edges=edges, time_unit=time_unit, **given)
    settings = {key: first.settings.get(key) for key in ("format", *given)}
    if settings["format"] == "oszfm recording":
        raise OszfmError("a board's recording holds estimates, not edges; compare a waveform or an edge list")
    if "quadrature" in first.settings:
        raise OszfmError("the other methods take no complex samples; compare a file with the real part alone")

    methods = lineup(first.beat.n, first.beat.m)
    with open_file(path, rate_hz=rate_hz, edges=edges, time_unit=time_unit) as source:
        names = [name for name in (settings["channel"], settings["reference"]) if name is not None]
        channels = [source.channel(name) for name in names]
        if any(each.length > MOST_SAMPLES for each in channels):
            first.notes.append(f"only the first {MOST_SAMPLES} values of each channel are compared")
            channels = [replace(each, length=min(each.length, MOST_SAMPLES)) for each in channels]
        if not all(isinstance(each, Waveform) for each in channels):
            methods = [method for method in methods if method.kind not in NEED_SAMPLES]
        carriers_hz = [
            float(np.nanmedian(each.frequency_hz)) for each in (first.beat, first.reference) if each
        ]
        results = run_methods(methods, channels, carriers_hz, optics or Optics())
    found = {method.name: result for method, result in results.items() if result}
    return FileStudy(settings, first.notes, found, [_score(*each) for each in results.items()])


def _score(method: Method, result: Measurement | None) -> FileScore:
    """Third differences of windows that do not overlap keep the noise and lose any smooth change."""
    if result is None:
        return FileScore(method.name, 0, math.nan, math.nan)
    hz = result.frequency_hz
    differences = np.diff(hz[:: math.ceil(method.n / method.m)], 3) / math.sqrt(20)
    differences = differences[np.isfinite(differences)]
    noise_hz = MAD_TO_SIGMA * float(np.median(np.abs(differences))) if len(differences) >= 3 else math.nan
    # Windows of so many periods come more often at a high frequency; those of so many samples do not.
    mean_hz = np.nanmean(hz) if method.kind == "HPME" else 1 / np.nanmean(1 / hz)
    return FileScore(method.name, int(np.isfinite(hz).sum()), float(mean_hz), noise_hz)
