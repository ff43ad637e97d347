"""Chooses N and M from excerpts of the cycles."""

from collections.abc import Sequence

import numpy as np

from oszfm.detection.edges.gate import Cycles
from oszfm.detection.samples import ALIKE, ranges

USUAL_N = 180  # the paper's
SHORT_N = 8  # short records and bursts get this, if they have room
EXCERPT = 2500  # cycles in each excerpt that N is chosen from: room for a dozen windows
MISFIT = 0.022  # periods rms that a parabola may leave, over and above the noise
EXCUSED = 0.08  # the share of windows that may leave more, as those across a lone step will


def suitable_n(excerpts: Sequence[Cycles], jitter: float = 0.0, misfit: float = MISFIT) -> int:
    """The longest window, up to the paper's, that fits the runs and follows the frequency; or 0.

    `jitter` is the noise, in periods rms, that is too slow to show from one edge to the next.
    """
    lengths = np.sort(np.concatenate([stops - starts - 1 for starts, stops in map(Cycles.runs, excerpts)]))
    lengths = lengths[lengths >= 2]
    if not len(lengths):
        return 0
    usual = int(lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)])
    room = usual if 2 * usual > lengths.sum() else max(usual * 3 // 4, 2)  # bursts differ
    n = min(max(usual // 4, min(room, SHORT_N)), USUAL_N)
    if reverses(excerpts):
        n = min(n, max(usual // 4, 3))
    while n >= 2 * SHORT_N and _misfit(excerpts, n) > misfit**2 + 3 * jitter**2:
        n //= 2
    return n


def reverses(excerpts: Sequence[Cycles]) -> bool:
    """Whether many cycles are in runs that are slower at both ends, as between a target's turns."""
    strokes = []
    for cycles in excerpts:
        starts, stops = cycles.runs()
        starts, stops = starts[stops - starts > 4], stops[stops - starts > 4]
        (first, last), third = np.diff(cycles.time)[np.stack((starts, stops - 2))], (stops - starts) // 3
        middle = (cycles.time[stops - 1 - third] - cycles.time[starts + third]) / (
            stops - starts - 1 - 2 * third
        )
        strokes += (stops - starts)[np.minimum(first, last) > (1 + ALIKE) * middle].tolist()
    return len(strokes) > 2 and 3 * sum(strokes) > sum(map(len, excerpts))


def suitable_m(n: int) -> int:
    """Half a window; but a window as short as a burst must be tried at every edge, or it would miss."""
    return n // 2 if n > SHORT_N else 1


def _misfit(excerpts: Sequence[Cycles], n: int) -> float:
    """The mean square that a parabola leaves of the worse windows, less their white noise."""
    parts = []
    for cycles in excerpts:
        starts, stops = cycles.runs()
        first = ranges(starts, np.maximum(stops - starts - n, 0))[:: n // 2]
        parts.append(cycles.time[first[:, None] + np.arange(n + 1)])
    ticks = np.concatenate(parts)
    windows = (ticks - ticks[:, :1]) * (n / (ticks[:, -1:] - ticks[:, :1]))  # in periods
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, n + 1), 3))[0]
    left = np.mean((windows - windows @ basis @ basis.T) ** 2, axis=1)
    noise = np.mean(np.diff(windows, 3) ** 2, axis=1) / 20
    return float(np.sort(left - 2 * noise)[int((1 - EXCUSED) * len(left))])
