from dataclasses import replace

import numpy as np
import pytest

from oszfm.errors import OszfmError
from oszfm.motion import air_index, measure
from oszfm.signals import Harmonic
from tests.host.motion.made import OPTICS, channels, edges, series

FRINGE_M = OPTICS.metres_per_cycle


@pytest.mark.parametrize("rest_s", [0.0005, 0.004, 0.015])
@pytest.mark.parametrize("power", [2, 3])
@pytest.mark.parametrize("jitter_s", [1e-10, 1e-8])
def test_a_still_start_gives_the_rest_frequency(rest_s, power, jitter_s):
    def cycles(t):
        ramp = np.clip((t - rest_s) / 1e-3, 0, 1)
        return 1e6 * t - 3e5 * (1e-3 * ramp**power / power + np.maximum(t - rest_s - 1e-3, 0))

    result = measure(series(edges(cycles, 0.02, jitter_s), 60, 30), None, OPTICS)
    assert result.rest_hz == pytest.approx(1e6, abs=60)
    assert result.at_rest_s == pytest.approx(rest_s, abs=2e-4)
    assert result.velocity_m_s[-1] == pytest.approx(3e5 * FRINGE_M, rel=0.003)


@pytest.mark.parametrize("phase", np.arange(8) * np.pi / 8)
@pytest.mark.parametrize(("swing_hz", "jitter_s"), [(1e5, 1e-10), (1e5, 2e-8), (3e3, 2e-8), (0, 2e-8)])
def test_no_part_of_a_vibration_passes_for_rest(phase, swing_hz, jitter_s):
    def cycles(t):
        return 1e6 * t + swing_hz / (100 * np.pi) * np.sin(100 * np.pi * t + phase)

    result = measure(series(edges(cycles, 0.02, jitter_s), 60, 30), None, OPTICS)
    assert result.at_rest_s is None


def test_reverse_turns_all_motion_and_no_uncertainty():
    pair, optics = channels(Harmonic(), 0.002, 1e-9), replace(OPTICS, mass_kg=2)
    plain, turned = measure(*pair, optics), measure(*pair, replace(optics, reverse=True))
    for name in "velocity_m_s", "displacement_m", "acceleration_m_s2", "force_n":
        np.testing.assert_array_equal(getattr(turned, name), -getattr(plain, name))
    np.testing.assert_array_equal(turned.u_acceleration_m_s2, plain.u_acceleration_m_s2)


def test_a_rest_frequency_of_zero_gives_speed():
    result = measure(series(edges(lambda t: 1e5 * t, 0.02)), None, replace(OPTICS, rest_hz=0))
    assert result.velocity_m_s == pytest.approx(1e5 * FRINGE_M)
    assert result.displacement_m == pytest.approx(1e5 * FRINGE_M * (result.time_s - result.time_s[0]))


def test_a_carrier_is_taken_off_and_leaves_a_sign():
    def fringes(t):
        return 100 * (1 - np.cos(300 * t))

    result = measure(
        series(edges(lambda t: 1e6 * t + fringes(t), 0.02), 20, 10), None, OPTICS, carrier_hz=1e6
    )
    assert result.frequency_hz == pytest.approx(3e4 * np.sin(300 * result.time_s), abs=2)
    assert result.velocity_m_s == pytest.approx(FRINGE_M * result.frequency_hz)
    moved = fringes(result.time_s) - fringes(result.time_s[0])
    assert result.displacement_m == pytest.approx(FRINGE_M * moved, abs=1e-10)


# Table 1 of the documentation of NIST's Engineering Metrology Toolbox (Stone and Zimmerman).
@pytest.mark.parametrize(
    ("celsius", "kilopascal", "percent", "nanometres", "index"),
    [
        (20, 101.325, 0, 633, 1.000271800),
        (20, 60, 0, 633, 1.000160924),
        (20, 120, 0, 633, 1.000321916),
        (50, 100, 0, 633, 1.000243285),
        (5, 100, 0, 633, 1.000282756),
        (-40, 100, 0, 633, 1.000337580),
        (50, 120, 100, 633, 1.000287924),
        (40, 120, 75, 633, 1.000299418),
        (20, 100, 100, 633, 1.000267394),
        (40, 110, 100, 1700, 1.000270247),
        (20, 101.325, 0, 1700, 1.000268479),
        (40, 110, 100, 300, 1.000289000),
        (20, 101.325, 0, 300, 1.000286581),
        (-40, 120, 0, 300, 1.000427233),
    ],
)
def test_the_index_of_air_is_nists(celsius, kilopascal, percent, nanometres, index):
    assert air_index(nanometres * 1e-9, celsius, kilopascal * 1e3, percent) == pytest.approx(index, abs=1e-9)


@pytest.mark.parametrize("weather", [(293, 101325, 50), (20, 1013, 50), (20, 101325, 120), (100, 5e4, 100)])
def test_impossible_weather_is_refused(weather):
    with pytest.raises(OszfmError, match="air_index"):
        air_index(633e-9, *weather)
