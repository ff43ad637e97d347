import numpy as np
import pytest

from oszfm.errors import OszfmError
from oszfm.signals import Harmonic, Impact

SCENES = [
    Harmonic(),
    Harmonic(vibration_hz=730, depth_rad=12),
    Impact(onset_s=0.002),
    Impact(onset_s=0, damping=0),
]


@pytest.mark.parametrize("scene", SCENES)
def test_each_curve_is_the_integral_of_the_next(scene):
    t = np.linspace(0, 0.01, 100_001)
    for curve, slope in [
        (scene.displacement_m, scene.velocity_m_s),
        (scene.velocity_m_s, scene.acceleration_m_s2),
        (scene.beat_cycles, scene.beat_hz),
    ]:
        integral = np.cumsum(slope(t[1:] - 0.5e-7)) * 1e-7
        assert np.abs(curve(t[1:]) - curve(0.0) - integral).max() < 1e-6 * np.ptp(curve(t))


def test_the_papers_vibration():
    scene, t = Harmonic(), np.linspace(0, 0.01, 1001)
    phase = 2 * np.pi * 1.5e6 * t + 1000 * np.sin(2 * np.pi * 100 * t) + np.pi / 7
    assert 2 * np.pi * scene.beat_cycles(t) == pytest.approx(phase, rel=1e-12)
    assert scene.acceleration_m_s2(t).max() == pytest.approx(19.88, abs=0.005)
    assert scene.band_hz == pytest.approx((1.4e6, 1.6e6))


def test_rubber_takes_energy_and_pulls_before_it_lets_go():
    scene = Impact()
    acceleration = scene.acceleration_m_s2(np.linspace(0.1, 0.105, 501))
    assert scene.displacement_m([0.1, 0.105]) == pytest.approx(0, abs=1e-12)
    assert scene.velocity_m_s([0, 1e6]) == pytest.approx([-0.035, 0.025], abs=1e-4)
    assert acceleration[:400].min() >= 0 > acceleration[480]
    assert scene.acceleration_m_s2([0, 0.0999, 0.1051, 1e6]).tolist() == [0, 0, 0, 0]


def test_without_damping_the_contact_is_hertzs():
    scene = Impact(damping=0)
    assert scene.velocity_m_s(1.0) == pytest.approx(0.035, rel=1e-7)
    assert scene.displacement_m(0.1025) == pytest.approx(-0.035 * 0.005 / 2.94328, rel=1e-5)


@pytest.mark.parametrize("given", [{"contact_s": 0}, {"damping": 1.5}, {"speed_m_s": float("inf")}])
def test_an_impossible_impact_is_refused(given):
    with pytest.raises(OszfmError):
        Impact(**given).velocity_m_s(0.0)
