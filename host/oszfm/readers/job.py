"""What a reader is given, and what it gives back."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from oszfm.errors import OszfmError
from oszfm.readers.channels import Channel
from oszfm.readers.storage.columns import Column
from oszfm.readers.storage.disk import Spool, Storage

Progress = Callable[[int, int], None]
Entry = tuple[str, Callable[[], Channel]]
"""A channel's name, and the function that makes the channel when it is first asked for."""


@dataclass(frozen=True)
class Refused:
    """Stands for a column that is no usable channel, so that the others keep their numbers."""

    error: OszfmError

    def __call__(self) -> Channel:
        raise self.error


class Contents(NamedTuple):
    format: str
    entries: list[Entry]


@dataclass
class Job:
    """An open file and the user's options. Whatever goes into `cleanup` is closed with the source."""

    path: str
    file: IO[bytes]
    size: int
    rate_hz: float | None
    time_unit_s: Fraction | None
    edges: bool
    progress: Progress
    cleanup: ExitStack
    notes: list[str] = field(default_factory=list)
    time_unit_used: bool = False

    @cached_property
    def scratch(self) -> Storage:
        import tempfile  # most binary formats never need it

        return Storage(self.cleanup.enter_context(tempfile.TemporaryFile(prefix="oszfm-")))

    def spool(self, dtype: DTypeLike) -> Spool:
        return Spool(self.scratch, dtype)

    def select(self, values: Column, wanted: Column) -> Column:
        """Return a copy of the rows in which `wanted` is true."""
        spool = self.spool(values.read(0, 0).dtype)
        for start, chunk in wanted.chunks():
            spool.append(values.read(start, start + len(chunk))[chunk.view(np.bool_)])
        return spool.column()

    def note(self, remark: str) -> None:
        if remark not in self.notes:
            self.notes.append(remark)
