from dataclasses import replace

import numpy as np
import pytest

from oszfm import analyze
from oszfm.flags import Flag
from oszfm.motion import measure
from oszfm.timing.frequency import CyclesOverTime, whole
from oszfm.timing.pps import discipline
from tests.host.output.tables import in_batches
from tests.host.timing.made import fitted, measured, stamped, tone


def counted(rows, batch=10**6, against_reference=False):
    counter = CyclesOverTime(against_reference)
    for part in in_batches(rows, batch):
        counter.push(part)
    return *counter.result(), " ".join(counter.notes())


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize(("n", "m", "edges"), [(2, 1, 1200), (60, 30, 4000)])
def test_white_jitter_leaves_the_bound_of_a_line_through_all_edges(n, m, edges):
    results = [counted(measured([stamped(tone(1e3, edges, 1e-7, seed), 1e10)], n, m)) for seed in range(40)]
    hz, u_hz, notes = zip(*results, strict=True)
    bound_hz = 1e6 * 1e-7 * np.sqrt(12 / edges**3)
    assert rms(np.subtract(hz, 1e3)) < 1.3 * bound_hz
    assert 0.9 < np.median(u_hz) / bound_hz < 1.2
    assert not any(notes)


def test_the_ratio_to_a_reference_gains_as_much_whatever_the_crystal_does():
    errors = []
    for seed in range(25):
        pair = tone(1000, 3000, 1e-7, seed), tone(1300, 3900, 1e-7, seed + 100)
        rows = measured([stamped(t + 1e-5 * np.sin(t), 1e10) for t in pair], 40, 20)
        ratio, u, _ = counted(rows, against_reference=True)
        errors.append((ratio * 1.3 - 1, u * 1.3))
    error, u = np.transpose(errors)
    bound = 1e-7 / 3 * np.sqrt(12 / 3000 + 12 / 3900)
    assert rms(error) < 1.3 * bound
    assert 0.9 < np.median(u) / bound < 1.3


@pytest.mark.parametrize("jitter_s", [0, 1e-9])
@pytest.mark.parametrize("ppm", [0, 0.3, 1, 3, 10])
def test_rounding_that_does_not_average_out_is_covered_and_told(ppm, jitter_s):
    true_hz = 75e6 / 60 * (1 + ppm * 1e-6)
    for seed in range(3):
        hz, u_hz, notes = counted(measured([stamped(tone(true_hz, 20_000, jitter_s, seed), 75e6)], 180, 90))
        assert abs(hz - true_hz) < 2 * u_hz < 2 * true_hz / 20_000 / 60
        assert "does not average out" in notes


@pytest.mark.parametrize(("n", "batch"), [(4, 10**6), (60, 7), (60, 10**6)])
@pytest.mark.parametrize("jump", [3e-4, -0.004, 0.23])
@pytest.mark.parametrize("wander_s", [0, 3e-9])
def test_a_jump_in_phase_is_left_out_and_told(n, batch, jump, wander_s):
    times = tone(800, 4000, 2e-8, wander_s=wander_s)
    clean_hz, u_hz, notes = counted(measured([stamped(times, 1e9)], n, n // 2))
    times[1667:] -= jump / 800
    hz, _, told = counted(measured([stamped(times, 1e9)], n, n // 2), batch)
    assert abs(hz - clean_hz) < 8 * u_hz + 800 * wander_s * 10
    assert not notes
    assert float(told.split("jumps near ")[1].split()[0]) == pytest.approx(2.084, abs=0.05)


def followed_by(hz, jitter_s, n):
    first = tone(1000, 2000, 1e-7)
    rest = first[-1] + np.random.default_rng(1).normal(np.arange(1, 3000) / hz, jitter_s)
    return measured([stamped(np.r_[first, rest], 1e10)], n, n // 2)


@pytest.mark.parametrize("n", [4, 60])
def test_a_noisier_signal_that_takes_over_is_left_out(n):
    hz, u_hz, notes = counted(followed_by(1030, 6e-7, n))
    assert abs(hz - 1000) < 3 * u_hz < 1e-4
    assert "noisier signal, of 1030 Hz" in notes


@pytest.mark.parametrize("n", [4, 60])
def test_a_step_in_frequency_gives_the_mean_and_a_note(n):
    rows = followed_by(1030, 1e-7, n)
    hz, _, notes = counted(rows)
    assert hz == pytest.approx(np.ptp(rows.cycles) / np.ptp(rows.time_s), abs=1e-3)
    assert "it is 1000 Hz from" in notes


def test_unexplained_rows_count_only_if_there_are_no_others():
    rows = followed_by(1030, 1e-7, 60)
    for start_s, true_hz in (1.9, 1000), (0, counted(rows)[0]):
        flags = rows.flags | (rows.time_s > start_s) * np.uint16(Flag.UNEXPLAINED)
        assert counted(replace(rows, flags=flags), 50)[0] == pytest.approx(true_hz, abs=1e-4)


def test_any_number_of_bursts_gives_their_frequency(monkeypatch):
    times = np.concatenate([tone(1000, 100, 1e-7, burst) + burst for burst in range(30)])
    rows = measured([stamped(times, 1e10)], 10, 5)
    hz, u_hz, _ = counted(rows)
    monkeypatch.setattr(whole, "MOST_PARTS", 8)
    assert counted(rows)[:2] == pytest.approx((hz, u_hz), abs=u_hz / 10)
    assert abs(hz - 1000) < 3 * u_hz < 1e-3


@pytest.mark.parametrize(("tau_s", "snr_db"), [(0.3, 20), (0.15, 30)])
def test_a_decay_comes_within_twice_its_bound(tau_s, snr_db):
    time_s, errors = np.arange(20_000) / 20e3, []
    for seed in range(24):
        noise = np.random.default_rng(seed).normal(0, 10 ** (-snr_db / 20) / np.sqrt(2), len(time_s))
        signal = np.exp(-time_s / tau_s) * np.sin(2 * np.pi * 2087.3 * time_s + seed) + noise
        hz, u_hz, _ = counted(analyze(signal, rate_hz=20e3).measurement)
        errors.append((hz - 2087.3, (hz - 2087.3) / u_hz))
    power = np.exp(-2 * time_s / tau_s)
    spread = power @ (time_s - np.average(time_s, weights=power)) ** 2
    error_hz, error_in_u = np.transpose(errors)
    assert rms(error_hz) < 2 * 10 ** (-snr_db / 20) / np.sqrt(spread) / (2 * np.pi)
    assert rms(error_in_u) < 1.3


@pytest.mark.parametrize(("swing", "period_s"), [(1e-7, 60), (5e-7, 100), (3e-8, 25)])
def test_a_wandering_crystal_is_followed_by_the_pulses(swing, period_s):
    errors = []
    for seed in range(16):

        def crystal(t, seed=seed):
            return t * (1 + 17e-6) + swing * period_s / (2 * np.pi) * np.sin(2 * np.pi * t / period_s + seed)

        pulses = stamped(crystal(np.random.default_rng(seed).normal(np.arange(1, 30) + 0.3, 1e-8)), 1e10)
        beat = fitted(stamped(crystal(tone(100.123, 3003, 2e-9, seed)), 3e8), 20, 10)
        (beat,), _, report = discipline([beat], pulses)
        counter = CyclesOverTime()
        counter.push(measure(beat))
        hz, u_hz = counter.result(report["u_interval_s"], report["u_clock_ppm"] * 1e-6)
        assert not counter.notes()
        errors.append(((hz - 100.123) / u_hz, u_hz / hz))
    assert np.mean(np.abs(errors)[:, 0] < 2) > 0.92
    assert np.median(errors, axis=0)[1] < 4e-9


@pytest.mark.parametrize("radians", [0.3, 2 * np.pi / 42])
def test_the_last_digits_of_a_clean_tone_are_no_jumps(radians):
    tone = np.sin(np.arange(200_000) * radians).astype(np.float32)
    hz, u_hz, notes = counted(analyze(tone, rate_hz=2 * np.pi, detector="tracking").measurement)
    assert abs(hz - radians) < 3 * u_hz < 1e-10
    assert not notes


def test_a_short_square_wave_is_covered_near_a_whole_number_of_samples():
    errors = []
    for seed in range(24):
        random, hz = np.random.default_rng(seed), 1 / (59 + (seed - 12) / 150)
        steep = np.tanh(12 * np.sin(2 * np.pi * (hz * np.arange(1200) + random.random())))
        found = counted(analyze(np.rint(90 * steep + random.normal(7, 1.5, 1200)), rate_hz=1).measurement)
        errors.append((found[0] - hz) / found[1])
    assert np.mean(np.abs(errors) < 2) > 0.92


@pytest.mark.parametrize("n", [2, 8])
def test_short_stays_on_another_frequency_are_no_jumps(n):
    periods = np.repeat([1, 1.1, 1, 1.1, 1, 1.1, 1], [400, 3, 300, 300, 200, 5, 300]) * 1e-3
    rows = measured([stamped(np.random.default_rng(0).normal(np.cumsum(periods), 1e-7), 1e9)], n, 1)
    hz, _, notes = counted(rows)
    assert hz == pytest.approx(np.ptp(rows.cycles) / np.ptp(rows.time_s), abs=2e-3)
    assert "jumps" not in notes
