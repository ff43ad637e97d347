"""Series of a known motion, made from its exact edges by the real kernel."""

import numpy as np

from oszfm.motion import Optics
from oszfm.series import SeriesBuilder
from oszfm.twin import Twin

OPTICS = Optics(wavelength_m=632.8e-9)
TICK_HZ = 1e11
JITTER_10_DB_S = 19e-9


def edges(cycles, seconds, jitter_s=0.0, seed=0, losses=()):
    """Times at which the phase `cycles(t)` is whole, but for the `(start, length)` stretches of `losses`."""
    time = np.linspace(1e-6, seconds, round(seconds * 2e6))
    phase = cycles(time)
    times = np.interp(np.arange(np.ceil(phase[0]), phase[-1]), phase, time)
    times += np.random.default_rng(seed).normal(0, jitter_s, len(times))
    for start_s, length_s in losses:
        times = times[(times < start_s) | (times > start_s + length_s)]
    return times


def records(times, n=180, m=90):
    return Twin(n, m).feed_times(np.rint(times * TICK_HZ).astype(np.int64))


def series(times, n=180, m=90, keep=slice(None)):
    return SeriesBuilder(n, m, TICK_HZ).push(records(times, n, m)[keep])


def channels(scene, seconds, jitter_s=0.0, seed=0, losses=((), ()), n=180, m=90):
    """The beat and the reference."""
    phases = scene.beat_cycles, scene.reference_cycles
    return [
        series(edges(phase, seconds, jitter_s, [seed, number], losses[number]), n, m)
        for number, phase in enumerate(phases)
    ]


def displacement_error(result, scene):
    errors = result.displacement_m - scene.displacement_m(result.time_s)
    return errors - errors[np.isfinite(errors)][0]


def flagged(result, flag):
    return result.flags & flag.value != 0
