"""A record's estimates on their way to the pipeline."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from oszfm.pipeline.batches import Piece as Piece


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
