"""One way in for waveforms and edge lists alike."""

from oszfm.detection.edges.lengths import USUAL_N
from oszfm.detection.listed import Listed
from oszfm.detection.sampled import Sampled
from oszfm.detection.samples import Floats
from oszfm.readers.channels import Channel, Waveform
from oszfm.series import Series
from oszfm.twin.kernel import checked_settings

Input = Sampled | Listed


def prepare(channel: Channel, detector: str = "auto", tick_hz: float | None = None) -> Input:
    """Look the channel over. `detector` applies to a waveform, and `tick_hz` to an edge list."""
    return Sampled(channel, detector) if isinstance(channel, Waveform) else Listed(channel, tick_hz)


def estimate(channel: Channel, n: int, m: int, detector: str = "auto") -> Series:
    """The frequency in windows of `n` periods that advance by `m`. It is empty if no window fits."""
    checked_settings(n, m)
    return prepare(channel, detector).count([n], m, lambda done, total: None)[0]


def find_edges(waveform: Waveform, detector: str = "plain", n: int = USUAL_N) -> Floats:
    """Rising edges in seconds, before the gate has judged them. `n` is the window they are meant for."""
    checked_settings(n, 1)
    sampled = Sampled(waveform, detector)
    if detector == "auto":
        sampled.count([n], max(n // 2, 1), lambda done, total: None)
    return waveform.start_s + sampled.edges(n) / waveform.rate_hz
