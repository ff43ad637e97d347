"""One frequency in one call."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from oszfm.analysis.record import analyze
from oszfm.errors import OszfmError
from oszfm.flags import Flag
from oszfm.link.ports import is_port
from oszfm.link.stream import Stream
from oszfm.motion import Measurement
from oszfm.pipeline.summary import is_doubtful
from oszfm.units import with_uncertainty

PATIENCE_S = 60.0  # of a board's time: three periods of the slowest signal


@dataclass(frozen=True)
class Reading:
    """It unpacks as the frequency and its standard uncertainty."""

    frequency_hz: float
    u_frequency_hz: float
    flags: Flag  # all that the rows behind it carry
    notes: list[str] = field(default_factory=list)

    def __iter__(self) -> Iterator[float]:
        return iter((self.frequency_hz, self.u_frequency_hz))

    def __float__(self) -> float:
        return self.frequency_hz

    def __str__(self) -> str:
        text = with_uncertainty(self.frequency_hz, self.u_frequency_hz, "Hz")
        return f"{text} ({self.flags})" if self.flags else text


def read_frequency(source: Any = "auto", **options: Any) -> Reading:
    """The frequency at a board's first channel, or that of a file or an array.

    `options` are those of `Stream` or of `analyze`. With `gate_s` the reading is the first whole gate's, and
    without it the whole file's; a board's gate is 1 s unless given. A frequency that does not explain the
    record is refused.

    >>> import numpy as np
    >>> hz, u_hz = read_frequency(np.sin(np.arange(48_000) * np.pi / 24), rate_hz=48_000)
    >>> round(hz, 3)
    1000.0
    """
    if is_port(source):
        return _from_board(source, {"gate_s": 1.0} | options)
    result = analyze(source, **options)
    hz, u_hz, because = result.frequency_hz, result.u_frequency_hz, "".join(f"; {n}" for n in result.notes)
    if is_doubtful(result.summary):
        raise OszfmError(f"the frequency that was found explains too little of the record{because}")
    if options.get("gate_s") and (reading := _first_whole(result.measurement, result.notes)):
        return reading
    if hz is None or u_hz is None:
        raise OszfmError(f"no window could be trusted, so there is no frequency{because}")
    return Reading(hz, u_hz, Flag(sum(Flag[name.upper()] for name in result.summary["flags"])), result.notes)


def _from_board(port: Any, options: dict[str, Any]) -> Reading:
    with Stream(port, **options) as stream:
        for rows, *_ in stream.rows():
            if reading := _first_whole(rows, [*stream.notes, *filter(None, [stream.time_base_fault])]):
                return reading
            if stream.status.time_s > 2 * options["gate_s"] + PATIENCE_S:
                stream.stop()
    stream.check()
    raise OszfmError(
        f"no gate was whole in {stream.status.time_s:.3g} s; {'; '.join(stream.notes) or 'check the signal'}"
    )


def _first_whole(rows: Measurement, notes: list[str]) -> Reading | None:
    if not (whole := rows[rows.flags & Flag.GAP.value == 0]):
        return None
    return Reading(
        float(whole.frequency_hz[0]), float(whole.u_frequency_hz[0]), Flag(int(whole.flags[0])), notes
    )
