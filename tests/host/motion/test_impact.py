from dataclasses import dataclass

import numpy as np
import pytest

from oszfm.flags import Flag
from oszfm.motion import find_impact, measure
from oszfm.signals import Harmonic, Impact
from tests.host.motion.made import JITTER_10_DB_S, OPTICS, channels, flagged


@dataclass
class Pushed:
    """A scene from any acceleration."""

    speed_m_s: float
    acceleration: callable
    reference_cycles = Harmonic().reference_cycles

    def beat_cycles(self, t):
        velocity = self.speed_m_s + np.cumsum(self.acceleration(t)) * (t[1] - t[0])
        return self.reference_cycles(t) - np.cumsum(velocity) * (t[1] - t[0]) / 316.4e-9


def half_sine(t, start_s, length_s, change_m_s):
    share = (t - start_s) / length_s
    return np.where((share > 0) & (share < 1), np.sin(np.pi * share), 0) * change_m_s * np.pi / (2 * length_s)


def found(scene, seconds=0.02, jitter_s=2e-9, **options):
    return find_impact(measure(*channels(scene, seconds, jitter_s, **options), OPTICS), 1.93)


@pytest.mark.parametrize(("n", "m", "jitter_s"), [(500, 80, JITTER_10_DB_S), (500, 80, 0), (180, 90, 2e-9)])
def test_the_figures_of_a_rubber_impact(n, m, jitter_s):
    scene = Impact(onset_s=0.007)
    impact = found(scene, jitter_s=jitter_s, n=n, m=m)
    rebound = scene.velocity_m_s(1.0)
    assert impact.onset_s == pytest.approx(0.007, abs=40e-6)
    assert impact.contact_s == pytest.approx(0.005, rel=0.015)
    assert impact.impact_velocity_m_s == pytest.approx(-0.035, rel=1e-3)
    assert impact.rebound_velocity_m_s == pytest.approx(rebound, rel=1e-3)
    assert impact.peak_force_n == pytest.approx(44.07, rel=0.01)
    assert impact.dissipated_energy_j == pytest.approx(1.93 / 2 * (0.035**2 - rebound**2), rel=3e-3)


def test_a_record_with_little_more_than_the_contact():
    assert found(Impact(onset_s=0.0015), 0.0075).contact_s == pytest.approx(0.005, rel=0.015)


def test_an_impact_from_the_other_side_with_friction():
    impact = found(Pushed(0.04, lambda t: half_sine(t, 0.008, 0.003, -0.06) - 0.3))
    assert impact.onset_s == pytest.approx(0.008, abs=40e-6)
    assert impact.contact_s == pytest.approx(0.003, rel=0.02)
    assert impact.impact_velocity_m_s == pytest.approx(0.04 - 0.3 * 0.008, rel=2e-3)
    assert impact.peak_acceleration_m_s2 == pytest.approx(-31.7, rel=0.01)


@pytest.mark.parametrize("seed", range(25))
def test_no_stretch_of_a_vibration_is_an_impact(seed):
    random = np.random.default_rng(seed)
    scene = Harmonic(vibration_hz=random.uniform(50, 400), depth_rad=10 ** random.uniform(-1, 2.5))
    result = measure(*channels(scene, 0.02, JITTER_10_DB_S, seed), OPTICS)
    assert all(find_impact(result[slice(*np.sort(random.integers(0, 330, 2)))]) is None for _ in range(40))


@pytest.mark.parametrize(
    "scene",
    [
        Pushed(0, lambda t: 0 * t),
        Pushed(0, lambda t: half_sine(t, 0.008, 0.003, 0.03)),
        Pushed(-0.05, lambda t: half_sine(t, 0.008, 0.003, 0.01)),
        Pushed(-0.02, lambda t: half_sine(t, 0.004, 0.002, 0.04) + half_sine(t, 0.014, 0.002, -0.04)),
    ],
    ids=["at rest", "struck from rest", "braked", "to and fro"],
)
def test_other_motions_are_no_impact(scene):
    assert found(scene) is None


def test_the_onset_becomes_the_origin_and_what_lies_beyond_a_long_loss_is_uncounted():
    scene = Impact(onset_s=0.012)
    result = measure(*channels(scene, 0.022, 2e-9, losses=([(0.002, 0.003)], ())), OPTICS)
    moved = find_impact(result).as_origin(result)
    assert np.nanmin(moved.displacement_m) == pytest.approx(-50.4e-6, abs=1e-6)
    assert np.array_equal(flagged(moved, Flag.UNCOUNTED), moved.time_s < 0.002)
