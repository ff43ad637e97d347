"""The estimators that the paper sets beside OS-ZFM.

None is a straw man. Those that time crossings get our detector's hysteresis and our gate's repairs, and the
Hilbert phase is unwrapped along a smoothed copy of itself, so that it slips far fewer cycles in noise.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Floats
from oszfm.series import Series
from oszfm.twin.gate import VectorGate
from oszfm_kernel.settings import Settings

MPLS_POINTS = 3
OFFSET_PERIODS = 200  # in the moving average that takes the offset away
GUIDE_PERIODS = 2  # in the moving average that the Hilbert phase is unwrapped along
HEADROOM = 4  # how many times longer than the carrier's a period may become
SILENT_PERIODS = 100  # after so many the gate starts afresh


@dataclass(frozen=True)
class Crossings:
    """One time for each cycle. `cycle` starts again from 0 wherever the count was lost."""

    time_s: Floats
    cycle: NDArray[np.int64]


@dataclass(frozen=True)
class Centred:
    """Samples without their offset."""

    samples: NDArray[np.float32]
    rate_hz: float
    start_s: float


def gate(edges_s: Floats, carrier_hz: float, n: int) -> Crossings:
    settings = Settings(n, n)
    tick_hz = settings.max_period / HEADROOM * carrier_hz
    times, numbers = [np.empty(0)], [np.empty(0, np.int64)]
    for burst in np.split(edges_s, 1 + np.flatnonzero(np.diff(edges_s) > SILENT_PERIODS / carrier_hz)):
        if len(burst) > n:
            ticks = np.rint((burst - burst[0]) * tick_hz).astype(np.int64)
            cycles = VectorGate(settings).feed(ticks.astype(np.uint32))
            times.append(burst[0] + cycles.time / tick_hz)
            lengths = np.diff(cycles.at, append=len(cycles.time))
            numbers.append(np.repeat(cycles.cycle - cycles.at, lengths) + np.arange(len(cycles.time)))
    return Crossings(np.concatenate(times), np.concatenate(numbers))


def centre(samples: NDArray[np.float32], rate_hz: float, start_s: float, carrier_hz: float) -> Centred:
    from scipy.ndimage import uniform_filter1d

    samples = np.nan_to_num(samples - np.nanmean(samples))
    length = round(OFFSET_PERIODS * rate_hz / carrier_hz) | 1
    if length < len(samples):
        # Twice, for one pass lets through enough of a chirp to bend its phase.
        samples -= uniform_filter1d(uniform_filter1d(samples, length), length)
    return Centred(samples, rate_hz, start_s)


def zcm(crossings: Crossings, n: int) -> Series:
    """The zero-crossing method: the time from a window's first crossing to its last."""
    first = _window_starts(crossings, n)
    start_s, stop_s = crossings.time_s[first], crossings.time_s[first + n]
    return _on_crossings(crossings, first, n, (start_s + stop_s) / 2, n / (stop_s - start_s))


def mpls(crossings: Crossings, signal: Centred, n: int) -> Series:
    """Multipoint least squares: a line through the samples around each crossing, then one through those."""
    guess = (crossings.time_s - signal.start_s) * signal.rate_hz
    first_sample = np.rint(guess - (MPLS_POINTS - 1) / 2).clip(0, len(signal.samples) - MPLS_POINTS)
    level, slope = _lines(signal.samples[first_sample.astype(int)[:, None] + np.arange(MPLS_POINTS)])
    sound = np.abs(level) < slope * MPLS_POINTS / 2  # else the line misses zero among its own samples
    zero = first_sample + (MPLS_POINTS - 1) / 2 - level / np.where(sound, slope, 1)
    times_s = np.where(sound, zero, guess) / signal.rate_hz

    first = _window_starts(crossings, n)
    middle_s, period_s = _lines(times_s[first[:, None] + np.arange(n + 1)])
    return _on_crossings(crossings, first, n, signal.start_s + middle_s, 1 / period_s)


def hilbert_cycles(signal: Centred, carrier_hz: float) -> Floats:
    """The analytic signal's phase at each sample."""
    from scipy import fft, ndimage
    from scipy.signal import hilbert

    count = len(signal.samples)
    carrier = np.arange(count) * (carrier_hz / signal.rate_hz)
    turn = (math.tau * (carrier - np.rint(carrier))).astype(np.float32)
    slow = hilbert(signal.samples, fft.next_fast_len(count))[:count] * (np.cos(turn) - 1j * np.sin(turn))
    guide = ndimage.uniform_filter1d(slow, round(GUIDE_PERIODS * signal.rate_hz / carrier_hz) | 1)
    angle = np.angle(guide) / math.tau
    wraps = np.cumsum(np.rint(np.diff(angle, prepend=0)), dtype=np.float64)
    return np.asarray(carrier - wraps + angle + np.angle(slow * guide.conj()) / math.tau)


def hpme(cycles: Floats, signal: Centred, carrier_hz: float, n: int) -> Series:
    """Hilbert phase estimation: a line through the phase of as many samples as `n` periods take."""
    size = round(n * signal.rate_hz / carrier_hz)
    middle, slope = _lines(cycles[: len(cycles) // size * size].reshape(-1, size))
    time_s = signal.start_s + (size * np.arange(len(middle)) + (size - 1) / 2) / signal.rate_hz
    series = _series(time_s, slope * signal.rate_hz, middle, np.zeros(len(middle), np.int64), n)
    return series[1:-1]  # the transform rings at both ends


def _lines(rows: NDArray[np.floating]) -> tuple[Floats, Floats]:
    """The mean and the least-squares slope of each row."""
    offsets = np.arange(rows.shape[1]) - (rows.shape[1] - 1) / 2
    mean = rows.mean(axis=1, dtype=np.float64)
    return mean, np.einsum("ij,j->i", rows - mean[:, None], offsets / (offsets @ offsets))


def _window_starts(crossings: Crossings, n: int) -> NDArray[np.intp]:
    cycle = crossings.cycle
    return np.flatnonzero((cycle[:-n] % n == 0) & (cycle[n:] == cycle[:-n] + n))


def _on_crossings(
    crossings: Crossings, first: NDArray[np.intp], n: int, time_s: Floats, hz: Floats
) -> Series:
    start = crossings.cycle[first]
    return _series(time_s, hz, start.astype(np.float64) + n / 2, np.cumsum(start == 0), n)


def _series(time_s: Floats, hz: Floats, cycle: Floats, run: NDArray[np.int64], n: int) -> Series:
    unknown = np.full(len(hz), np.nan)  # these methods state no uncertainty
    return Series(time_s, hz, unknown, unknown, cycle, run, np.zeros(len(hz), np.uint16), n=n, m=n)
