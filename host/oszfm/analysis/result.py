"""What an analysis gives, and the estimates on their way there."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from oszfm.motion import Measurement
from oszfm.series import Series
from oszfm.timing.stamps import Stamps


@dataclass(frozen=True)
class Analysis:
    measurement: Measurement  # the table; with several axes, the first one's
    beat: Series  # the estimates behind it; with `adaptive`, those of the shortest window
    reference: Series | None
    settings: dict[str, Any]  # as given or as chosen: channel, N, M, detector and so on
    notes: list[str]  # one-line remarks for the user
    axes: list[Measurement] = field(default_factory=list)  # a table for each channel asked for
    stamps: list[Stamps] = field(default_factory=list)  # raw edges: first axis, reference, further axes
    span_s: tuple[float, float] | None = None  # the stretch that was analysed


@dataclass(frozen=True)
class Piece:
    """The next estimates of every channel, perhaps none. A channel has a series for each window length."""

    axes: list[list[Series]]
    references: list[Series] | None
    stamps: list[Stamps] = field(default_factory=list)  # in the order of `Analysis.stamps`; or none

    @classmethod
    def concatenate(cls, pieces: Sequence[Self]) -> Self:
        def joined(parts: Iterable[list[Series]]) -> list[Series]:
            return [Series.concatenate(length) for length in zip(*parts, strict=True)]

        return cls(
            [joined(axis) for axis in zip(*(piece.axes for piece in pieces), strict=True)],
            joined(piece.references for piece in pieces if piece.references) or None,
            [Stamps.concatenate(each) for each in zip(*(piece.stamps for piece in pieces), strict=True)],
        )


@dataclass
class Counted:
    """A record's estimates before motion is worked out. All else is final after the last piece."""

    pieces: Iterable[Piece]  # at least one; they can be gone through once
    names: list[str]  # of the axes
    settings: dict[str, Any]
    notes: list[str]
    span_s: tuple[float, float]
    carriers_hz: dict[str, float] = field(default_factory=dict)  # that pairs in quadrature were shifted onto
    explained: dict[str, float] = field(default_factory=dict)  # the share of each axis's record, if checked
