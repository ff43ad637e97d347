"""Chooses N and M from a sample of the edges."""

import numpy as np
from numpy.typing import NDArray

from oszfm.detection.samples import Floats

USUAL_N = 180  # the paper's
SAMPLE_EDGES = 10_000  # that N is chosen from
SHORT_N = 8  # short records and bursts get this, if they have room
UNEVEN = 0.3  # from one interval to the next: a burst has ended
BENT = 0.03  # periods rms that a parabola may leave, over and above the noise


def suitable_n(edges: Floats, grid: float) -> int:
    """The longest window, up to the paper's, that fits the bursts and follows the frequency; or 0."""
    intervals = np.diff(edges)
    allowed = UNEVEN * np.minimum(intervals[1:], intervals[:-1]) + grid
    ends = 1 + np.flatnonzero(np.abs(np.diff(intervals)) > allowed)
    starts = np.append(0, ends)
    lengths = np.diff(starts, append=len(intervals))
    ordered = np.sort(lengths[lengths >= min(SHORT_N // 2, lengths.max())])
    usual = int(ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)])
    room = (
        usual if 2 * usual > len(intervals) else usual * 3 // 4
    )  # bursts differ, and the gate needs a start
    n = min(max(usual // 4, min(room, SHORT_N)), USUAL_N)
    while n >= 2 * SHORT_N and _bent(edges, starts, lengths, n):
        n //= 2
    return n if n >= 2 else 0


def suitable_m(n: int) -> int:
    """Half a window; but a window as short as a burst must be tried at every edge, or it would miss."""
    return n // 2 if n > SHORT_N else 1


def _bent(edges: Floats, starts: NDArray[np.intp], lengths: NDArray[np.intp], n: int) -> bool:
    first = np.concatenate([np.arange(s, s + k - n + 1, n) for s, k in zip(starts, lengths, strict=True)])
    windows = edges[first[:200, None] + np.arange(n + 1)]
    windows = (windows - windows[:, :1]) * (n / (windows[:, -1:] - windows[:, :1]))  # in periods
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, n + 1), 3))[0]
    left = np.mean((windows - windows @ basis @ basis.T) ** 2, axis=1)
    noise = np.mean(np.diff(windows, 3) ** 2, axis=1) / 20
    return bool(np.quantile(left - 2 * noise, 0.75) > BENT**2)
