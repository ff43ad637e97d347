"""What the STATUS and ESTIMATES frames hold."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from oszfm.errors import OszfmError
from oszfm.twin.records import ESTIMATE, Records
from oszfm_kernel import wire


@dataclass(frozen=True)
class Status:
    """A board's settings, and its totals since the start."""

    timer_hz: int
    prescale: int
    sample_step: int  # ticks; 0 for the timer source
    ppm: float  # the correction saved on the board, which it does not apply
    n: int
    m: int
    source: str
    kernel: str
    divider: int
    ticks: int  # the board's time
    cpu_load: float  # since the previous status
    final: bool
    sequences: tuple[int, ...]  # for each channel, how many estimates there were, modulo 2**32
    faults: tuple[dict[str, int], ...]

    @property
    def tick_hz(self) -> float:
        return self.timer_hz / self.prescale

    @property
    def time_s(self) -> float:
        return self.ticks / self.tick_hz

    def settings(self) -> dict[str, Any]:
        rate = {"rate_hz": self.tick_hz / self.sample_step} if self.sample_step else {"divider": self.divider}
        chosen = {"n": self.n, "m": self.m, "source": self.source, "channels": len(self.faults)}
        return chosen | {"kernel": self.kernel, "tick_hz": self.tick_hz} | rate


def unpack_status(payload: bytes) -> Status:
    try:
        fields = struct.unpack_from(wire.BOARD, payload)
        (
            timer_hz,
            prescale,
            step,
            ppb,
            n,
            m,
            source,
            kernel,
            channels,
            divider,
            low,
            high,
            wraps,
            load,
            final,
        ) = fields
        counts = list(struct.iter_unpack(wire.CHANNEL, payload[wire.BOARD_SIZE :]))
        if len(counts) != channels or not all((timer_hz, prescale, n >= 2, m, channels, divider)):
            raise IndexError
        return Status(
            timer_hz=timer_hz,
            prescale=prescale,
            sample_step=step,
            ppm=ppb / 1000,
            n=n,
            m=m,
            source=wire.SOURCES[source],
            kernel=wire.KERNELS[kernel],
            divider=divider,
            ticks=wraps << 32 | high << 16 | low,
            cpu_load=load / 1000,
            final=bool(final),
            sequences=tuple(count[0] for count in counts),
            faults=tuple(dict(zip(wire.FAULTS, count[1:], strict=True)) for count in counts),
        )
    except (struct.error, IndexError):
        raise _malformed("status") from None


def unpack_estimates(payloads: Sequence[bytes], m: int) -> Records:
    """All the estimates of one channel's payloads, at once."""
    if not payloads:
        return np.empty(0, ESTIMATE)
    deltas, spare = np.divmod(np.fromiter(map(len, payloads), np.int64) - wire.KEY_SIZE, wire.DELTA_SIZE)
    if spare.any() or deltas.min() < 0:
        raise _malformed("estimates")
    keys = np.frombuffer(b"".join([payload[: wire.KEY_SIZE] for payload in payloads]), "<u4,<u4,<u8,<u8,<u8")
    blank = bytes(wire.DELTA_SIZE)  # in each key's place
    rows = np.frombuffer(
        blank + blank.join([payload[wire.KEY_SIZE :] for payload in payloads]), "<u4,<u4,<i4"
    )

    frame = np.repeat(np.arange(len(payloads)), deltas + 1)
    first = np.cumsum(deltas + 1) - (deltas + 1)
    place = (np.arange(len(rows)) - first[frame]).astype(np.uint64)
    quality = rows["f0"].copy()
    quality[first] = keys["f1"]

    records = np.empty(len(rows), ESTIMATE)
    records["sequence"] = keys["f0"][frame] + place
    records["cycle"] = keys["f2"][frame] + place * m
    for field, key, delta in ("time_sum", "f3", "f1"), ("slope", "f4", "f2"):
        total = np.cumsum(rows[delta], dtype=np.int64).view(np.uint64)
        records[field] = total + (keys[key] - total[first])[frame]
    records["residual"], records["flags"] = quality >> 8, quality & 0xFF
    return records


def _malformed(kind: str) -> OszfmError:
    return OszfmError(f"a {kind} frame is malformed although its CRC is right; run 'oszfm install'")
