from fractions import Fraction

import numpy as np
import pytest

from oszfm.flags import Flag
from oszfm.series import COLUMNS, Series, SeriesBuilder
from oszfm.series.uncertainty import EdgeNoise, student, window
from oszfm.twin import Twin
from tools.measure_detection import covered, tick_coverage

TICK_HZ = 84e6


def jittered(count, period=5600.37, jitter=20, seed=0):
    return 1000 + np.arange(count) * period + jitter * np.random.default_rng(seed).standard_normal(count)


def counted(ticks, n, m, **options):
    return SeriesBuilder(n, m, TICK_HZ, **options).push(
        Twin(n, m).feed_times(np.rint(ticks).astype(np.int64))
    )


def period_variance(n, m):
    return np.var(TICK_HZ / counted(jittered(400_000), n, m).frequency_hz)


def test_variance_falls_with_the_cube_of_n():
    lengths = np.array([12, 25, 50, 100])
    variances = [period_variance(n, n // 2) for n in lengths]
    assert np.polyfit(np.log(lengths + 1), np.log(variances), 1)[0] == pytest.approx(-3, abs=0.05)
    assert variances == pytest.approx(12 * 20**2 / (lengths * (lengths + 1) * (lengths + 2)), rel=0.06)


def test_m_leaves_the_variance_alone():
    assert [period_variance(40, m) for m in (3, 10, 20)] == pytest.approx(
        [period_variance(40, 40)] * 3, rel=0.05
    )


def test_correlation_is_that_of_the_errors():
    series = counted(jittered(400_000), 40, 10)
    errors = series.frequency_hz - series.frequency_hz.mean()
    measured = [np.corrcoef(errors[:-rows], errors[rows:])[0, 1] for rows in range(1, 7)]
    assert measured == pytest.approx(series.correlation(10 * np.arange(1, 7)), abs=0.02)


def test_correlated_noise_enters_as_its_covariance_matrix_does():
    correlations = (1, 0.7, 0.3, 0.05)
    lags = np.abs(np.subtract.outer(np.arange(21), np.arange(21)))
    matrix = np.append(correlations, np.zeros(21))[lags]
    weights = np.linalg.pinv(np.vander(np.arange(21), 2))[0]
    parabola = np.vander(np.arange(21), 3)
    fit = window(20, EdgeNoise(correlations))
    assert fit.period_covariance[0] == pytest.approx(weights @ matrix @ weights)
    assert fit.squares == pytest.approx(np.trace(matrix - parabola @ np.linalg.pinv(parabola) @ matrix))


def test_student_factor():
    from scipy.stats import t

    freedom = np.array([1, 2, 3, 5, 10, 50.0])
    assert student(freedom) == pytest.approx(t.ppf(0.97725, freedom) / 2, rel=0.04)


@pytest.mark.parametrize("n", [2, 3, 4, 10, 180])
def test_k2_covers_jitter_and_raises_no_flag(n):
    series = counted(jittered(n * 3000), n, max(n // 2, 1))[2:]
    assert 93 < covered(series.frequency_hz, TICK_HZ / 5600.37, series.u_frequency_hz) < 97
    assert not series.flags.any()


@pytest.mark.parametrize("hz", [1.5e6, 1.50001e6, 1.50006e6, 1.5003e6, 1.5123e6, 84e6 / 56.5 + 20])
@pytest.mark.parametrize("n", [8, 180])
def test_k2_covers_clean_ticks_near_a_whole_ratio(hz, n):
    assert tick_coverage(hz, 0, n, seed=0, rows=800) >= 92


def test_k2_covers_a_sine_interpolated_near_a_whole_ratio():
    sine = np.sin(2 * np.pi * np.arange(600_000) / 6.003 + 0.1)
    at = np.flatnonzero((sine[:-1] < 0) & (sine[1:] >= 0))
    ticks = 4000 * (at + sine[at] / (sine[at] - sine[at + 1]))
    series, unaware = counted(ticks, 100, 50, sample_ticks=4000), counted(ticks, 100, 50)
    hz = TICK_HZ / 4000 / 6.003
    assert covered(series.frequency_hz, hz, series.u_frequency_hz) >= 92
    assert covered(unaware.frequency_hz, hz, unaware.u_frequency_hz) < 50
    assert not series.flags.any()


def test_acceleration_is_noise_only_to_the_papers_formula():
    ticks = jittered(20_000, jitter=2) + 0.02 * np.arange(20_000.0) ** 2
    series, steady = counted(ticks, 180, 90), counted(jittered(20_000, jitter=2), 180, 90)
    relative = series.u_frequency_hz / series.frequency_hz**2
    assert relative == pytest.approx(steady.u_frequency_hz / steady.frequency_hz**2, rel=0.05)

    line, (squares,), *_ = np.polyfit(np.arange(181), ticks[900:1081], 1, full=True)
    by_the_book = TICK_HZ / line[0] ** 2 * np.sqrt(12 * squares / 179 / (180 * 181 * 182))
    assert series.with_paper_uncertainty().u_frequency_hz[10] == pytest.approx(by_the_book, rel=0.01)
    assert by_the_book > 20 * series.u_frequency_hz[10]


@pytest.mark.parametrize("step", [0.01, 0.1, 0.3, -0.2])
@pytest.mark.parametrize("n", [2, 20, 180])
def test_a_step_too_small_for_the_gate_is_flagged(step, n):
    periods = np.where(np.arange(4000) < 2005, 5600.37, 5600.37 * (1 + step))
    series = counted(np.cumsum(periods) + jittered(4000, 0, 0.5), n, max(n // 2, 1))
    good = series[series.flags == 0]
    nearest = np.abs(TICK_HZ / good.frequency_hz[:, None] / periods[[0, -1]] - 1).min(axis=1)
    assert nearest.max() < 5e-4
    assert 0 < np.count_nonzero(series.flags & Flag.UNSTEADY) <= 4


@pytest.mark.parametrize("seed", range(12))
def test_batch_cuts_change_nothing(seed):
    random = np.random.default_rng(seed)
    n = int(random.choice([2, 3, 9, 40]))
    m = int(random.integers(1, n + 1))
    ticks = jittered(3000, 56.01, random.choice([0, 0.2, 2]), seed)
    ticks = np.delete(ticks, [500, *range(900, 930)])
    records = np.delete(Twin(n, m).feed_times(ticks.astype(np.int64)), [40, 41])
    whole = SeriesBuilder(n, m, TICK_HZ, sample_ticks=7).push(records)
    builder = SeriesBuilder(n, m, TICK_HZ, sample_ticks=7)
    cuts = np.sort(random.integers(0, len(records), 30))
    pieces = Series.concatenate([builder.push(part) for part in np.split(records, cuts)])
    for name in COLUMNS:
        np.testing.assert_array_equal(getattr(pieces, name), getattr(whole, name), name)
    assert whole.flags[40] & Flag.LOST
    assert whole.run[-1] >= 1


def test_a_joined_series_keeps_the_settings_of_each_row():
    first, second = SeriesBuilder(4, 2, 1e6), SeriesBuilder(8, 4, 1e6, divider=2)
    early = first.push(Twin(4, 2).feed(100 * np.arange(20)))
    records = Twin(8, 4).feed(2000 + 200 * np.arange(30))
    records["sequence"] += len(early)
    second.follow(first)
    late = second.push(records)

    joined = Series.concatenate([early[:0], early, late])
    assert list(joined.settings["divider"]) == [1] * len(early) + [2] * len(late)
    assert [(len(piece), piece.n, piece.settings) for piece in joined.pieces()] == [
        (len(early), 4, None),
        (len(late), 8, None),
    ]
    assert np.all(joined.frequency_hz == 10_000)
    assert not joined.flags.any()
    assert late.run[0] > early.run[-1]


def test_times_keep_their_digits_after_months():
    ticks = 700 * 10**12 + 60_001 * np.arange(2000)
    series = SeriesBuilder(20, 10, 75e6, start_s=0.1).push(Twin(20, 10).feed_times(ticks))
    exact = [
        Fraction(time_s) + Fraction(low_s)
        for time_s, low_s in zip(series.time_s, series.time_low_s, strict=True)
    ]
    assert np.diff(exact).astype(float) == pytest.approx(600_010 / 75e6, abs=1e-16)
    assert series.time_s[0] > 9e6
