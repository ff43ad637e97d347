"""What the STATUS and REPORT frames hold, and the range that other frames begin with."""

import struct
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from oszfm.errors import OszfmError
from oszfm_kernel import wire

LIMITS = (None, "input", "core", "usb")  # what a signal can be too fast for
STATES = ("too_fast", "weak", "no_signal", "no_lock", "clipped")  # the first that was counted holds
REPORTED_CHANNEL = f"<{1 + len(wire.COUNTS)}I{wire.RANGE_SIZE}s{wire.INPUT[1:]}"


class Range(NamedTuple):
    """The settings that some estimates were made with."""

    n: int
    m: int
    sample_step: int  # ticks; 0 for the timer source
    divider: int
    prescale: int  # clocks to a tick

    @classmethod
    def unpack(cls, payload: bytes) -> Self:
        """From the start of a payload."""
        if len(payload) < wire.RANGE_SIZE:
            raise malformed("range")
        n, m, step, divider, shift = struct.unpack_from(wire.RANGE, payload)
        if not (n >= 2 and m and divider):
            raise malformed("range")
        return cls(n, m, step, divider, 1 << shift)

    def settings(self, timer_hz: int) -> dict[str, Any]:
        tick_hz = timer_hz / self.prescale
        rate = {"rate_hz": tick_hz / self.sample_step} if self.sample_step else {"divider": self.divider}
        return {"n": self.n, "m": self.m, "tick_hz": tick_hz} | rate


@dataclass(frozen=True)
class Input:
    """What a board tells of one channel besides its faults. The counts wrap at 2**30."""

    range: Range
    hold_off_s: float = 0.0
    filter_s: float = 0.0
    limit: str | None = None  # one of LIMITS
    outrunning: float = 0.0  # clocks; a shorter period than this needs a divider of 8
    searching: int = 0  # status periods with edges too few to show a period
    overcaptured: int = 0  # times that an edge was found to have overwritten the one before
    edges: int | None = None  # captured, less those held off; None if the board does not tell
    held_off: int = 0
    stamped: int = 0  # time stamps, sent or lost
    wander: float = 0.0  # of the ADC's level in each status period, over the amplitude, summed
    state: str = "searching"  # in the last status period: `measuring`, `searching`, or one of STATES
    overspeeds: int = 0  # rises whenever a beat runs through zero, and while it is beyond the board's limit

    @property
    def target_too_fast(self) -> bool:
        return self.overspeeds > 0


@dataclass(frozen=True)
class Status:
    """A board's settings, and its totals since the start. The window and divider are the first channel's."""

    timer_hz: int
    prescale: int  # clocks to one of `ticks`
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
    inputs: tuple[Input, ...] = ()
    core_loads: tuple[float, ...] = ()  # the work of each core since the previous status, if the board tells
    ring_fill: tuple[float, ...] = ()  # and the fullest that each channel's ring has been in the run, 0 to 1

    @property
    def tick_hz(self) -> float:
        return self.timer_hz / self.prescale

    @property
    def time_s(self) -> float:
        return self.ticks / self.tick_hz

    def settings(self) -> dict[str, Any]:
        board = {"source": self.source, "channels": len(self.faults), "kernel": self.kernel}
        return {"n": self.n, "m": self.m} | board | self.inputs[0].range.settings(self.timer_hz)


def unpack_status(payload: bytes, kind: int = wire.STATUS) -> Status:
    """Of a STATUS or a REPORT."""
    try:
        fields = struct.unpack_from(wire.BOARD, payload)
        timer_hz, prescale, step, ppb, n, m, source, kernel, count, divider = fields[:10]
        low, high, wraps, load, final = fields[10:]
        layout = wire.CHANNEL if kind == wire.STATUS else REPORTED_CHANNEL
        channels = list(struct.iter_unpack(layout, payload[wire.BOARD_SIZE :]))
        if len(channels) != count or not all((timer_hz, prescale, n >= 2, m, count, divider)):
            raise IndexError
        common = Input(Range(n, m, step, divider, prescale))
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
            sequences=tuple(channel[0] for channel in channels),
            faults=tuple(dict(zip(wire.FAULTS, channel[1:], strict=False)) for channel in channels),
            inputs=tuple(
                common if kind == wire.STATUS else _input(channel, timer_hz) for channel in channels
            ),
        )
    except (struct.error, IndexError):
        raise malformed("status") from None


def unpack_loads(payload: bytes) -> list[float]:
    """The two cores' work, and then each ring's fill."""
    if len(payload) < wire.LOADS_SIZE:
        raise malformed("load")
    return [thousandths / 1000 for thousandths in struct.unpack_from(wire.LOADS, payload)]


def _input(fields: tuple[Any, ...], timer_hz: int) -> Input:
    *counts, packed, hold_off, steady, limit, outrunning = fields[1 + len(wire.FAULTS) :]
    named = dict(zip(wire.COUNTS[len(wire.FAULTS) :], counts, strict=True))
    chosen = Range.unpack(packed)
    if chosen.sample_step:
        named["wander"] = named.pop("overcaptured") / 256
    return Input(chosen, hold_off / timer_hz, steady / timer_hz, LIMITS[limit], outrunning / 8, **named)


def malformed(kind: str) -> OszfmError:
    return OszfmError(f"a {kind} frame is malformed although its CRC is right; run 'oszfm install'")
