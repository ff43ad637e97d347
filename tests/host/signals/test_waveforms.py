import numpy as np
import pytest

from oszfm.errors import OszfmError
from oszfm.signals import Harmonic, Recording


def samples(**given):
    return Recording(**{"scene": Harmonic(), "seconds": 0.01, **given}).samples().astype(float)


def test_a_clean_recording_is_two_volts_on_five():
    t = np.arange(200_000) / 20e6
    phases = np.column_stack((Harmonic().beat_cycles(t), Harmonic().reference_cycles(t)))
    assert np.abs(samples() - 5 - 2 * np.sin(2 * np.pi * phases)).max() < 2e-6


def test_background_noise_has_the_stated_power_and_differs_between_channels():
    noise = samples(snr_db=10) - samples()
    assert 2**2 / (2 * noise.var(axis=0)) == pytest.approx(10, rel=0.01)
    assert abs(np.corrcoef(noise.T)[0, 1]) < 0.01


def test_intensity_noise_scales_the_signal():
    signal = samples() - 5
    noise = samples(snr_db=10, noise="intensity") - 5 - signal
    clear = np.abs(signal) > 0.01
    assert np.var(2 * noise[clear] / signal[clear]) == pytest.approx(0.2, rel=0.01)


def test_the_seed_fixes_the_noise():
    assert np.array_equal(samples(snr_db=10, seed=3), samples(snr_db=10, seed=3))
    assert not np.array_equal(samples(snr_db=10, seed=3), samples(snr_db=10, seed=4))


def test_quantisation_fills_half_the_range_and_clips():
    assert (samples(bits=8).min(), samples(bits=8).max()) == (-64, 64)
    assert (samples(bits=12, snr_db=-10).min(), samples(bits=12, snr_db=-10).max()) == (-2048, 2047)


def test_harmonics_have_their_shares():
    spectrum = np.abs(np.fft.rfft(samples(harmonics=(0.2, 0.05))[:, 1]))
    assert spectrum[[30_000, 45_000]] / spectrum[15_000] == pytest.approx([0.2, 0.05], rel=1e-4)


def test_dropouts_silence_the_beat_alone():
    recording = Recording(scene=Harmonic(), seconds=0.01, dropouts=3)
    changed = recording.samples() != samples()
    assert changed.sum(axis=0) == pytest.approx([3 * 600, 0], abs=3)
    assert np.flatnonzero(changed[:, 0])[0] / 20e6 == pytest.approx(recording.dropout_starts_s[0], abs=1e-7)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"rate_hz": 3.1e6}, "more than twice"),
        ({"scene": Harmonic(depth_rad=20_000)}, "passes the reference"),
        ({"snr_db": float("nan")}, "snr is"),
        ({"bits": 1}, "bits is"),
        ({"dropouts": 200}, "half the record"),
        ({"seconds": 1e-9}, "samples"),
        ({"seed": -1}, "seed is"),
    ],
)
def test_an_impossible_recording_is_refused(given, cause):
    with pytest.raises(OszfmError, match=cause):
        samples(**given)
