"""From a board's frames to series in hertz and seconds, with every lost estimate counted."""

from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from oszfm.errors import OszfmError
from oszfm.link.frames import split
from oszfm.link.payloads import Status, unpack_estimates, unpack_status
from oszfm.link.tracing import TraceChecker
from oszfm.series import Series, SeriesBuilder
from oszfm_kernel import wire

MAX_PPM = 1000.0
MAX_EARLY_FRAMES = 4096  # kept while the first status, which has the settings, is still to come


class Decoder:
    """Its memory does not grow with the stream. `ppm` replaces the crystal correction saved on the board."""

    def __init__(self, ppm: float | None = None, verify: bool = False) -> None:
        if ppm is not None and not abs(ppm) <= MAX_PPM:
            raise OszfmError(
                f"a crystal is not off by {ppm:g} ppm; give --ppm between -{MAX_PPM:g} and {MAX_PPM:g}"
            )
        self.ppm = ppm
        self.status: Status | None = None  # the newest
        self.checker = TraceChecker() if verify else None
        self._early: deque[bytes] = deque(maxlen=MAX_EARLY_FRAMES)
        self._builders: list[SeriesBuilder] = []
        self._made: list[int] = []  # for each channel, how many estimates the board is known to have made
        self._received: list[int] = []
        self._busy_s = 0.0

    @property
    def lost(self) -> int:
        """Estimates that the board made or had to skip, and that did not arrive."""
        return sum(self._made) - sum(self._received)

    def feed(self, frames: Iterable[bytes]) -> list[Series]:
        """A series for each channel, perhaps empty; no series at all before the first status."""
        if not self.status:
            self._early.extend(frames)
            first = next((frame for frame in self._early if split(frame)[0] == wire.STATUS), None)
            if first is None:
                return []
            self._begin(unpack_status(split(first)[2]))
            frames, self._early = self._early, deque()
        assert self.status

        payloads: list[list[bytes]] = [[] for _ in self._builders]
        for kind, channel, payload in map(split, frames):
            if kind == wire.ESTIMATES and channel < len(payloads):
                payloads[channel].append(payload)
            elif kind == wire.STATUS:
                self._update(unpack_status(payload))
            elif self.checker:
                self.checker.replay(kind, channel, payload, self.status)

        series = []
        for channel, builder in enumerate(self._builders):
            records = unpack_estimates(payloads[channel], self.status.m)
            if len(records):
                self._received[channel] += len(records)
                self._count_to(channel, int(records["sequence"][-1]) + 1)
            if self.checker:
                self.checker.compare(channel, records)
            series.append(builder.push(records))
        return series

    def settings(self) -> dict[str, Any]:
        return self.status.settings() | {"ppm": self.ppm} if self.status else {}

    def cpu_load(self) -> float:
        """The board's own figure, from 0 to 1, averaged over the stream."""
        return self._busy_s / self.status.time_s if self.status and self.status.ticks else 0.0

    def _begin(self, status: Status) -> None:
        self.status = status
        self.ppm = status.ppm if self.ppm is None else self.ppm
        tick_hz = status.tick_hz * (1 + self.ppm * 1e-6)
        self._builders = [
            SeriesBuilder(
                status.n, status.m, tick_hz, divider=status.divider, sample_ticks=status.sample_step
            )
            for _ in status.faults
        ]
        self._made, self._received = [0] * len(status.faults), [0] * len(status.faults)

    def _update(self, status: Status) -> None:
        assert self.status
        if status.settings() != self.status.settings() or status.ticks < self.status.ticks:
            raise OszfmError("the frames come from more than one run; keep each run in a file of its own")
        self._busy_s += status.cpu_load * (status.time_s - self.status.time_s)
        self.status = status
        for channel, sequence in enumerate(status.sequences):
            self._count_to(channel, sequence)

    def _count_to(self, channel: int, sequence: int) -> None:
        ahead = np.uint32((sequence - self._made[channel]) % (1 << 32)).astype(np.int32)
        self._made[channel] += max(int(ahead), 0)
