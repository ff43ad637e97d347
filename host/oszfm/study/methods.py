"""Every method on the same channels, and then through the same motion code."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection import Input, estimate, prepare
from oszfm.errors import OszfmError
from oszfm.motion import Measurement, Optics, measure
from oszfm.readers import Channel, Waveform
from oszfm.series import Series
from oszfm.study import rivals

Kind = Literal["ZCM", "HPME", "MPLS", "ZFM", "OS-ZFM", "OS-ZFM tracking"]
NEED_SAMPLES = ("HPME", "MPLS", "OS-ZFM tracking")
MOST_SAMPLES = 20_000_000  # of a channel; the Hilbert transform takes them all at once


@dataclass(frozen=True)
class Method:
    kind: Kind
    n: int
    m: int

    @property
    def name(self) -> str:
        return self.kind if self.kind.startswith("OS-ZFM") else f"{self.kind} N={self.n}"


def lineup(n: int, m: int, long_windows: bool = True) -> list[Method]:
    """The rivals with windows of `m`, for the same update rate, and of `n`, for the same averaging."""
    short = max(m, 2)
    lengths = sorted({short, n}) if long_windows else [short]
    fitted: tuple[Kind, ...] = ("HPME", "MPLS", "ZFM")
    return [
        Method("ZCM", short, short),
        *(Method(kind, length, length) for kind in fitted for length in lengths),
        Method("OS-ZFM", n, m),
        Method("OS-ZFM tracking", n, m),
    ]


def run_methods(
    methods: Sequence[Method], channels: Sequence[Channel], carriers_hz: Sequence[float], optics: Optics
) -> dict[Method, Measurement | None]:
    """`channels` is the beat and then any reference. A method that finds no signal gives None."""
    shortest_n = min(method.n for method in methods)
    subjects = [_Subject(*each, shortest_n) for each in zip(channels, carriers_hz, strict=True)]
    results: dict[Method, Measurement | None] = {}
    for method in methods:
        try:
            beat, *reference = (subject.estimate(method) for subject in subjects)
        except OszfmError:
            results[method] = None
        else:
            found = np.isfinite(beat.frequency_hz).any()
            results[method] = measure(beat, reference[0] if reference else None, optics) if found else None
    return results


class _Subject:
    """A channel, with the steps that several methods share done once."""

    def __init__(self, channel: Channel, carrier_hz: float, shortest_n: int) -> None:
        self._channel, self._carrier_hz, self._shortest_n = channel, carrier_hz, shortest_n

    def estimate(self, method: Method) -> Series:
        match method.kind:
            case "ZCM":
                return rivals.zcm(self._crossings, method.n)
            case "MPLS":
                return rivals.mpls(self._crossings, self._signal, method.n)
            case "HPME":
                return rivals.hpme(self._cycles, self._signal, self._carrier_hz, method.n)
            case "OS-ZFM tracking":
                return estimate(self._channel, method.n, method.m, "tracking")
        return self._plain.count([method.n], method.m)[0]

    @cached_property
    def _plain(self) -> Input:
        return prepare(self._channel, "plain")

    @cached_property
    def _crossings(self) -> rivals.Crossings:
        channel = self._channel
        if isinstance(channel, Waveform):
            edges_s = self._plain.stamps(self._shortest_n).time_s
        else:
            edges_s = float(channel.start_s) + channel.read(0, channel.length) * float(channel.unit_s)
        return rivals.gate(edges_s, self._carrier_hz, self._shortest_n)

    @cached_property
    def _signal(self) -> rivals.Centred:
        channel = self._channel
        if not isinstance(channel, Waveform):
            raise OszfmError("a list of edges has no samples; give this method a waveform")
        samples = channel.read(0, channel.length).astype(np.float32)
        return rivals.centre(samples, channel.rate_hz, channel.start_s, self._carrier_hz)

    @cached_property
    def _cycles(self) -> Floats:
        return rivals.hilbert_cycles(self._signal, self._carrier_hz)
