import numpy as np
import pytest

from oszfm.flags import Flag
from oszfm.motion import Optics, measure
from oszfm.motion.adaptive import adaptive, window_plan
from oszfm.signals import Harmonic, Impact
from tests.host.motion.made import OPTICS, channels, displacement_error, flagged


def adapted(scene, seconds, jitter_s, optics=OPTICS, m=80, **options):
    lengths, m = window_plan(500, m)
    pairs = [channels(scene, seconds, jitter_s, n=n, m=m, **options) for n in lengths]
    return adaptive(*zip(*pairs, strict=True), optics)


def rms_error(result, scene):
    return np.sqrt(np.nanmean((result.acceleration_m_s2 - scene.acceleration_m_s2(result.time_s)) ** 2))


@pytest.mark.parametrize(
    ("scene", "jitter_s"),
    [
        (Impact(onset_s=0.0151), 2e-9),
        (Impact(onset_s=0.0152), 16e-9),
        (Impact(onset_s=0.0153, contact_s=0.003, damping=0.05), 5e-9),
    ],
)
def test_it_beats_every_fixed_window_by_a_fifth(scene, jitter_s):
    fixed = [
        rms_error(measure(*channels(scene, 0.04, jitter_s, n=n, m=m), OPTICS), scene)
        for n in (200, 280, 400, 560, 800, 1100)
        for m in (80, n // 2)
    ]
    assert rms_error(adapted(scene, 0.04, jitter_s), scene) < 0.8 * min(fixed)


def test_windows_are_long_on_the_glide_and_short_at_the_onset():
    scene = Impact(onset_s=0.012)
    result = adapted(scene, 0.02, 2e-9)
    glide, onset = np.searchsorted(result.time_s, [0.005, 0.012])
    assert np.median(result.n[glide - 20 : glide + 20]) > 2000
    assert result.n[onset] < 500
    assert np.abs(displacement_error(result, scene)).max() < 2e-9


def test_frequency_alone_gains_too():
    result = adapted(Harmonic(depth_rad=0), 0.02, 10e-9, Optics())[40:-40]
    assert result.velocity_m_s is None
    assert np.std(result.frequency_hz) < 3  # the shortest window leaves 38 Hz
    assert np.mean(np.abs(result.frequency_hz - 1.5e6) < 2 * result.u_frequency_hz) > 0.85


def test_the_noise_of_the_shortest_window_raises_no_false_alarm():
    result = adapted(Harmonic(depth_rad=0), 0.06, 16e-9, m=22, seed=5)  # holds a freak of 4.6 m/s²
    assert np.nanmax(np.abs(result.acceleration_m_s2)) < 0.1  # that window's own scatter is 9 m/s²


def test_no_window_reaches_across_a_hole():
    scene = Harmonic()
    result = adapted(scene, 0.02, 2e-9, losses=([(0.01, 30e-6)], ()))
    assert np.isnan(result.frequency_hz[flagged(result, Flag.GAP)]).tolist() == [True]
    assert np.nanmax(np.abs(result.acceleration_m_s2 - scene.acceleration_m_s2(result.time_s))) < 0.05


def test_a_record_too_short_for_the_long_windows():
    result = adapted(Harmonic(depth_rad=0), 0.0004, 1e-9)
    assert result.frequency_hz == pytest.approx(1.5e6, abs=15)
