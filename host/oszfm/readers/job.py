"""What a reader is given, and what it gives back."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from typing import IO, NamedTuple

from numpy.typing import DTypeLike

from oszfm.errors import OszfmError
from oszfm.readers.channels import Channel
from oszfm.readers.storage.disk import Spool, Storage

Progress = Callable[[int, int], None]
Entry = tuple[str, Callable[[], Channel]]
"""A channel's name, and the function that makes the channel when it is first asked for."""


class Contents(NamedTuple):
    format: str
    entries: list[Entry]


@dataclass
class Job:
    """An open file and the user's options. Whatever goes into `cleanup` is closed with the source."""

    file: IO[bytes]
    size: int
    rate_hz: float | None
    edges: bool
    progress: Progress
    cleanup: ExitStack
    notes: list[str] = field(default_factory=list)

    @cached_property
    def scratch(self) -> Storage:
        import tempfile  # most binary formats never need it

        return Storage(self.cleanup.enter_context(tempfile.TemporaryFile(prefix="oszfm-")))

    def spool(self, dtype: DTypeLike) -> Spool:
        return Spool(self.scratch, dtype)

    def rate(self, stated_hz: float | None = None) -> float:
        """Return the user's sample rate, or else the one that the file states."""
        if self.rate_hz is not None:
            return self.rate_hz
        if stated_hz is None or not 0 < stated_hz < float("inf"):
            raise OszfmError(
                "the file has no time axis or sample rate; give --rate HZ, or --edges if it lists edge times"
            )
        return stated_hz

    def note(self, remark: str) -> None:
        if remark not in self.notes:
            self.notes.append(remark)
