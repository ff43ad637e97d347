"""The instrument: takes a board's pieces through the pipeline, and does what its users ask."""

import asyncio
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from oszfm.errors import OszfmError
from oszfm.link.decoding.payloads import Status
from oszfm.link.presence import Presence
from oszfm.link.stream import MAX_LAG_S
from oszfm.motion import Measurement, Optics
from oszfm.pipeline.batches import Piece
from oszfm.pipeline.runs import gap_row
from oszfm.pipeline.setup import Setup
from oszfm.pipeline.stages import Pipeline
from oszfm.pipeline.zero import BOARD_AWAY
from oszfm.serve.instrument.acquisition import Acquisition
from oszfm.serve.instrument.channel import Channel
from oszfm.serve.instrument.records import Points, Recordings
from oszfm.serve.instrument.settings import Settings

STARTING = "starting the board"
IN_FLIGHT_S = 0.1  # a status period: by so much the board's time may be ahead of what it has sent
SILENT_S = 1.0  # a board reports ten times a second, so after this long its readings are stale
POINT_S = 1.0  # a point is the mean of this or of a gate, whichever is longer; a zero, whichever is shorter
MOST_ACQUISITIONS = 32  # at once, for each costs a gate's work

Listener = Callable[[Channel, Measurement], None]


class Instrument:
    """`base` is the setup of the command line, of which `settings` replace a part. Files go in `folder`."""

    def __init__(self, base: Setup, settings: Settings, folder: Path) -> None:
        self._base, self.settings, self.setup = base, settings, settings.setup(base)
        self.recordings, self.points = Recordings(folder), Points(folder)
        self.listeners: list[Listener] = []  # each gets every gate's row, as shown
        self.restart: Callable[[], None] = lambda: None  # ends the run, so that the next has new settings
        self.about: dict[str, Any] = {}
        self.away: str | None = STARTING  # why no board is measuring
        self.status: Status | None = None
        self.lost = self.version = 0  # estimates that never arrived, and a count of all changes
        self._changed = asyncio.Event()
        self._acquisitions: list[Acquisition] = []
        self._gates: dict[Channel, Measurement] = {}  # the newest batch, as shown
        self._pipelines: list[Pipeline] = []  # for the axes, and for channel 2 unless it is the time base
        self._epoch_s = self._run_s = 0.0
        self._heard = time.monotonic()
        self._wire()

    # ---- What the board's side calls.

    def start_run(self, about: dict[str, Any]) -> None:
        if not self.away:  # the last run ended by itself
            self.end_run(STARTING)
        self._epoch_s, self._run_s = self.now_s, 0.0
        if not self.about:  # the clock starts with the first run, not with the wait for it
            self._epoch_s = 0.0
            self.clear_charts()
        self.about, self.away, self._heard, self._lost_before = about, None, time.monotonic(), self.lost
        self.presence = Presence(self.settings.channels)
        self._pipelines = [Pipeline(self.setup, [None] * len(self.axes), max_lag_s=MAX_LAG_S)]
        if 2 in self.channels:
            counter = replace(self.setup, optics=Optics())
            self._pipelines.append(Pipeline(counter, [None], max_lag_s=MAX_LAG_S))
        for channel in self.channels.values():
            channel.start_run(self._epoch_s, self._pipeline(channel))
        self._new_gates()

    def take(self, piece: Piece, status: Status, lost: int, arrived: float) -> None:
        """The next piece, the newest status, the run's losses, and the computer's time when it came."""
        if self.away:  # the run was ended, and this was on its way
            return
        self.status, self.lost, self._heard = status, self._lost_before + lost, arrived
        self.presence.push(status, piece)
        self._run_s = self._pipelines[0].true_s(self.presence.now_s)
        shares = [piece if self.settings.has_reference or self.setup.has_time_base else _alone(piece)]
        shares += [Piece([piece.references], None, now_s=piece.now_s)] if piece.references else []
        results = {}
        for pipeline, share in zip(self._pipelines, shares, strict=False):
            (batch,) = pipeline.push(share)
            fed = (channel for channel in self.channels.values() if self._pipeline(channel) is pipeline)
            for channel, windows in zip(fed, batch.windows, strict=True):
                paired = channel.moves and self.settings.has_reference
                fault = self.presence.fault(channel.number, channel.moves, paired)
                results[channel] = channel.push(windows, fault, self._run_s, pipeline.settled_s(share))
        self._hand_out(results)

    def end_run(self, why: str) -> None:
        """May be called again, with a better reason."""
        if not self.away:
            self.recordings.mark_gap(self.now_s)
            self._tell_listeners({each: gap_row(rows, self.now_s) for each, rows in self._gates.items()})
        self.away, self._gates = why, {}
        self.abort(BOARD_AWAY)
        for channel in self.channels.values():
            channel.newest = None
        self._announce()

    def tick(self) -> None:
        """Call it ten times a second: time goes on while nothing comes."""
        if self.away and self.away != STARTING:
            for channel in self.channels.values():
                channel.mark_absent(self.now_s)

    # ---- What users see.

    @property
    def now_s(self) -> float:
        """The instrument's clock: the board's, and the computer's while there is none."""
        silent_s = time.monotonic() - self._heard
        return self._epoch_s + self._run_s + (silent_s if self.away else 0)

    @property
    def trouble(self) -> str | None:
        silent = time.monotonic() - self._heard > SILENT_S
        return self.away or ("the board is not sending, or this computer cannot keep up" if silent else None)

    @property
    def axes(self) -> list[Channel]:
        return [channel for number, channel in self.channels.items() if number != 2]

    @property
    def recorded(self) -> list[Channel]:
        """A reference has a column in its axes' rows, and no rows of its own."""
        return self.axes if self.settings.has_reference else list(self.channels.values())

    def time_base(self) -> dict[str, Any]:
        """Its figures, and `fault` if something is wrong with it."""
        if self.away or not self.setup.has_time_base:
            return {}
        (report,), standard = self._pipelines[0].settings().values(), self._pipelines[0].standard
        return {**report, "fault": standard and standard.fault}

    async def changed_since(self, version: int) -> None:
        if version == self.version:
            await self._changed.wait()

    # ---- What users do.

    def change(self, changes: Mapping[str, Any]) -> None:
        settings, before = self.settings.changed(changes), self.settings
        if settings != before and self.recordings.running:
            raise OszfmError("a recording keeps one set of settings; stop it first")
        self.setup, self.settings = settings.setup(self._base), settings
        if settings.wiring != before.wiring:
            self.end_run(STARTING)
            self._wire()
            self.restart()
        for channel in self.axes:
            channel.set_optics(self.setup.optics)
        if settings.gate_s != before.gate_s and not self.away:
            self._new_gates()
        self._announce()

    def acquire(self, channel: Channel, gate_s: float, count: int = 1) -> Acquisition:
        unseen_s = IN_FLIGHT_S + time.monotonic() - self._heard
        acquisition = Acquisition(channel, 0 if self.away else self._run_s + unseen_s, gate_s, count)
        if self.away and self.away != STARTING:
            acquisition.fail(self.away)
        elif sum(not each.done.is_set() for each in self._acquisitions) >= MOST_ACQUISITIONS:
            acquisition.fail("too many measurements are under way")
        else:
            self._acquisitions.append(acquisition)
        return acquisition

    def clear_charts(self) -> None:
        for channel in self.channels.values():
            channel.clear()

    def abort(self, why: str) -> None:
        for acquisition in self._acquisitions:
            acquisition.fail(why)
        self._acquisitions = []

    async def zero(self, channels: Sequence[Channel]) -> None:
        """Each that can be is zeroed at its mean over the next gate."""
        failures = []
        for each in await self._measure(channels, min(self.settings.gate_s, POINT_S)):
            if (row := each.rows(raw=True)) and each.channel.move_zero(row):
                self.recordings.mark_zero(each.channel.number)
            else:
                why = each.failure or each.channel.fault or "the count broke meanwhile"
                failures.append(f"channel {each.channel.number} was not zeroed: {why}")
        self._announce()
        if failures:
            raise OszfmError("; ".join(failures))

    async def take_point(self, target_m: float | None) -> None:
        self.points.add(await self._measure(self.axes, max(self.settings.gate_s, POINT_S)), target_m)
        self._announce()

    # ---- Within.

    def _wire(self) -> None:
        count, optics = self.settings.channels, self.setup.optics
        numbers = [n for n in range(1, count + 1) if n != 2 or not self.setup.has_time_base]
        self.channels = {n: Channel(n, optics, charted=True) for n in numbers}
        if 2 in numbers:
            self.channels[2] = Channel(2, Optics(), charted=not self.settings.has_reference)
        self.presence = Presence(count)

    def _pipeline(self, channel: Channel) -> Pipeline:
        return self._pipelines[channel.number == 2]

    def _new_gates(self) -> None:
        for channel in self.channels.values():
            channel.set_gate(self.settings.gate_s)

    def _hand_out(self, results: dict[Channel, tuple[Measurement, Measurement]]) -> None:
        self._gates = gates = {channel: channel.shown(rows) for channel, (_, rows) in results.items()}
        if self.recordings.running:
            fine = self.recordings.every_window
            self.recordings.push([c.shown(results[c][0]) if fine else gates[c] for c in self.recorded])
        self._tell_listeners(gates)
        for acquisition in self._acquisitions:
            if not acquisition.done.is_set():
                acquisition.push(results[acquisition.channel][0], self._run_s)
        self._acquisitions = [each for each in self._acquisitions if not each.done.is_set()]
        self._announce()

    def _tell_listeners(self, gates: dict[Channel, Measurement]) -> None:
        for channel, rows in gates.items():
            for listener in self.listeners if len(rows) else ():
                listener(channel, rows)

    async def _measure(self, channels: Sequence[Channel], seconds: float) -> list[Acquisition]:
        if not all(channel.moves for channel in channels):
            raise OszfmError("there is no displacement without a wavelength; set one first")
        acquisitions = [self.acquire(channel, seconds) for channel in channels]
        for each in acquisitions:
            await each.done.wait()
        return acquisitions

    def _announce(self) -> None:
        self.version += 1
        self._changed.set()
        self._changed = asyncio.Event()


def _alone(piece: Piece) -> Piece:
    """Without channel 2, which is then a channel like any other."""
    return replace(piece, references=None)
