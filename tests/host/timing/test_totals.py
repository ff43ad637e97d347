from dataclasses import replace

import numpy as np
import pytest

from oszfm import analyze
from oszfm.flags import Flag
from oszfm.motion import measure
from oszfm.output import Summary
from oszfm.series import Series
from oszfm.signals import Harmonic
from oszfm.timing.interval import Interval
from tests.host.motion.made import channels
from tests.host.output.tables import in_batches
from tests.host.timing.made import fitted, stamped, tone


def summary_of(series, batch=10**6):
    summary = Summary()
    for rows in in_batches(measure(series), batch):
        summary.push(rows)
    return summary


@pytest.mark.parametrize(("n", "m"), [(2, 1), (8, 8), (180, 90)])
def test_the_uncertainty_of_the_records_frequency_is_honest(n, m):
    errors = []
    for seed in range(80):
        hz = 1e5 + 1234.5 * seed
        result = summary_of(fitted(stamped(tone(hz, 20 * n + seed, 30e-9, seed)), n, m)).result()
        errors.append((result["frequency_hz"] - hz) / result["u_frequency_hz"])
    assert 0.7 < np.sqrt(np.mean(np.square(errors))) < 1.2


def test_a_coarsely_sampled_clock_is_not_read_high():
    result = summary_of(analyze(stamped(tone(999_846.2, 200_000), 12e6).time_s, edges=True).beat).result()
    assert abs(result["frequency_hz"] - 999_846.2) < 2 * result["u_frequency_hz"] < 0.5


@pytest.mark.parametrize("batch", [7, 10**6])
def test_a_swinging_frequency_gives_its_cycles_over_its_time(batch):
    scene = Harmonic()
    result = summary_of(channels(scene, 0.0053, 1e-9)[0], batch).result()
    span_s = np.array([result["first_time_s"], result["last_time_s"]])
    true_hz = np.diff(scene.beat_cycles(span_s))[0] / np.diff(span_s)[0]
    assert abs(result["frequency_hz"] - true_hz) < 2 * result["u_frequency_hz"] < 12


def test_a_pause_counts_as_neither_cycles_nor_time_but_lowers_the_coverage():
    times = tone(1000, 3000, 1e-7)
    series = fitted(stamped(np.r_[times[:1000], times[2000:] + 3e-4]), 20, 10)
    for batch in 1, 1000:
        summary = summary_of(series, batch)
        assert summary.result()["frequency_hz"] == pytest.approx(1000, abs=3e-4)
        assert summary.result((0, 5))["coverage"] == pytest.approx(0.4, abs=0.015)
    assert "the last 2.0" in summary.coverage_note((0, 5))
    assert "s in between" in summary.coverage_note((0, 5))


def test_an_end_that_may_have_slipped_does_not_spoil_the_frequency():
    series = fitted(stamped(tone(1000, 1030, 1e-7)), 20, 10)
    series.flags[-2:] |= Flag.UNCOUNTED.value
    series.cycle[-2:] += 1
    result = summary_of(series).result()
    assert abs(result["frequency_hz"] - 1000) < 2 * result["u_frequency_hz"] < 1e-4


def test_a_short_whole_record_gets_no_note():
    summary = summary_of(fitted(stamped(tone(50, 39)), 20, 10))
    assert summary.result((0, 0.8))["coverage"] < 0.9
    assert summary.coverage_note((0, 0.8)) is None


def test_rows_of_different_ranges_weigh_by_their_time():
    slow = fitted(stamped(tone(100, 101)), 10, 10)
    fast = fitted(stamped(1.5 + tone(10_000, 10_001)), 20, 20)
    result = summary_of(Series.concatenate([slow, replace(fast, run=fast.run + 1)])).result()
    assert result["time_mean_frequency_hz"] == pytest.approx(5050, rel=0.06)


def interval(first, second, batches):
    meter = Interval()
    for pair in zip(np.array_split(first, batches), np.array_split(np.sort(second), batches), strict=True):
        meter.push(*(stamped(times, 1e11) for times in pair))
    return meter.result()


@pytest.mark.parametrize("delay_s", [-50e-9, 0, 3e-7, 0.5e-3, 0.7e-3])
@pytest.mark.parametrize("batches", [1, 300])
def test_the_interval_between_two_channels_passes_over_missing_and_extra_edges(delay_s, batches):
    first = tone(1000, 2000)
    second = first + delay_s + np.random.default_rng(1).normal(0, 1e-8, 2000)
    result = interval(np.delete(first, 700), np.r_[np.delete(second, [5, 900]), second[50] + 1e-4], batches)
    assert result["mean_s"] == pytest.approx(delay_s, abs=1e-9)
    assert result["std_s"] == pytest.approx(1e-8, rel=0.06)
    assert result["pairs"] == 1997


@pytest.mark.parametrize("other_hz", [1003, 2000, 500, 77])
def test_channels_of_two_frequencies_have_no_interval(other_hz):
    assert interval(tone(1000, 2000), tone(other_hz, 2 * other_hz), 10) is None


@pytest.mark.parametrize("step", [0, 0.01, 0.07, -0.15, 0.4])
@pytest.mark.parametrize("batch", [1, 10**6])
def test_a_step_of_phase_within_a_hole_is_not_taken_for_frequency(step, batch):
    cycles = np.r_[np.arange(200), 215 + step + np.arange(200)]
    times = np.random.default_rng(1).normal(cycles, 1e-5) / 1234.5
    summary = Summary()
    for rows in in_batches(analyze(times, edges=True, n=16).measurement, batch):
        summary.push(rows)
    result = summary.result()
    assert abs(result["frequency_hz"] - 1234.5) < 4 * result["u_frequency_hz"] < 1e-3
