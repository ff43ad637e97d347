from fractions import Fraction

import numpy as np
import pytest

from oszfm.analysis import analyze
from oszfm.detection import estimate, samples
from oszfm.errors import OszfmError
from oszfm.flags import Flag
from oszfm.readers import EdgeList
from oszfm.series import COLUMNS
from oszfm_kernel.kernel import Kernel
from oszfm_kernel.settings import Settings


def picoseconds(counts):
    return EdgeList("A", len(counts), lambda start, stop: counts[start:stop], Fraction(1, 10**12))


def pulses_per_second(count):
    jitter = np.rint(58 * np.random.default_rng(0).standard_normal(count)).astype(np.int64)
    return np.arange(count) * (10**12 + 50) + jitter


@pytest.mark.parametrize("seed", range(5))
def test_with_a_rate_the_numbers_are_the_boards(seed):
    random = np.random.default_rng(seed)
    times = np.delete(3.7 + np.cumsum(random.normal(1 / 1.37e6, 1e-8, 3000)), [700, *range(1500, 1540)])
    ticks = np.rint(times * 84e6).astype(np.int64).tolist()
    board = Kernel(Settings(50, 20)).feed([*ticks, ticks[-1] + 10**6])
    series = analyze(times, edges=True, rate_hz=84e6, n=50, m=20).beat
    assert series.frequency_hz.tolist() == [84e6 / (e.slope / (50 * 51 * 52 / 6)) for e in board]
    assert (series.flags & 15).tolist() == [e.flags for e in board]
    assert series.time_s == pytest.approx([e.time_sum / 51 / 84e6 for e in board], abs=1e-13)


@pytest.mark.parametrize("n", [4, 180, 3000])
def test_no_digit_of_a_fine_log_is_lost(n):
    counts = pulses_per_second(4000)
    series = estimate(picoseconds(counts), n, n // 2)
    slope = np.polyfit(np.arange(n + 1), counts[: n + 1] - np.arange(n + 1) * 10**12, 1)[0]
    assert series.frequency_hz[0] == pytest.approx(1e12 / (1e12 + slope), abs=5e-16)
    assert np.sqrt(np.mean(series.jitter_s**2)) == pytest.approx(58e-12, rel=0.05)
    assert np.median(series.u_frequency_hz) == pytest.approx(58e-12 * (12 / (n + 1) ** 3) ** 0.5, rel=0.1)


def test_missing_pulses_are_bridged_and_flagged():
    series = estimate(picoseconds(np.delete(pulses_per_second(1000), range(500, 504))), 100, 50)
    assert series.flags.tolist() == [0] * 8 + [Flag.BRIDGED] * 3 + [0] * 7
    assert np.all(np.abs(series.frequency_hz - (1 - 5e-11)) < 4 * series.u_frequency_hz)


def test_chunk_size_changes_nothing(monkeypatch):
    edges = picoseconds(np.delete(pulses_per_second(1000), 300))
    whole = estimate(edges, 30, 7)
    monkeypatch.setattr(samples, "CHUNK", 52)
    cut = estimate(edges, 30, 7)
    for name in COLUMNS:
        np.testing.assert_array_equal(getattr(cut, name), getattr(whole, name), name)


def test_a_clock_too_slow_for_the_board_is_rescaled_and_noted():
    result = analyze(np.arange(5000) / 999_846, edges=True, rate_hz=12e6)
    assert np.all(np.abs(result.beat.frequency_hz - 999_846) < 2.5 * result.beat.u_frequency_hz)
    assert "has 12; the ticks were rescaled" in result.notes[0]


@pytest.mark.parametrize("clocks", [5, 6, 8])
def test_words_of_a_few_clocks(clocks):
    times = (np.arange(20)[:, None] * (clocks + 2.6) + np.arange(clocks)).ravel() * 1e-6
    series = analyze(times, edges=True).beat
    assert series.frequency_hz == pytest.approx(1e6)
    assert len(np.unique(series.run)) == 20


@pytest.mark.parametrize(
    ("times", "options", "cause"),
    [
        ([0.0, 1.0], {}, "too short, at 2 rising edges"),
        (np.arange(100.0), {"n": 180}, "too short for N=180, at about 100 periods; try n=24"),
        (np.arange(100) * 1e-6, {"rate_hz": 1000}, "give a higher rate_hz"),
        (np.cumsum(np.random.default_rng(0).exponential(1, 5000)), {}, "no periodic signal"),
    ],
)
def test_refusals_name_the_cause(times, options, cause):
    with pytest.raises(OszfmError, match=cause):
        analyze(times, edges=True, **options)
