"""The least rms acceleration error that noise allows, for windows of `n` periods that advance by `m`.

Both bounds count two noisy channels and a central difference, and leave out the window's smoothing.
"""

import math

from oszfm.series.uncertainty import window
from oszfm.signals import Recording


def zero_crossing_bound(recording: Recording, n: int, m: int) -> float:
    """For a line through rising crossings, each interpolated between two samples."""
    carrier_hz = recording.scene.reference_hz
    if recording.noise == "background":
        # Interpolation averages two samples' noise, which leaves 2/3 of the variance on the whole.
        jitter_s = _noise_share(recording) * math.sqrt(2 / 3) / (math.tau * carrier_hz)
    else:
        # A crossing at w of the way between two samples moves by w (1 - w) times their gains' difference.
        jitter_s = _noise_share(recording) / math.sqrt(15) / recording.rate_hz
    return _acceleration(recording, carrier_hz**2 * jitter_s * math.sqrt(12 / math.perm(n + 2, 3)), n, m)


def cramer_rao_bound(recording: Recording, n: int, m: int) -> float:
    """For any unbiased use of a window's samples. NaN under intensity noise, which spares the crossings."""
    if recording.noise != "background":
        return math.nan
    samples = n * recording.rate_hz / recording.scene.reference_hz
    radians_per_sample = _noise_share(recording) * math.sqrt(24 / (samples * (samples**2 - 1)))
    return _acceleration(recording, radians_per_sample * recording.rate_hz / math.tau, n, m)


def _noise_share(recording: Recording) -> float:
    """The noise's standard deviation over the amplitude."""
    return math.pow(10, -recording.snr_db / 20) / math.sqrt(2)


def _acceleration(recording: Recording, u_hz: float, n: int, m: int) -> float:
    one, two, three = window(n).correlation([m, 2 * m, 3 * m])
    beat = 2 * (1 - two)
    reference = 2 / 3 * beat + (one - three) / 3  # interpolated to the beat's times
    span_s = 2 * m / recording.scene.reference_hz
    return recording.scene.wavelength_m / 2 * u_hz * math.sqrt(beat + reference) / span_s
