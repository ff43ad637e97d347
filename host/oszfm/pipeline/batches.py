"""What goes into the pipeline, and what comes out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Self

from oszfm.motion import Measurement
from oszfm.series import Series
from oszfm.timing.stamps import Stamps


@dataclass(frozen=True)
class Piece:
    """The next estimates of every channel, perhaps none. A channel has a series for each window length."""

    axes: list[list[Series]]
    references: list[Series] | None
    stamps: list[Stamps] = field(default_factory=list)  # first axis, channel 2, other axes; or none
    pulses: Stamps | None = None  # of 1 PPS
    now_s: float | None = None  # a live board's time, which goes on when no estimates come

    @classmethod
    def concatenate(cls, pieces: Sequence[Self]) -> Self:
        def joined(parts: Iterable[list[Series]]) -> list[Series]:
            return [Series.concatenate(length) for length in zip(*parts, strict=True)]

        pulses = [piece.pulses for piece in pieces if piece.pulses is not None]
        return cls(
            [joined(axis) for axis in zip(*(piece.axes for piece in pieces), strict=True)],
            joined(piece.references for piece in pieces if piece.references) or None,
            [Stamps.concatenate(each) for each in zip(*(piece.stamps for piece in pieces), strict=True)],
            Stamps.concatenate(pulses) if pulses else None,
            pieces[-1].now_s,
        )


@dataclass(frozen=True)
class Batch:
    """The next results. `windows` and `rows` have a table for each axis, and differ only behind a gate."""

    windows: list[Measurement]
    rows: list[Measurement]
    piece: Piece | None = None  # what they were made of, on the time base
