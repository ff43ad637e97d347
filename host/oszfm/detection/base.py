"""What every kind of channel offers once it has been looked over."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from oszfm.detection.check.rebuild import Record
from oszfm.detection.check.rows import ENOUGH, Check, EdgeCheck, SampleCheck
from oszfm.detection.edges import Ticks, Timing
from oszfm.detection.edges.fitting import fit_edges
from oszfm.detection.edges.rhythm import Rhythm
from oszfm.detection.edges.uneven import evened, held_off
from oszfm.detection.samples import Band
from oszfm.errors import OszfmError
from oszfm.flags import Flag
from oszfm.readers.channels import Channel, Waveform
from oszfm.series import Series
from oszfm.series.uncertainty import EdgeNoise
from oszfm.timing.stamps import Stamps
from oszfm_kernel.settings import MAX_N

DETECTORS = ("auto", "plain", "tracking")

Progress = Callable[[float], None]  # takes the share that is done
Edges = Iterable[tuple[Ticks, float]]  # batches, each with the share that is done


@dataclass(frozen=True)
class Batch:
    series: list[Series]  # one for each window length
    stamps: Stamps  # the edges that were found since the batch before


class Input(ABC):
    """A channel with a signal. Making one refuses a channel without."""

    cycles: float  # about how many the signal has
    prominence = 1.0  # the share of the channel's usual range that the signal fills
    detector: str | None = None  # with "auto", this is final after `settle`
    shortest_n = 2  # the least at which noise and other signals are no obstacle
    carrier_hz = 0.0  # that the signal was shifted onto
    rhythm = Rhythm()
    waveforms: tuple[Waveform, ...] = ()  # that the rows are checked against; without any, the edges are
    explained = math.nan  # the share of the record that the rows explain, once all are made

    def __init__(self, channel: Channel, rate_hz: float | None, band_hz: Band | None) -> None:
        self.name, self.span_s = channel.name, _span_s(channel)
        self.rate_hz = rate_hz  # of its samples, or of the clock that its edges are rounded to
        self.band_hz = band_hz  # rows outside it have no frequency
        self.sought_hz = band_hz  # other signals outside it do not count against the rows
        self.notes: list[str] = []

    @cached_property
    def suitable_n(self) -> int:
        """The window length that suits the signal, or 0 if not even the shortest fits."""
        return self.rhythm.whole_turns or self._suitable_n()

    @property
    def hold_off_s(self) -> float:
        return self.rhythm.hold_off_s

    @property
    def typical_hz(self) -> float:
        return self.cycles / (self.span_s[1] - self.span_s[0])

    @property
    def settings(self) -> dict[str, Any]:
        """What was chosen, for the summary."""
        held = {"hold_off_s": self.hold_off_s} if self.hold_off_s else {}
        return {"detector": self.detector, "rate_hz": self.rate_hz, **held}

    def settle(self, n: int, m: int) -> None:  # noqa: B027
        """Choose the detector that does best in such windows, unless that is done."""

    def stamps(self, n: int) -> Stamps:
        """All the raw edges at once, as found for windows of `n`."""
        self.settle(n, max(n // 2, 1))
        timing, edges = self._edges(n)
        return _stamps(self.rhythm.held_off([np.concatenate([ticks for ticks, _ in edges])], timing), timing)

    def batches(
        self, lengths: Sequence[int], m: int, progress: Progress = lambda share: None
    ) -> Iterator[Batch]:
        """The rows for each window length, shortest first, in batches of bounded size; at least one."""
        self.settle(lengths[0], m)
        timing, edges = self._edges(lengths[0])
        found: list[Ticks] = []
        rhythm, evens = self.rhythm, self.rhythm.evens(lengths[0])
        check = self._check = self._new_check(timing, evens or rhythm.hold_off_s > 0)

        def reported() -> Iterator[Ticks]:
            for ticks, share in edges:
                progress(share)
                yield ticks

        def counted() -> Iterator[Ticks]:
            for ticks, forced in held_off(reported(), round(rhythm.hold_off_s * timing.tick_hz)):
                found.append(ticks)
                check.see(ticks, forced)
                yield ticks

        cycles, fitted = counted(), timing
        if evens:
            noise = EdgeNoise(tuple(1 - lag / rhythm.pattern for lag in range(rhythm.pattern)))
            cycles, fitted = evened(cycles, rhythm.pattern, timing.grid), replace(timing, noise=noise)
        for series in self._fit(cycles, fitted, lengths, m):
            yield Batch([self._confined(each) for each in series], _stamps(found, timing))
            found.clear()
        self.explained, told = check.explained, any("--band" in note for note in self.notes)
        notes = rhythm.note(self.name, lengths[0], check.explained < ENOUGH), None if told else check.note
        self.notes += filter(None, notes)

    def count(
        self, lengths: Sequence[int], m: int, progress: Callable[[int, int], None] | None = None
    ) -> list[Series]:
        """The whole series for each window length. `progress(done, total)` is called on the way."""
        batches = self.batches(
            lengths, m, lambda share: progress(round(1000 * share), 1000) if progress else None
        )
        return [Series.concatenate(parts) for parts in zip(*(batch.series for batch in batches), strict=True)]

    def refusal(self, n: int) -> OszfmError:
        """Why not one window of this length could be trusted."""
        name = f"channel {self.name}"
        if n < self.shortest_n < self.cycles / 2:
            return OszfmError(
                f"{name} is too noisy for windows of {n} periods; try -N {self.shortest_n} or more"
            )
        if (fitting := self.suitable_n) and fitting < n:
            if 0 < self.cycles < n + 20:
                held = f"is too short for N={n}, at about {self.cycles:.0f} periods"
            else:
                held = f"never has {n} regular periods in a row"
            return OszfmError(f"{name} {held}; try -N {fitting}, or leave out -N and -M")
        if fitting and self.band_hz:
            return OszfmError(f"{name} has no signal in that band; change --band, or leave it out")
        return OszfmError(
            f"{name} has no periodic signal that lasts; choose another with --channel, or the right "
            "stretch with --from and --to"
        )

    @abstractmethod
    def _suitable_n(self) -> int: ...

    @abstractmethod
    def _edges(self, n: int) -> tuple[Timing, Edges]: ...

    def _fit(
        self, edges: Iterable[Ticks], timing: Timing, lengths: Sequence[int], m: int
    ) -> Iterator[list[Series]]:
        return fit_edges(edges, timing, lengths, m, self._check)

    def _long_enough(self, n: int) -> int:
        """This length, or one with a margin over `shortest_n` if the record has room."""
        if max(n, 2) < self.shortest_n < self.cycles / 2:
            return min(2 * self.shortest_n, max(self.shortest_n, int(self.cycles / 4)), MAX_N)
        return n

    def _new_check(self, timing: Timing, by_edges: bool) -> Check:
        if by_edges or not self.waveforms:
            return EdgeCheck(timing)
        rate_hz, sought = self.waveforms[0].rate_hz, self.sought_hz
        band = sought and (sought[0] / rate_hz, min(sought[1] / rate_hz, 0.5))
        return SampleCheck(timing, Record(self.waveforms, band, self.carrier_hz / rate_hz), self.cycles)

    def _confined(self, series: Series) -> Series:
        if self.band_hz is None:
            return series
        outside = (series.frequency_hz < self.band_hz[0]) | (series.frequency_hz > self.band_hz[1])
        return replace(
            series,
            frequency_hz=np.where(outside, np.nan, series.frequency_hz),
            u_frequency_hz=np.where(outside, np.nan, series.u_frequency_hz),
            flags=series.flags | outside * np.uint16(Flag.UNSETTLED),
        )


def _span_s(channel: Channel) -> tuple[float, float]:
    if isinstance(channel, Waveform):
        return channel.start_s, channel.start_s + channel.length / channel.rate_hz
    first, last = (
        channel.start_s + int(channel.read(k, k + 1)[0]) * channel.unit_s for k in (0, channel.length - 1)
    )
    return float(first), float(last)


def _stamps(batches: list[Ticks], timing: Timing) -> Stamps:
    ticks = np.concatenate([np.empty(0, np.int64), *batches])
    return Stamps(ticks, timing.tick_hz, timing.start_s, smoothing=len(timing.noise.correlations))
