"""Records of a steady signal with known noise, made by the real kernel."""

import numpy as np

from oszfm.motion import measure
from oszfm.series import SeriesBuilder
from oszfm.timing.stability import stability
from oszfm.timing.stamps import Stamps
from oszfm.twin import Twin


def tone(hz, count, jitter_s=0.0, seed=0, wander_s=0.0):
    """Edges with white phase noise, and with white frequency noise of `wander_s` in each period."""
    random = np.random.default_rng(seed)
    steady = (np.arange(count) + 1 + random.random()) / hz
    return steady + random.normal(0, jitter_s, count) + np.cumsum(random.normal(0, wander_s, count))


def stamped(times, tick_hz=84e6, **fields):
    return Stamps(np.rint(np.sort(times) * tick_hz).astype(np.int64), tick_hz, **fields)


def fitted(stamps, n, m):
    return SeriesBuilder(n, m, stamps.tick_hz, divider=stamps.divider).push(
        Twin(n, m).feed_times(stamps.ticks)
    )


def measured(channels, n, m):
    return measure(*(fitted(stamps, n, m) for stamps in channels))


def curves(channels, n, m, raw=True):
    return stability(measured(channels, n, m), channels * raw)
