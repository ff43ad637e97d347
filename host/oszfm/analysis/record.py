"""Open a file or an array, find its signal, and send its estimates through the pipeline."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from numpy.typing import ArrayLike, DTypeLike

from oszfm.analysis.arrays import in_memory
from oszfm.analysis.request import Request, Selector
from oszfm.analysis.result import Counted
from oszfm.analysis.windows import count_channels
from oszfm.errors import OszfmError
from oszfm.link.signature import is_recording
from oszfm.motion import Optics
from oszfm.pipeline.analysis import Analysis, gather
from oszfm.pipeline.batches import Batch, Piece
from oszfm.pipeline.report import Source
from oszfm.pipeline.setup import Setup
from oszfm.pipeline.stages import Pipeline
from oszfm.readers import open_file
from oszfm.readers.pipes import regular_file

AMPLE_ROWS, MOST_PIECES = 1 << 12, 4  # in a batch

Progress = Callable[[str, int, int], None]
Data = str | os.PathLike[str] | ArrayLike


def analyze(
    data: Data,
    *,
    rate_hz: float | None = None,
    channel: Selector | Sequence[Selector] | None = None,
    quadrature: Selector | Sequence[Selector] | None = None,
    ellipse: tuple[float, float, float, float] | None = None,
    ellipse_from: str | os.PathLike[str] | None = None,
    reference: Selector | None = None,
    edges: bool = False,
    from_s: float | None = None,
    to_s: float | None = None,
    band_hz: tuple[float, float] | None = None,
    hold_off_s: float | None = None,
    n: int | None = None,
    m: int | None = None,
    detector: str = "auto",
    adaptive: bool = False,
    uncertainty: str = "measured",
    optics: Optics | None = None,
    pps: bool = False,
    timebase_hz: float | None = None,
    gate_s: float | None = None,
    scale: float | None = None,
    unit: str | None = None,
    dtype: DTypeLike | None = None,
    columns: int = 1,
    offset: int = 0,
    decimal: str | None = None,
    time_unit: str | None = None,
    ppm: float | None = None,
    progress: Progress | None = None,
) -> Analysis:
    """Measure a file, an array with a column for each channel, or a tuple of arrays.

    The arguments are the options of `oszfm analyze`; a list of channels gives an axis for each. Whatever is
    left out is chosen from the data, and `settings` tells how. `progress(stage, done, total)` is called
    during long work.

    >>> import numpy as np
    >>> tone = np.sin(2 * np.pi * 440 * np.arange(48_000) / 48_000)
    >>> print(analyze(tone, rate_hz=48_000).measurement.frequency_hz.mean().round(4))
    440.0
    """
    setup = Setup(
        optics=optics or Optics(),
        pps=pps,
        timebase_hz=timebase_hz,
        gate_s=gate_s,
        scale=scale,
        unit=unit,
        adaptive=adaptive,
        uncertainty=uncertainty,
    )
    request = Request(
        channels=_several(channel),
        quadratures=_several(quadrature),
        ellipse=ellipse,
        ellipse_from=ellipse_from,
        reference=reference_for(reference, setup),
        gate_s=gate_s,
        rate_hz=rate_hz,
        from_s=from_s,
        to_s=to_s,
        band_hz=band_hz,
        hold_off_s=hold_off_s,
        n=n,
        m=m,
        detector=detector,
        adaptive=adaptive,
        pps=pps,
        ppm=ppm,
        edges=edges,
        reading={
            "dtype": dtype,
            "columns": columns,
            "offset": offset,
            "decimal": decimal,
            "time_unit": time_unit,
        },
    )
    with counting(data, request, progress or (lambda stage, done, total: None)) as counted:
        return gather(Record(counted, request, setup))


def reference_for(given: Selector | None, setup: Setup) -> Selector | None:
    return 2 if given is None and setup.timebase_hz else given


class Record:
    """A counted record on its way through the pipeline."""

    def __init__(self, counted: Counted, request: Request, setup: Setup) -> None:
        self.setup, self._counted = setup, counted
        self._asked = {"uncertainty": setup.uncertainty, "from_s": request.from_s, "to_s": request.to_s}
        self._pipeline = Pipeline(setup, counted.names, counted.carriers_hz)

    @property
    def has_own_edges(self) -> bool:
        return self._counted.settings.get("detector") is None

    def batches(self) -> Iterator[Batch]:
        yield from self._pipeline.run(_gathered(self._counted.pieces))
        self._pipeline.check()

    def source(self) -> Source:
        counted = self._counted
        settings = counted.settings | self._asked | self._pipeline.settings()
        return Source(settings, counted.span_s, counted.notes + self._pipeline.notes(), counted.explained)


@contextmanager
def counting(data: Data, request: Request, progress: Progress) -> Iterator[Counted]:
    """Open the record and find its signal. Its pieces are counted as they are asked for."""
    report = partial(progress, "measuring")
    if not isinstance(data, str | os.PathLike):
        yield count_channels(in_memory(data, request.rate_hz, request.edges), request, report)
        return
    with regular_file(data) as path:
        if is_recording(path):
            from oszfm.analysis.recorded import count_recording

            yield count_recording(path, request)
            return
        if request.ppm is not None:
            raise OszfmError("--ppm corrects a board's recording; for other files give the true --rate")
        reading = partial(progress, "reading")
        with open_file(
            path, rate_hz=request.rate_hz, edges=request.edges, progress=reading, **request.reading
        ) as source:
            yield count_channels(source, request, report)


def _gathered(pieces: Iterable[Piece]) -> Iterator[Piece]:
    """Small pieces joined, since each costs motion and the outputs about a millisecond."""
    waiting: list[Piece] = []
    for piece in pieces:
        waiting.append(piece)
        if len(waiting) == MOST_PIECES or sum(len(each.axes[0][0]) for each in waiting) >= AMPLE_ROWS:
            yield Piece.concatenate(waiting)
            waiting = []
    if waiting:
        yield Piece.concatenate(waiting)


def _several(given: Selector | Sequence[Selector] | None) -> tuple[Selector, ...]:
    if given is None:
        return ()
    return tuple(given) if isinstance(given, Sequence) and not isinstance(given, str) else (given,)
