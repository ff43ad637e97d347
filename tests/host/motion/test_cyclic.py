from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from oszfm.errors import OszfmError
from oszfm.flags import Flag
from oszfm.motion import Measurement, MotionStream, Optics, measure
from oszfm.timing.spectrum import spectrum
from tests.host.motion.made import OPTICS, edges, series
from tests.host.motion.test_stream import assert_same

TAU, FRINGE_M = 2 * np.pi, 316.4e-9
REMOVING = replace(OPTICS, cyclic=True)


def leaking(path, seconds, leak_nm=lambda t: 10, jitter_s=1e-9, wander_hz=0.0, losses=()):
    """The beat and the reference of optics in which some light takes the other polarisation's way."""

    def common(t):
        return 1.5e6 * t + (1e3 / wander_hz / TAU * np.sin(TAU * wander_hz * t) if wander_hz else 0)

    def beat(t):
        turn = np.exp(1j * TAU * path(t) / FRINGE_M)
        leak = TAU * 1e-9 / FRINGE_M * leak_nm(t) * (turn * np.exp(0.4j) + 0.1j * turn**2)
        return common(t) - path(t) / FRINGE_M + np.angle(1 + leak) / TAU

    return series(edges(beat, seconds, jitter_s, 1, losses)), series(edges(common, seconds, jitter_s, 2))


def errors_m(rows, path):
    """Against the path's mean over each window."""
    reach = rows.windows["reach_s"][:, None] * ((np.arange(20) + 0.5) / 20 - 0.5)
    true = (
        path(rows.time_s[:, None] + reach).mean(axis=1)
        - np.gradient(rows.velocity_m_s, rows.time_s) * rows.windows["reach_s"] ** 2 / 24
    )
    return rows.displacement_m - (true - true[0])


PATHS = {
    "slow": (lambda t: 5e-5 * t, 0.04),
    "steady": (lambda t: 1e-3 * t, 0.02),
    "at the window's first null": (lambda t: 2.64e-3 * t, 0.02),
    "beyond the window's first null": (lambda t: -4e-3 * t, 0.02),
    "a ramp": (lambda t: 0.05 * t**2, 0.04),
    "strokes of six fringes": (lambda t: 1e-6 * np.sin(TAU * 100 * t), 0.03),
    "fast strokes": (lambda t: 1e-5 * np.sin(TAU * 100 * t), 0.03),
    "a move between rests": (lambda t: 1e-5 * (1 - np.cos(np.pi * np.clip(t / 0.03 - 1, 0, 1))), 0.09),
}


@pytest.mark.parametrize(("path", "seconds"), PATHS.values(), ids=PATHS)
def test_a_cyclic_error_is_reported_and_can_be_removed(path, seconds):
    pair = leaking(path, seconds)
    told, mended = measure(*pair, OPTICS), measure(*pair, REMOVING)
    assert told.cyclic.amplitude_m == pytest.approx(10e-9, rel=0.03)
    assert "--cyclic removes it" in told.cyclic.notes()[0]
    errors = errors_m(mended, path)
    assert np.sqrt(np.mean(errors**2)) < 0.2e-9
    assert np.mean(np.abs(errors) < 2 * mended.u_displacement_m) > 0.92


def test_velocity_and_acceleration_are_mended_and_one_speed_gets_a_note():
    rows = measure(*leaking(*PATHS["steady"]), REMOVING)
    ideal = measure(*leaking(*PATHS["steady"], lambda t: 0), OPTICS)
    for name in "velocity_m_s", "acceleration_m_s2":
        assert np.nanstd(getattr(rows, name)) < 1.1 * np.nanstd(getattr(ideal, name))
    assert spectrum(rows, OPTICS).lines == []
    assert "fringe rate of 3.16" in rows.cyclic.notes()[1]
    assert len(measure(*leaking(*PATHS["a ramp"]), REMOVING).cyclic.notes()) == 1


@pytest.mark.parametrize("jitter_s", [1e-9, 2e-8])
@pytest.mark.parametrize(("path", "seconds"), PATHS.values(), ids=PATHS)
def test_ideal_optics_get_no_note(path, seconds, jitter_s):
    report = measure(*leaking(path, seconds, lambda t: 0, jitter_s), OPTICS).cyclic
    assert not report.amplitude_m
    assert not report.notes()


@pytest.mark.parametrize(("hz", "metres"), [(200, 1e-6), (1000, 20e-9), (2000, 50e-9), (4500, 10e-9)])
def test_a_vibration_away_from_the_fringe_rate_keeps_its_size(hz, metres):
    rows = measure(*leaking(lambda t: 1e-3 * t + metres * np.sin(TAU * hz * t), 0.04), REMOVING)
    assert spectrum(rows, OPTICS).lines[0] == pytest.approx((hz, metres), rel=0.01)


def test_nothing_is_learned_from_less_than_a_fringe_and_u_says_so():
    def path(t):
        return 1e-7 * np.sin(TAU * 300 * t)

    pair = leaking(path, 0.02)
    rows = measure(*pair, REMOVING)
    assert np.array_equal(rows.displacement_m, measure(*pair, OPTICS).displacement_m)
    assert (np.abs(errors_m(rows, path)) < 2 * rows.u_displacement_m).all()
    assert "could not learn" in rows.cyclic.notes()[0]


@pytest.mark.parametrize("seed", range(12))
def test_rumble_is_not_taken_for_a_cyclic_error(seed):
    time_s, hz = np.arange(20_000) * 1e-6, np.fft.rfftfreq(20_000, 1e-6)
    path = np.fft.irfft(np.fft.rfft(np.random.default_rng(seed).normal(size=20_000)) / (1 + (hz / 50) ** 2))
    pair = leaking(lambda t: np.interp(t, time_s, path * 9e-7 / path.std()), 0.02, lambda t: 0)
    assert not measure(*pair, OPTICS).cyclic.amplitude_m


def test_a_slow_change_is_followed():
    path, _ = PATHS["steady"]
    assert np.std(errors_m(measure(*leaking(path, 0.15, lambda t: 3 + 30 * t), REMOVING), path)) < 0.15e-9


def test_the_origin_is_mended_even_if_its_row_has_long_gone(monkeypatch):
    monkeypatch.setattr("oszfm.motion.cyclic.stage.FIRST_WAIT_S", 0.015)
    path, seconds = PATHS["a move between rests"]
    assert np.abs(errors_m(measure(*leaking(path, seconds), REMOVING), path)[-300:].mean()) < 0.2e-9


@pytest.mark.parametrize("optics", [OPTICS, REMOVING])
@pytest.mark.parametrize("name", ["slow", "strokes of six fringes", "a move between rests"])
def test_cuts_change_nothing(optics, name, monkeypatch):
    for constant, value in ("stage.FIRST_WAIT_S", 0.02), ("stage.WAIT_S", 0.003), ("strokes.MOST_ROWS", 128):
        monkeypatch.setattr(f"oszfm.motion.cyclic.{constant}", value)
    pair, random = leaking(*PATHS[name], wander_hz=2e3, losses=[(0.012, 3e-4)]), np.random.default_rng(0)
    cuts = [pairwise([0, *np.sort(random.integers(0, len(each), 60)), None]) for each in pair]
    stream = MotionStream(optics, True)
    parts = [
        stream.push(pair[0][slice(*ours)], pair[1][slice(*theirs)])
        for ours, theirs in zip(*cuts, strict=True)
    ]
    joined, whole = Measurement.concatenate([*parts, stream.finish()]), measure(*pair, optics)
    assert_same(joined, whole)
    assert joined.cyclic == whole.cyclic


@pytest.mark.parametrize("hz", [300, 1000, 3000, 4500])
@pytest.mark.parametrize("seconds", [0.01, 0.01002, 0.01004])
def test_wander_that_both_channels_share_cancels(hz, seconds):
    rows = measure(*leaking(lambda t: 3e-3 * t, seconds, lambda t: 0, wander_hz=hz), OPTICS)
    assert np.sum(rows.flags == Flag.NO_REFERENCE) <= 1
    errors = (rows.velocity_m_s - 3e-3)[rows.flags == 0]
    assert np.abs(errors).max() < 30 * FRINGE_M  # of 1000 Hz
    assert np.mean(np.abs(errors) < 2 * rows.u_velocity_m_s[rows.flags == 0]) > 0.9


def test_other_optics_scale_the_motion():
    pair = leaking(*PATHS["steady"], lambda t: 0)
    plain = measure(*pair, OPTICS)
    for optics in replace(OPTICS, straightness=36), Optics(pitch_m=36 * FRINGE_M):
        for name in "displacement_m", "u_displacement_m", "velocity_m_s":
            assert getattr(measure(*pair, optics), name) == pytest.approx(
                36 * getattr(plain, name), abs=1e-15
            )
    angle = measure(*pair, replace(OPTICS, angle_spacing_m=1e-5)).angle_rad
    within = plain.displacement_m <= 1e-5
    assert np.sin(angle[within]) == pytest.approx(plain.displacement_m[within] / 1e-5)
    assert np.isnan(angle[~within]).all()
    assert plain.angle_rad is None


@pytest.mark.parametrize(
    "given", [{"pitch_m": 1e-6}, {"angle_spacing_m": 0.03, "straightness": 36}, {"straightness": 0}]
)
def test_optics_that_cannot_be_are_refused(given):
    with pytest.raises(OszfmError):
        replace(OPTICS, **given)
