"""One frequency in one call."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from oszfm.errors import OszfmError
from oszfm.flags import Flag
from oszfm.link.ports import is_port
from oszfm.pipeline.summary import is_doubtful
from oszfm.units import with_uncertainty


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

    `options` are those of `Stream` or of `analyze`. A board measures for a second unless `seconds` is given.
    A frequency that does not explain the record is refused.

    >>> import numpy as np
    >>> hz, u_hz = read_frequency(np.sin(np.arange(48_000) * np.pi / 24), rate_hz=48_000)
    >>> round(hz, 3)
    1000.0
    """
    if is_port(source):
        from oszfm.link.stream import Stream

        options.setdefault("seconds", 1.0)
        result = Stream(source, **options).analyze()
    else:
        from oszfm.analysis import analyze

        result = analyze(source, **options)
    hz, u_hz, because = result.frequency_hz, result.u_frequency_hz, "".join(f"; {n}" for n in result.notes)
    if hz is None or u_hz is None:
        raise OszfmError(f"no window could be trusted, so there is no frequency{because}")
    if is_doubtful(result.summary):
        raise OszfmError(f"a signal at {hz:.6g} Hz explains too little of the record{because}")
    flags = Flag(sum(Flag[name.upper()] for name in result.summary["flags"]))
    return Reading(hz, u_hz, flags, result.notes)
