from dataclasses import replace

import numpy as np
import pytest

from oszfm.errors import OszfmError
from oszfm.flags import Flag
from oszfm.motion import Optics, measure, with_paper_uncertainty
from oszfm.signals import Harmonic
from tests.host.motion.made import (
    JITTER_10_DB_S,
    OPTICS,
    channels,
    displacement_error,
    edges,
    flagged,
    series,
)

SCENE = Harmonic()


@pytest.fixture(scope="module")
def clean():
    return channels(SCENE, 0.02)


def test_motion_has_the_papers_signs_and_sizes(clean):
    result = measure(*clean, replace(OPTICS, mass_kg=2.0))[1:-1]
    assert result.frequency_hz[0] > result.reference_hz[0]
    assert result.velocity_m_s[0] < 0
    assert result.velocity_m_s == pytest.approx(SCENE.velocity_m_s(result.time_s), abs=6e-6)
    assert result.acceleration_m_s2 == pytest.approx(SCENE.acceleration_m_s2(result.time_s), abs=0.012)
    assert result.force_n == pytest.approx(2 * result.acceleration_m_s2)
    assert not result.flags.any()


def test_displacement_is_free_of_the_windows_bend(clean):
    result = measure(*clean, OPTICS)
    assert result.displacement_m[0] == 0
    assert np.abs(displacement_error(result, SCENE)).max() < 0.5e-9  # the bend is 12 nm


def test_the_count_does_not_drift_as_the_integral_does():
    noisy = channels(SCENE, 0.1, JITTER_10_DB_S)
    counted, integrated = (
        np.abs(displacement_error(measure(*noisy, replace(OPTICS, integrate=integrate)), SCENE)).max()
        for integrate in (False, True)
    )
    assert counted < 7e-9
    assert 30e-9 < integrated < 300e-9


def test_passes_and_index_shorten_the_fringe(clean):
    once = measure(*clean, OPTICS)
    folded = measure(*clean, replace(OPTICS, passes=2, refractive_index=1.5))
    assert folded.velocity_m_s == pytest.approx(once.velocity_m_s / 3)
    assert folded.displacement_m == pytest.approx(once.displacement_m / 3)


def test_a_wandering_laser_cancels_against_its_reference():
    def wander(t):
        return 30 * np.sin(2 * np.pi * 70 * t)  # 13 kHz, or 4 mm/s if it were taken for motion

    beat = series(edges(lambda t: SCENE.beat_cycles(t) + wander(t), 0.02))
    reference = series(edges(lambda t: SCENE.reference_cycles(t) + wander(t), 0.02))
    result = measure(beat, reference, OPTICS)[1:-1]
    assert result.velocity_m_s == pytest.approx(SCENE.velocity_m_s(result.time_s), abs=7e-6)
    assert np.abs(displacement_error(result, SCENE)).max() < 0.5e-9


def test_a_rest_frequency_stands_in_for_the_reference(clean):
    result = measure(clean[0], None, replace(OPTICS, rest_hz=1.5e6))
    assert (result.rest_hz, result.reference_hz) == (1.5e6, None)
    assert np.abs(displacement_error(result, SCENE)).max() < 0.5e-9


def test_with_neither_the_mean_frequency_is_rest(clean):
    result = measure(clean[0], None, OPTICS)
    assert result.rest_hz == pytest.approx(1.5e6, abs=1000)
    assert abs(result.displacement_m[-1]) < 0.1e-6


def test_without_a_wavelength_there_is_frequency_alone(clean):
    alone, both = measure(clean[0]), measure(*clean)
    assert np.array_equal(alone.frequency_hz, clean[0].frequency_hz)
    assert alone.reference_hz is alone.velocity_m_s is both.velocity_m_s is None
    assert both.reference_hz == pytest.approx(1.5e6, abs=0.1)


def test_rows_beyond_the_reference_are_flagged_and_keep_their_frequency(clean):
    beat, reference = clean
    result = measure(beat, reference[100:200], OPTICS)
    outside = (result.time_s < reference.time_s[97]) | (result.time_s > reference.time_s[202])
    inside = (result.time_s >= reference.time_s[100]) & (result.time_s <= reference.time_s[199])
    assert flagged(result, Flag.NO_REFERENCE)[outside].all()
    assert np.isnan(result.velocity_m_s[outside]).all()
    assert np.isfinite(result.frequency_hz).all()
    assert not result.flags[inside].any()
    assert np.nanmax(np.abs(displacement_error(result, SCENE))) < 0.5e-9


@pytest.mark.parametrize(("n", "m"), [(180, 180), (180, 90), (180, 20), (60, 3)])
@pytest.mark.parametrize("jitters_s", [(20e-9, 20e-9), (2e-9, 20e-9), (20e-9, 2e-9)])
def test_twice_the_uncertainty_covers_95_percent(n, m, jitters_s):
    phases = SCENE.beat_cycles, SCENE.reference_cycles
    pair = [series(edges(phases[k], 0.15, jitters_s[k], seed=k), n, m) for k in (0, 1)]
    result = measure(*pair, OPTICS)[1:-1]
    for name in "velocity_m_s", "acceleration_m_s2":
        errors = getattr(result, name) - getattr(SCENE, name)(result.time_s)
        assert 0.92 < np.mean(np.abs(errors) < 2 * getattr(result, f"u_{name}")) < 0.98


def test_the_papers_formula_leaves_out_overlap_and_reference():
    result = with_paper_uncertainty(measure(*channels(Harmonic(depth_rad=0), 0.01, 5e-9), OPTICS), OPTICS)
    variance = 632.8e-9**2 * result.u_frequency_hz**2 / (8 * 60e-6**2)
    assert result.u_acceleration_m_s2[1:-1] == pytest.approx(np.sqrt(variance[1:-1]), rel=1e-3)


@pytest.mark.parametrize(
    ("given", "remedy"),
    [
        ({"wavelength_m": 632.8}, "632.8e-9"),
        ({"wavelength_m": float("nan")}, "positive"),
        ({"wavelength_m": 1e-6, "passes": 0}, "--passes"),
        ({"wavelength_m": 1e-6, "mass_kg": -1}, "--mass"),
        ({"mass_kg": 1}, "--wavelength"),
    ],
)
def test_impossible_optics_are_refused(given, remedy):
    with pytest.raises(OszfmError) as refusal:
        Optics(**given)
    assert remedy in refusal.value.message


def test_a_reference_and_a_rest_frequency_exclude_each_other(clean):
    with pytest.raises(OszfmError, match="only one"):
        measure(*clean, replace(OPTICS, rest_hz=1.5e6))
