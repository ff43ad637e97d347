"""Arrays in memory, in the place of a file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from oszfm.errors import OszfmError
from oszfm.readers import Channel, EdgeList, from_samples, from_times


@dataclass
class Arrays:
    """Arrays in memory, as channels numbered from 1."""

    columns: Sequence[ArrayLike]
    make: Callable[[ArrayLike, str], Channel]
    format: str = "array"
    names: list[str] = field(init=False)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.names = [str(number) for number in range(1, len(self.columns) + 1)]

    def channel(self, selector: str | int | None) -> Channel:
        if (name := str(1 if selector is None else selector)) not in self.names:
            raise OszfmError(f"there is no channel {selector!r}; give a number from 1 to {len(self.names)}")
        channel = self.make(self.columns[int(name) - 1], name)
        if isinstance(channel, EdgeList):
            self.notes += [remark for remark in channel.remarks if remark not in self.notes]
        return channel


def in_memory(data: ArrayLike, rate_hz: float | None, edges: bool) -> Arrays:
    """A tuple or list of arrays has one for each channel, and a 2-D array a column."""
    if isinstance(data, list | tuple) and len(data) and np.ndim(data[0]) == 1:
        columns = list(data)
    elif (array := np.asarray(data)).ndim != 2:
        columns = [array]
    elif array.shape[0] > array.shape[1] > 0:
        columns = list(array.T)
    else:
        raise OszfmError(f"the array has shape {array.shape}; give it a column for each channel")
    if edges:
        return Arrays(columns, lambda column, name: from_times(column, name=name))
    if rate_hz is None:
        raise OszfmError("an array has no sample rate; give rate_hz, or edges=True if it lists edge times")
    return Arrays(columns, lambda column, name: from_samples(column, rate_hz, name=name))
