"""One way in for waveforms and edge lists alike."""

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.base import Input
from oszfm.detection.detectors.plain import Onsets
from oszfm.detection.edges.lengths import USUAL_N
from oszfm.detection.listed import Listed
from oszfm.detection.sampled import Sampled
from oszfm.detection.samples import Band
from oszfm.detection.search.overview import overview
from oszfm.detection.trigger import HYSTERESIS
from oszfm.readers.channels import Channel, Waveform
from oszfm.series import Series
from oszfm.timing.stamps import Stamps
from oszfm.twin.kernel import checked_settings

TICKS_TO_A_SAMPLE = 1 << 16  # finer than any interpolation between two samples


def prepare(
    channel: Channel,
    detector: str = "auto",
    tick_hz: float | None = None,
    *,
    band_hz: Band | None = None,
    hold_off_s: float | None = None,
) -> Input:
    """Look the channel over. `detector` applies to a waveform, and `tick_hz` to an edge list."""
    if isinstance(channel, Waveform):
        return Sampled(channel, detector, band_hz, hold_off_s)
    return Listed(channel, tick_hz, band_hz, hold_off_s)


def estimate(channel: Channel, n: int, m: int, detector: str = "auto") -> Series:
    """The frequency in windows of `n` periods that advance by `m`. It is empty if no window fits."""
    checked_settings(n, m)
    return prepare(channel, detector).count([n], m)[0]


def find_edges(waveform: Waveform, detector: str = "plain", n: int = USUAL_N) -> Floats:
    """Rising edges in seconds, before the gate has judged them. `n` is the window they are meant for."""
    checked_settings(n, 1)
    return Sampled(waveform, detector, hold_off_s=0).stamps(n).time_s


def raw_edges(channel: Channel) -> Stamps:
    """Every rise through the middle of the range, however few or irregular, as pulses of 1 PPS may be."""
    if not isinstance(channel, Waveform):
        return Stamps(channel.read(0, channel.length), float(1 / channel.unit_s), float(channel.start_s))
    whole = overview(channel)
    onsets = Onsets(channel, whole.least + whole.extent / 2, HYSTERESIS * whole.extent / 2)
    edges = np.concatenate([edges for edges, _ in onsets.edges()])
    return Stamps(
        np.rint(edges * TICKS_TO_A_SAMPLE).astype(np.int64),
        channel.rate_hz * TICKS_TO_A_SAMPLE,
        channel.start_s,
    )
