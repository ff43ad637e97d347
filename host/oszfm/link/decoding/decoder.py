"""From a board's frames to series in hertz and seconds, with every lost estimate counted."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from oszfm.errors import OszfmError
from oszfm.link.decoding.estimates import unpack_compact, unpack_estimates
from oszfm.link.decoding.faults import Losses, describe_faults, describe_overspeed, present_states
from oszfm.link.decoding.frames import split
from oszfm.link.decoding.hum import Hum
from oszfm.link.decoding.overspeed import Overspeed
from oszfm.link.decoding.payloads import Input, Range, Status, unpack_loads, unpack_status
from oszfm.link.decoding.splices import Splicer
from oszfm.link.decoding.stamps import StampDecoder
from oszfm.link.decoding.tracing import TraceChecker
from oszfm.series import Series, SeriesBuilder
from oszfm.timing.stamps import Stamps
from oszfm.twin.records import Records
from oszfm_kernel import wire
from oszfm_kernel.estimate import UNSETTLED

MAX_PPM = 1000.0
MAX_EARLY_FRAMES = 4096  # kept while the first status, which has the settings, is still to come


def is_status(frame: bytes) -> bool:
    """An empty REPORT only says that the board is alive."""
    return frame[3] in (wire.STATUS, wire.REPORT) and len(frame) > wire.OVERHEAD


class Decoder:
    """Its memory does not grow with the stream. `ppm` replaces the crystal correction saved on the board."""

    def __init__(self, ppm: float | None = None, verify: bool = False) -> None:
        if ppm is not None and not abs(ppm) <= MAX_PPM:
            raise OszfmError(
                f"a crystal is not off by {ppm:g} ppm; give --ppm between -{MAX_PPM:g} and {MAX_PPM:g}"
            )
        self.ppm = ppm
        self.status: Status | None = None  # the newest
        self.stamps: list[Stamps] = []  # each channel's, from the frames last fed
        self.checker = TraceChecker() if verify else None
        self._early: deque[bytes] = deque(maxlen=MAX_EARLY_FRAMES)
        self._channels: list[_Channel] = []
        self._losses = Losses()
        self._core_loads: tuple[float, ...] = ()
        self._ring_fill = np.zeros(wire.MAX_CHANNELS)
        self._busy_s = self._first_s = self._began_s = 0.0

    @property
    def lost(self) -> int:
        """Estimates that the board made or had to skip, and that did not arrive."""
        return sum(channel.made - channel.received for channel in self._channels)

    @property
    def lost_so_far(self) -> int:
        """For a display: `lost`, less what may still be on its way behind the newest status."""
        if self.status and self.status.final:
            return self.lost
        return sum(max(channel.due, channel.numbered) - channel.received for channel in self._channels)

    def feed(self, frames: Iterable[bytes]) -> list[Series]:
        """A series for each channel, perhaps empty; no series at all before the first status."""
        if not self.status:
            self._early.extend(frames)
            first = next(filter(is_status, self._early), None)
            if first is None:
                return []
            self._begin(unpack_status(split(first)[2], first[3]))
            frames, self._early = self._early, deque()
        assert self.status

        waiting: dict[int, list[list[bytes]]] = {
            kind: [[] for _ in self._channels] for kind in (wire.ESTIMATES, wire.COMPACT, wire.STAMPS)
        }
        for frame in frames:
            kind, number, payload = split(frame)
            self._losses.received_bytes += len(frame)
            if kind in waiting and number < len(self._channels):
                waiting[kind][number].append(payload)
            elif is_status(frame):
                self._update(unpack_status(payload, kind))
            elif kind == wire.SPLICE and number < len(self._channels):
                self._channels[number].splicer.add(payload)
            elif kind == wire.LOAD:
                loads = unpack_loads(payload)
                self._core_loads, self._ring_fill = tuple(loads[:2]), np.maximum(self._ring_fill, loads[2:])
            elif self.checker and kind in (wire.GATE, wire.TICKS):
                self.checker.replay(kind, number, payload)

        series, self.stamps = [], []
        for number, (channel, told) in enumerate(zip(self._channels, self.status.inputs, strict=True)):
            runs = _unpack(waiting[wire.ESTIMATES][number], waiting[wire.COMPACT][number], channel.range)
            if self.checker:
                self.checker.compare(number, np.concatenate([records for _, records in runs]))
            series.append(Series.concatenate([channel.push(*run) for run in runs]))
            self._began_s = float(np.min(series[0].time_s[:1], initial=self._began_s))  # slow edges are kept
            channel.overspeed.push(series[-1], self.status.time_s)
            total = told.stamped if self.status.final else None
            self.stamps.append(channel.stamps.feed(waiting[wire.STAMPS][number], total))
        self._annotate(self.status)
        return series

    def settings(self) -> dict[str, Any]:
        """The window, tick and divider are those of the first channel's newest estimates."""
        if not self.status:
            return {}
        ranges = [channel.range.settings(self.status.timer_hz) for channel in self._channels]
        settings = self.status.settings() | ranges[0] | {"ppm": self.ppm}
        if changes := sum(channel.changes for channel in self._channels):
            settings["range_changes"] = changes
        if any(other != ranges[0] for other in ranges):
            settings["ranges"] = ranges
        return settings

    def span_s(self) -> tuple[float, float]:
        """The board's time when it began to measure, and at its newest status."""
        return self._began_s, self.status.time_s if self.status else self._began_s

    def notes(self) -> list[str]:
        """The board's faults in words, a line each."""
        if not self.status:
            return []
        told = enumerate(zip(self.status.inputs, self._channels, strict=True), 1)
        speeding = [
            describe_overspeed(at, channel.overspeed.zero_s)
            for at, (one, channel) in told
            if one.target_too_fast
        ]
        hum = self._channels[0].hum.notes() if self._channels[0].received else []
        return speeding + describe_faults(self.status, self._losses) + hum

    def cpu_load(self) -> float:
        """The board's own figure, from 0 to 1, averaged over the stream."""
        span_s = self.status.time_s - self._first_s if self.status else 0
        return self._busy_s / span_s if span_s else 0.0

    def _begin(self, status: Status) -> None:
        self.status, self._first_s, self._began_s = status, status.time_s, status.time_s
        self.ppm = status.ppm if self.ppm is None else self.ppm
        self._channels = [_Channel(told, status.timer_hz, self.ppm) for told in status.inputs]

    def _annotate(self, status: Status) -> None:
        """Add what only the whole stream tells."""
        inputs = []
        for told, faults, channel in zip(status.inputs, status.faults, self._channels, strict=True):
            watch = channel.overspeed
            overspeeds = watch.passes + watch.beat * faults["too_fast"]
            inputs.append(replace(told, state=channel.state, overspeeds=overspeeds))
        fill = self._ring_fill[: len(inputs)].tolist() if self._core_loads else []
        self.status = replace(
            status, inputs=tuple(inputs), core_loads=self._core_loads, ring_fill=tuple(fill)
        )

    def _update(self, status: Status) -> None:
        before = self.status
        assert before
        if _identity(status) != _identity(before) or status.ticks < before.ticks:
            raise OszfmError("the frames come from more than one run; keep each run in a file of its own")
        self._busy_s += status.cpu_load * (status.time_s - before.time_s)
        self._losses.account(before, status)
        self.status = status
        if status.source == "adc" and status.ticks > before.ticks:
            self._channels[0].hum.report(
                status.time_s, (status.inputs[0].wander - before.inputs[0].wander) % 2**22
            )
        if status.ticks > before.ticks and not status.final:  # the last status period is cut short
            for channel, state in zip(self._channels, present_states(before, status), strict=True):
                channel.state = state
        for channel, sequence, told in zip(self._channels, status.sequences, status.inputs, strict=True):
            channel.due = channel.made
            channel.count_to(sequence)
            if not channel.received:
                channel.use(told.range)


class _Channel:
    def __init__(self, told: Input, timer_hz: int, ppm: float) -> None:
        self.made = self.received = 0  # estimates that the board is known to have made, and those that came
        self.state, self.overspeed = told.state, Overspeed()
        self.due = self.numbered = 0  # those made by the status before the newest, and up to the newest row
        self.changes = 0  # of range, from one estimate to the next
        self._timer_hz, self._correction = timer_hz, 1 + ppm * 1e-6
        self.range, self._builder = told.range, self._new_builder(told.range)
        self.splicer, self.hum = Splicer(timer_hz), Hum(told.wander)
        self._outrunning = told.outrunning
        self.stamps = StampDecoder(timer_hz * self._correction)

    def push(self, chosen: Range, records: Records) -> Series:
        if len(records):
            self.state = self.state if self.received else "measuring"
            self.use(chosen)
            self._doubt_outrun(records)
            self.received += len(records)
            self.count_to(following := int(records["sequence"][-1]) + 1)
            self.numbered = self.made - (self.made - following) % (1 << 32)
        series = self.splicer.join(chosen, records, self._builder.push(records))
        if chosen.sample_step:
            return self.hum.widen(series, self._timer_hz / (chosen.prescale * chosen.sample_step))
        return series

    def use(self, chosen: Range) -> None:
        if chosen != self.range:
            before, self.range, self._builder = self._builder, chosen, self._new_builder(chosen)
            if self.received:
                self._builder.follow(before)
                self.changes += 1

    def _doubt_outrun(self, records: Records) -> None:
        """An input that has leapt far beyond its divider loses edges, and may lose them regularly."""
        n, _, _, divider, prescale = self.range
        if divider < 8:
            clocks = records["slope"] * (6 * prescale / (divider * math.perm(n + 2, 3)))
            records["flags"][clocks < 0.75 * self._outrunning] |= UNSETTLED

    def count_to(self, sequence: int) -> None:
        ahead = np.uint32((sequence - self.made) % (1 << 32)).astype(np.int32)
        self.made += max(int(ahead), 0)

    def _new_builder(self, chosen: Range) -> SeriesBuilder:
        tick_hz = self._timer_hz / chosen.prescale * self._correction
        return SeriesBuilder(
            chosen.n, chosen.m, tick_hz, divider=chosen.divider, sample_ticks=chosen.sample_step
        )


def _unpack(whole: list[bytes], compact: list[bytes], fixed: Range) -> list[tuple[Range, Records]]:
    """One channel's estimates, range by range. A stream has frames of one kind only."""
    runs = []
    for packed, payloads in groupby(compact, lambda payload: payload[: wire.RANGE_SIZE]):
        chosen = Range.unpack(packed)
        runs.append((chosen, unpack_compact([payload[wire.RANGE_SIZE :] for payload in payloads], chosen.m)))
    return runs or [(fixed, unpack_estimates(whole, fixed.m))]


def _identity(status: Status) -> tuple[object, ...]:
    """What cannot change during a run."""
    fixed = status.inputs[0].range if status.inputs[0].edges is None else None
    return status.timer_hz, status.source, status.kernel, len(status.inputs), fixed
