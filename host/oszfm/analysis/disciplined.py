"""Puts a record on the time of the 1 PPS that was recorded with it."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import Any

import numpy as np

from oszfm.analysis.result import Counted, Piece
from oszfm.errors import OszfmError
from oszfm.timing.pps import NO_PULSES, Discipline
from oszfm.timing.stamps import Stamps

LEAD_S = 60  # of pulses that are given ahead of the rows; far more would overflow the time base's memory


def disciplined(counted: Counted, pulses: Stamps) -> Counted:
    """The same record with corrected pieces. After the last, `settings["pps"]` has the pulses' figures."""
    counted.pieces = _pieces(counted.pieces, pulses, counted.settings)
    return counted


def _pieces(pieces: Iterable[Piece], pulses: Stamps, settings: dict[str, Any]) -> Iterator[Piece]:
    discipline, pulses_s, given = Discipline(), pulses.time_s, 0
    for piece, following in pairwise(chain(pieces, [None])):
        assert piece
        newest_s = max(axis[0].time_s.max(initial=-np.inf) for axis in piece.axes)
        due = max(int(np.searchsorted(pulses_s, newest_s + LEAD_S)), given) if following else len(pulses)
        beats = [series for axis in piece.axes for series in axis]
        beats, stamps = discipline.push(beats, pulses[given:due], piece.stamps, final=not following)
        given, lengths = due, len(piece.axes[0])
        yield Piece([beats[first : first + lengths] for first in range(0, len(beats), lengths)], None, stamps)
    settings["pps"] = discipline.time_base.report()
    if not settings["pps"]["pulses"]:
        raise OszfmError(NO_PULSES)
