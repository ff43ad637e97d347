"""Deals the pulses of a recorded 1 PPS out to a record's pieces, as a board would have sent them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from oszfm.analysis.result import Counted, Piece
from oszfm.timing.stamps import Stamps

LEAD_S = 60  # of pulses that are given ahead of the rows; far more would overflow the time base's memory


def disciplined(counted: Counted, pulses: Stamps) -> Counted:
    counted.pieces = _pieces(counted.pieces, pulses)
    return counted


def _pieces(pieces: Iterable[Piece], pulses: Stamps) -> Iterator[Piece]:
    pulses_s, given = pulses.time_s, 0
    for piece, following in pairwise(chain(pieces, [None])):
        assert piece
        newest_s = max(axis[0].time_s.max(initial=-np.inf) for axis in piece.axes)
        due = max(int(np.searchsorted(pulses_s, newest_s + LEAD_S)), given) if following else len(pulses)
        yield replace(piece, pulses=pulses[given:due])
        given = due
