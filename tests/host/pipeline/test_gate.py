from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import oszfm
from oszfm.cli import main
from oszfm.flags import Flag
from oszfm.motion import Measurement, Optics, measure
from oszfm.pipeline.gate import Gate
from oszfm.series import Series
from oszfm.signals import Harmonic
from tests.host.motion.made import channels
from tests.host.output.tables import in_batches
from tests.host.timing.made import fitted, stamped, tone


def gated(rows, gate_s, size=1 << 30, metres_per_cycle=None):
    gate = Gate(gate_s, metres_per_cycle)
    return Measurement.concatenate([*map(gate.push, in_batches(rows, size)), gate.finish()])


def edges(hz, seconds, jitter_s, seed=0):
    return np.arange(int(hz * seconds)) / hz + np.random.default_rng(seed).normal(
        0, jitter_s, int(hz * seconds)
    )


@pytest.mark.parametrize(
    ("hz", "n", "m", "gate_s"),
    [
        (1000.37, 20, 10, 0.25),
        (1000.37, 2, 1, 0.1),
        (1000.37, 40, 40, 0.25),
        (50.02, 2, 1, 0.2),
        (997, 60, 5, 0.05),
    ],
)
def test_the_scatter_is_the_regressions_and_u_covers_it(hz, n, m, gate_s):
    rows = gated(measure(fitted(stamped(edges(hz, 400 * gate_s, 1e-6), 1e9), n, m)), gate_s)[1:-1]
    error, count = rows.frequency_hz - hz, hz * gate_s
    assert error.std() < 1.15 * hz * 1e-6 * np.sqrt(12 / count) / gate_s
    assert np.mean(np.abs(error) < 2 * rows.u_frequency_hz) > 0.92
    assert np.median(rows.u_frequency_hz) < 1.5 * error.std()
    assert not rows.flags.any()
    np.testing.assert_allclose(np.diff(rows.time_s), gate_s)


def broken():
    times = edges(1000.37, 10, 1e-7)
    times = np.concatenate((times[times < 3.4], times[times > 6.02] + 3e-4))
    return measure(fitted(stamped(times, 1e9), 20, 10))


def test_a_hole_flags_its_gates_and_those_within_it_have_no_value():
    rows = gated(broken(), 1.0)
    assert (rows.flags & Flag.GAP > 0).tolist() == [False] * 3 + [True] * 4 + [False] * 3
    assert np.isnan(rows.frequency_hz).nonzero()[0].tolist() == [4, 5]
    assert np.floor(rows.time_s).tolist() == list(range(10))
    assert np.nanmax(np.abs(rows.frequency_hz - 1000.37) / rows.u_frequency_hz) < 4


@settings(max_examples=15)
@given(st.integers(7, 700), st.sampled_from([0.003, 0.1, 1.0, 7.0]))
def test_the_batches_change_nothing(size, gate_s):
    whole, cut = gated(rows := broken(), gate_s), gated(rows, gate_s, size)
    np.testing.assert_array_equal(cut.flags, whole.flags)
    np.testing.assert_allclose(cut.frequency_hz, whole.frequency_hz, rtol=1e-13)
    np.testing.assert_allclose(cut.u_frequency_hz, whole.u_frequency_hz, rtol=1e-6)


def test_one_line_runs_across_a_change_of_range():
    times = edges(10_000.37, 1, 1e-8)
    first, second = (
        fitted(stamped(times[:5000], 1e9), 40, 20),
        fitted(stamped(times[5004::4], 1e9, divider=4), 20, 10),
    )
    rows = gated(measure(Series.concatenate([first, replace(second, run=second.run + 1)])), 1.0)
    halves_u_hz = 10_000 * 1e-8 * np.sqrt(12 / 5000) / 0.5
    assert abs(rows.frequency_hz[0] - 10_000.37) < 3 * rows.u_frequency_hz[0] < 3 * 0.7 * halves_u_hz


def test_a_signal_slower_than_the_gate_gets_a_row_for_each_period():
    result = oszfm.analyze(edges(0.4, 100, 1e-6), edges=True, gate_s=1, n=2, m=1)
    np.testing.assert_allclose(np.diff(result.table.time_s), 2.5, rtol=1e-5)
    np.testing.assert_allclose(result.table.frequency_hz, result.beat.frequency_hz)
    assert not result.notes


def test_windows_longer_than_the_gate_get_a_note():
    assert "more than the gate" in oszfm.analyze(tone(50, 5000), edges=True, gate_s=1, n=200).notes[0]


def test_a_hundred_days_cost_no_digit():
    times = edges(10_003.7, 2, 1e-9)
    ticks = np.rint(times * 1e10).astype(np.int64)
    early, late = (
        gated(measure(fitted(oszfm.Stamps(ticks, 1e10, start_s), 40, 20)), 0.5) for start_s in (0.0, 8.64e6)
    )
    np.testing.assert_allclose(late.frequency_hz, early.frequency_hz, rtol=1e-13)


def test_a_gate_holds_the_mean_displacement_and_the_velocity():
    scene, optics = Harmonic(), Optics(wavelength_m=632.8e-9, mass_kg=2)
    windows = measure(*channels(scene, 0.02, 1e-9), optics)
    rows = gated(windows, 1e-3, 50, optics.metres_per_cycle)[1:-1]
    within_s = np.linspace(-5e-4, 5e-4, 1001)
    true = np.array([scene.truth(time_s + within_s)["displacement_m"] for time_s in rows.time_s])
    true -= scene.truth(windows.time_s[:1])["displacement_m"]
    np.testing.assert_allclose(rows.displacement_m, true.mean(axis=1), atol=5e-9)
    np.testing.assert_allclose(rows.velocity_m_s, np.polyfit(within_s, true.T, 1)[0], atol=3e-5)
    np.testing.assert_allclose(rows.force_n, 2 * rows.acceleration_m_s2)


def test_a_live_gate_marks_a_silence_without_waiting_for_its_end():
    rows, gate = measure(fitted(stamped(edges(1000, 2.5, 0), 1e9), 20, 10)), Gate(1.0)
    assert len(gate.push(rows, 2.5)) == 2
    assert gate.push(rows[:0], 6.5).flags.tolist() == [Flag.GAP] * 4


def test_a_scaled_value_is_written_and_shown(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("wheel.npy", edges(100, 10, 1e-6))
    assert (
        main(
            [
                *[
                    "analyze",
                    "wheel.npy",
                    "--edges",
                    "--gate",
                    "1",
                    "--scale",
                    "15",
                    "-o",
                    "o.csv",
                    "--plot",
                    "o.svg",
                    "--unit",
                ],
                "$rpm$",
            ]
        )
        == 0
    )
    assert capsys.readouterr().out.split()[:2][0] == "value"
    assert np.genfromtxt("o.csv", delimiter=",", names=True)["value"] == pytest.approx([1500] * 10, abs=0.01)
    assert "$rpm$" in (tmp_path / "o.svg").read_text("utf-8")
