"""Chooses N and M from a sample of the edges."""

import numpy as np

from oszfm.detection.samples import Floats

USUAL_N = 180  # the paper's
SAMPLE_EDGES = 10_000  # that N is chosen from
SHORT_N = 8  # the gate believes no shorter burst
UNEVEN = 0.3  # from one interval to the next: a burst has ended
BENT = 0.03  # periods rms that a parabola may leave, over and above the noise


def suitable_n(edges: Floats, cycles: float) -> int:
    """The longest window, up to the paper's, that fits the bursts and follows the frequency.

    `cycles` counts those of the whole record, of which `edges` may be a part. 0 means that none fits.
    """
    intervals = np.diff(edges)
    ends = 1 + np.flatnonzero(np.abs(np.diff(intervals)) > UNEVEN * np.minimum(intervals[1:], intervals[:-1]))
    starts = np.append(0, ends)
    lengths = np.diff(starts, append=len(intervals))
    if len(ends) == 0:
        usual = max(len(intervals), int(cycles) if len(intervals) > 4 * USUAL_N else 0)
    else:
        ordered = np.sort(lengths[lengths >= min(SHORT_N // 2, lengths.max())])
        usual = int(ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)])
    n = min(max(usual // 4, min(usual, SHORT_N)), USUAL_N)
    while n >= 2 * SHORT_N and _bent(edges, starts, lengths, n):
        n //= 2
    return n if n >= 2 else 0


def suitable_m(n: int) -> int:
    """Half a window; but a window as short as a burst must be tried at every edge, or it would miss."""
    return n // 2 if n > SHORT_N else 1


def _bent(edges: Floats, starts: np.ndarray, lengths: np.ndarray, n: int) -> bool:
    first = np.concatenate([np.arange(s, s + k - n + 1, n) for s, k in zip(starts, lengths, strict=True)])
    windows = edges[first[:200, None] + np.arange(n + 1)]
    windows = (windows - windows[:, :1]) * (n / (windows[:, -1:] - windows[:, :1]))  # in periods
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, n + 1), 3))[0]
    left = np.mean((windows - windows @ basis @ basis.T) ** 2, axis=1)
    noise = np.mean(np.diff(windows, 3) ** 2, axis=1) / 20
    return bool(np.quantile(left - 2 * noise, 0.75) > BENT**2)
