"""Read, detect, count, and work out the motion."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from numpy.typing import ArrayLike, DTypeLike

from oszfm.analysis.arrays import in_memory
from oszfm.analysis.recorded import count_recording
from oszfm.analysis.request import Request, Selector
from oszfm.analysis.result import Analysis, Counted, Piece
from oszfm.analysis.windows import count_channels
from oszfm.errors import OszfmError
from oszfm.link.recording import is_recording
from oszfm.motion import Measurement, MotionStream, Optics, measure, with_paper_uncertainty
from oszfm.pipeline.summary import coverage_note
from oszfm.readers import open_file
from oszfm.readers.pipes import regular_file
from oszfm.series import Series
from oszfm.timing.stamps import Stamps

AMPLE_ROWS, MOST_PIECES = 1 << 12, 4  # in a batch

Progress = Callable[[str, int, int], None]
Data = str | os.PathLike[str] | ArrayLike


def analyze(
    data: Data,
    *,
    rate_hz: float | None = None,
    channel: Selector | Sequence[Selector] | None = None,
    quadrature: Selector | Sequence[Selector] | None = None,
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
    request = Request(
        channels=_several(channel),
        quadratures=_several(quadrature),
        reference=reference,
        rate_hz=rate_hz,
        from_s=from_s,
        to_s=to_s,
        band_hz=band_hz,
        hold_off_s=hold_off_s,
        n=n,
        m=m,
        detector=detector,
        adaptive=adaptive,
        uncertainty=uncertainty,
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
        whole = Piece.concatenate(list(counted.pieces))
    axes = _measure_whole(whole, counted, request, optics or Optics())
    for axis in axes:
        if remark := coverage_note(axis, counted.span_s):
            counted.notes.append(f"channel {axis.channel}: {remark}" if len(axes) > 1 else remark)
    return Analysis(
        measurement=axes[0],
        beat=_shown(whole.axes[0], request),
        reference=_shown(whole.references, request) if whole.references else None,
        settings=counted.settings,
        notes=counted.notes,
        axes=axes,
        stamps=whole.stamps,
        span_s=counted.span_s,
    )


@contextmanager
def counting(data: Data, request: Request, progress: Progress) -> Iterator[Counted]:
    """Open the record and find its signal. Its pieces are counted as they are asked for."""
    asked = {"uncertainty": request.uncertainty, "from_s": request.from_s, "to_s": request.to_s}
    with _opened(data, request, progress) as counted:
        counted.settings.update(asked)
        yield counted


def measuring(
    counted: Counted, request: Request, optics: Optics
) -> Iterator[tuple[list[Measurement], list[Stamps]]]:
    """Each axis's next rows with the raw edges behind them, in constant memory where the method allows."""
    if request.adaptive or request.uncertainty == "paper":  # these look ahead
        whole = Piece.concatenate(list(counted.pieces))
        yield _measure_whole(whole, counted, request, optics), whole.stamps
        return
    streams: list[MotionStream] = []
    for piece in _gathered(counted.pieces):
        reference = piece.references[0] if piece.references else None
        streams = streams or [
            MotionStream(
                optics,
                reference is not None,
                channel=name,
                carrier_hz=counted.carriers_hz.get(name, 0.0),
                max_lag_s=float("inf"),
            )
            for name in counted.names
        ]
        yield (
            [stream.push(axis[0], reference) for stream, axis in zip(streams, piece.axes, strict=True)],
            piece.stamps,
        )
    yield [stream.finish() for stream in streams], []


@contextmanager
def _opened(data: Data, request: Request, progress: Progress) -> Iterator[Counted]:
    report = partial(progress, "measuring")
    if not isinstance(data, str | os.PathLike):
        yield count_channels(in_memory(data, request.rate_hz, request.edges), request, report)
        return
    with regular_file(data) as path:
        if is_recording(path):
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


def _shown(lengths: list[Series], request: Request) -> Series:
    return lengths[0].with_paper_uncertainty() if request.uncertainty == "paper" else lengths[0]


def _measure_whole(whole: Piece, counted: Counted, request: Request, optics: Optics) -> list[Measurement]:
    axes = []
    reference = _shown(whole.references, request) if whole.references else None
    for name, beats in zip(counted.names, whole.axes, strict=True):
        carrier_hz = counted.carriers_hz.get(name, 0.0)
        if request.adaptive:
            from oszfm.motion.adaptive import adaptive

            axes.append(adaptive(beats, whole.references, optics, channel=name, carrier_hz=carrier_hz))
        else:
            rows = measure(_shown(beats, request), reference, optics, channel=name, carrier_hz=carrier_hz)
            axes.append(with_paper_uncertainty(rows, optics) if request.uncertainty == "paper" else rows)
    return axes
