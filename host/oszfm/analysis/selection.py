"""Which channels to measure, and which stretch of them."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from oszfm.analysis.request import Request
from oszfm.detection import Input, prepare
from oszfm.detection.sampled import Sampled
from oszfm.detection.samples import excerpt
from oszfm.errors import OszfmError
from oszfm.readers import Channel, Waveform, from_samples, from_times

AMPLE_CYCLES = 50  # the search ends at a waveform with this many
ALIKE = 0.6  # of the most cycles that any channel has: the first with this many is taken
MOST_TRIED = 32  # channels


class Channels(Protocol):
    """What is needed of a `Source`."""

    format: str
    names: list[str]
    notes: list[str]

    def channel(self, selector: str | int | None) -> Channel: ...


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
        return self.make(self.columns[int(name) - 1], name)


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


def select(source: Channels, request: Request) -> dict[str, Input]:
    """The beat and then any reference, by name."""
    reference = None if request.reference is None else source.channel(request.reference)
    others = [name for name in source.names if reference is None or name != reference.name]
    name = source.channel(request.channel).name if request.channel is not None else None
    if not others or (name is not None and name not in others):
        raise OszfmError("the beat and the reference are one channel; give --reference another, or none")
    inputs = _first_periodic(source, others if name is None else [name], request)
    return inputs | ({reference.name: _prepared(reference, request)} if reference else {})


def _first_periodic(source: Channels, names: list[str], request: Request) -> dict[str, Input]:
    found: dict[str, Input] = {}
    refusals = []
    for name in names[:MOST_TRIED]:
        try:
            found[name] = _prepared(source.channel(name), request)
        except OszfmError as refusal:
            refusals.append(refusal)
            continue
        if isinstance(found[name], Sampled) and found[name].cycles >= AMPLE_CYCLES:
            break
    if not found:
        raise refusals[0]
    most = max(each.cycles for each in found.values())
    name = next(name for name, each in found.items() if each.cycles >= ALIKE * most)
    if len(names) > 1:
        source.notes.append(f"of {len(names)} channels, {name} is measured; choose another with --channel")
    return {name: found[name]}


def _prepared(channel: Channel, request: Request) -> Input:
    return prepare(_cropped(channel, request), request.detector, request.rate_hz)


def _cropped(channel: Channel, request: Request) -> Channel:
    if not channel.length or request.span == (-math.inf, math.inf):
        return channel

    def time_s(index: int) -> float:
        if isinstance(channel, Waveform):
            return channel.start_s + index / channel.rate_hz
        return float(channel.start_s + int(channel.read(index, index + 1)[0]) * channel.unit_s)

    indices, (from_s, to_s) = range(channel.length), request.span
    start, stop = bisect_left(indices, from_s, key=time_s), bisect_right(indices, to_s, key=time_s)
    if start == channel.length or stop == 0:
        raise request.outside(time_s(0), time_s(channel.length - 1))
    if isinstance(channel, Waveform):
        return excerpt(channel, start, stop)
    read = channel.read
    return replace(channel, length=stop - start, read=lambda first, last: read(start + first, start + last))
