"""Logic A and B, from an encoder or a fringe counter. Each of their edges is a quarter of a cycle."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.inputs import raw_edges
from oszfm.detection.quadrature.ellipse import Ellipse
from oszfm.detection.quadrature.lissajous import Lissajous
from oszfm.detection.quadrature.paired import CARRIER, Paired
from oszfm.detection.samples import read
from oszfm.errors import OszfmError
from oszfm.flags import Flag
from oszfm.readers.channels import Channel, Waveform
from oszfm.series import Series


def is_logic(found: Floats) -> bool:
    """Whether the points of two waveforms lie in each corner of their figure far more than between."""
    low, high = np.quantile(found[1:], (1e-4, 1 - 1e-4), axis=1)[..., None]
    x, y = (2 * found[1:] - low - high) / np.maximum(high - low, 1e-30)
    cornered = np.minimum(np.abs(x), np.abs(y)) > 0.6
    return bool(np.bincount((2 * (x > 0) + (y > 0))[cornered], minlength=4).min() > 2 * np.sum(~cornered))


class Encoder(Paired):
    """The position runs straight from edge to edge, and is measured as a clean pair's phase would be."""

    finest = math.tau / 4 / math.sqrt(12)  # radians rms; between two edges the position may be anywhere

    def __init__(self, a: Channel, b: Channel, span_s: tuple[float, float]) -> None:
        start_s, times, cycles, skipped = _positions(a, b, span_s)
        fastest = np.max(np.abs(cycles[4:] - cycles[:-4]) / np.maximum(times[4:] - times[:-4], 1e-12))
        rate_hz = 2.0 ** math.ceil(math.log2(max(CARRIER * fastest, len(times) / times[-1])))

        def wave(name: str, lead: float) -> Waveform:
            def read_wave(first: int, last: int) -> Floats:
                at = np.arange(first, last) / rate_hz
                values = np.sin(math.tau * ((np.interp(at, times, cycles) + lead) % 1))
                return np.where(skipped[np.searchsorted(times, at)], np.nan, values) if skips else values

            return Waveform(name, math.ceil(times[-1] * rate_hz), read_wave, rate_hz, start_s)

        skips = int(skipped.sum()) // 2
        note = f"channels {a.name} and {b.name} change together {skips} time(s); sample them faster"
        figure = Lissajous(np.array([Ellipse()]), [self.finest / 2], 0, notes=[note] if skips else [])
        super().__init__((wave(a.name, 0.25), wave(b.name, 0)), figure, "auto", None)
        self.waveforms = ()

    @property
    def settings(self) -> dict[str, Any]:
        return {"quadrature": self._pair[1].name, "carrier_hz": self.carrier_hz}

    def _doubted(self, series: Series) -> Series:
        """At rest there is no noise, beside which any movement would seem unsteady."""
        return replace(super()._doubted(series), flags=series.flags & ~np.uint16(Flag.UNSTEADY))


def _positions(a: Channel, b: Channel, span_s: tuple[float, float]) -> tuple[float, Floats, Floats, Any]:
    """The first edge's time; of each the time since, the position in cycles, and if its way is unknown."""
    stamps = [raw_edges(each) for channel in (a, b) for each in (channel, _inverted(channel))]
    origin_s = stamps[0].start_s
    times = np.concatenate([each.since(origin_s) for each in stamps])
    order = np.argsort(times, kind="stable")
    order = order[(times[order] >= span_s[0] - origin_s) & (times[order] <= span_s[1] - origin_s)]
    times, (is_b, falls) = times[order], np.divmod(np.repeat(range(4), list(map(len, stamps)))[order], 2)
    if len(times) < 8 or is_b.all() or not is_b.any() or times[0] == times[-1]:
        raise OszfmError(f"channels {a.name} and {b.name} hardly change; name an encoder's A and B")
    levels = []
    for own in is_b == 0, is_b == 1:
        latest = np.maximum.accumulate(np.where(own, np.arange(len(own)), -1))
        levels.append(np.where(latest < 0, falls[own][0], 1 - falls[latest]))
    steps = np.where((levels[0] == levels[1]) == is_b, 1, -1)  # forwards, A changes first and B follows
    close = np.diff(times, prepend=-math.inf) < 0.5 / min(each.tick_hz for each in stamps)
    skipped = close & (is_b != np.roll(is_b, 1))
    if skipped.mean() > 0.1:
        raise OszfmError(f"channels {a.name} and {b.name} often change together; sample them faster")
    cycles = (np.cumsum(steps) - steps / 2) / 4
    return origin_s + float(times[0]), times - times[0], cycles, skipped | np.roll(skipped, -1)


def _inverted(channel: Channel) -> Channel:
    if isinstance(channel, Waveform):
        return replace(channel, read=lambda start, stop: -read(channel, start, stop).astype(np.float64))
    if channel.falling is None:
        raise OszfmError(
            f"channel {channel.name} lists rising edges alone, which give no direction; record both levels "
            "with a logic analyser, or leave out --quadrature"
        )
    return channel.falling()
