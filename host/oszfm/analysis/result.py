"""What an analysis gives."""

from dataclasses import dataclass
from typing import Any

from oszfm.motion import Measurement
from oszfm.series import Series


@dataclass(frozen=True)
class Analysis:
    measurement: Measurement  # the table
    beat: Series  # the estimates behind it; with `adaptive`, those of the shortest window
    reference: Series | None
    settings: dict[str, Any]  # as given or as chosen: channel, N, M, detector and so on
    notes: list[str]  # one-line remarks for the user


@dataclass(frozen=True)
class Counted:
    """Each channel's series for each window length, before motion is worked out."""

    beats: list[Series]
    references: list[Series] | None
    settings: dict[str, Any]
    notes: list[str]
