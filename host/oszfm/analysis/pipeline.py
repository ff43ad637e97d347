"""Read, detect, count, and work out the motion."""

import os
from collections.abc import Callable
from functools import partial

from numpy.typing import ArrayLike, DTypeLike

from oszfm.analysis.recorded import count_recording
from oszfm.analysis.request import Request
from oszfm.analysis.result import Analysis, Counted
from oszfm.analysis.selection import in_memory
from oszfm.analysis.windows import count_channels
from oszfm.errors import OszfmError
from oszfm.link.recording import is_recording
from oszfm.motion import Optics, measure, with_paper_uncertainty
from oszfm.readers import open_file

Progress = Callable[[str, int, int], None]


def analyze(
    data: str | os.PathLike[str] | ArrayLike,
    *,
    rate_hz: float | None = None,
    channel: str | int | None = None,
    reference: str | int | None = None,
    edges: bool = False,
    from_s: float | None = None,
    to_s: float | None = None,
    n: int | None = None,
    m: int | None = None,
    detector: str = "auto",
    adaptive: bool = False,
    uncertainty: str = "measured",
    optics: Optics | None = None,
    dtype: DTypeLike | None = None,
    columns: int = 1,
    decimal: str | None = None,
    ppm: float | None = None,
    progress: Progress | None = None,
) -> Analysis:
    """Measure a file, an array with a column for each channel, or a tuple of arrays.

    The arguments are the options of `oszfm analyze`. Whatever is left out is chosen from the data, and
    `settings` tells how. `progress(stage, done, total)` is called during long work.

    >>> import numpy as np
    >>> tone = np.sin(2 * np.pi * 440 * np.arange(48_000) / 48_000)
    >>> print(analyze(tone, rate_hz=48_000).measurement.frequency_hz.mean().round(4))
    440.0
    """
    request = Request(
        channel=channel,
        reference=reference,
        rate_hz=rate_hz,
        from_s=from_s,
        to_s=to_s,
        n=n,
        m=m,
        detector=detector,
        adaptive=adaptive,
        uncertainty=uncertainty,
    )
    report = progress or (lambda stage, done, total: None)
    if not isinstance(data, str | os.PathLike):
        counted = count_channels(in_memory(data, rate_hz, edges), request, partial(report, "measuring"))
    elif is_recording(data):
        counted = count_recording(data, request, ppm)
    elif ppm is not None:
        raise OszfmError("--ppm corrects a board's recording; for other files give the true --rate")
    else:
        reading = partial(report, "reading")
        with open_file(
            data,
            rate_hz=rate_hz,
            edges=edges,
            dtype=dtype,
            columns=columns,
            decimal=decimal,
            progress=reading,
        ) as source:
            counted = count_channels(source, request, partial(report, "measuring"))
    return _conclude(counted, request, optics or Optics())


def _conclude(counted: Counted, request: Request, optics: Optics) -> Analysis:
    beat, reference = counted.beats[0], counted.references[0] if counted.references else None
    if request.uncertainty == "paper":
        beat = beat.with_paper_uncertainty()
        reference = None if reference is None else reference.with_paper_uncertainty()
    if request.adaptive:
        from oszfm.motion.adaptive import adaptive

        measurement = adaptive(counted.beats, counted.references, optics)
    else:
        measurement = measure(beat, reference, optics)
    if request.uncertainty == "paper":
        measurement = with_paper_uncertainty(measurement, optics)
    asked = {"uncertainty": request.uncertainty, "from_s": request.from_s, "to_s": request.to_s}
    return Analysis(measurement, beat, reference, counted.settings | asked, counted.notes)
