"""Edge times in seconds: in memory, as .npy and as text."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from oszfm.errors import OszfmError
from oszfm.readers import from_times
from oszfm.readers.storage import columns


def jittery_ticks(seed, period, count=2000):
    rng = np.random.default_rng(seed)
    return np.rint(period * np.arange(1, count + 1) + rng.normal(0, 0.7, count)).astype(np.int64)


def counts(edges):
    return edges.read(0, edges.length)


@pytest.mark.parametrize("clock_hz", [32_768, 10**6, 12 * 10**6, 16_384_000, 125 * 10**6, 150 * 10**6, 10**9])
@pytest.mark.parametrize("period", [12.37, 1000.2, 2.5e6])
def test_grid_of_a_clock_becomes_the_unit(clock_hz, period):
    ticks = jittery_ticks(clock_hz, period)
    for times in (ticks / clock_hz, ticks * (1 / clock_hz)):
        edges = from_times(times)
        assert edges.unit_s == Fraction(1, clock_hz)
        assert edges.start_s == Fraction(int(ticks[0]), clock_hz)
        assert_array_equal(counts(edges), ticks - ticks[0])


@pytest.mark.parametrize("seed", range(20))
def test_grid_is_found_at_any_tick_and_offset(seed):
    rng = np.random.default_rng(seed)
    tick, ticks = 10 ** rng.uniform(-9, -4), jittery_ticks(seed, 10 ** rng.uniform(1, 4))
    edges = from_times(rng.uniform(-10, 10) + ticks * tick)
    assert float(edges.unit_s) == pytest.approx(tick, rel=1e-8)
    assert_array_equal(counts(edges), ticks - ticks[0])


@pytest.mark.parametrize("seed", range(20))
def test_times_on_no_grid_keep_their_last_place(seed):
    rng = np.random.default_rng(seed)
    times = rng.choice([0, -1, 1.7e9]) + np.cumsum(rng.uniform(1e-3, 2e-3, rng.choice([3, 10, 500])))
    edges = from_times(times)
    assert edges.unit_s == np.spacing(np.abs(times).max())
    for count, time in zip(counts(edges), times, strict=True):
        assert abs(edges.start_s + int(count) * edges.unit_s - Fraction(time)) <= edges.unit_s


@pytest.mark.parametrize("times", [np.arange(500) / 1000, np.delete(np.arange(500.0), [7, 90, 91])])
def test_period_of_regular_edges_is_not_taken_for_a_tick(times):
    assert from_times(times).unit_s < 1e-12


def test_one_late_edge_off_the_grid_is_not_moved(monkeypatch):
    monkeypatch.setattr(columns, "CHUNK", 300)
    times = jittery_ticks(0, 12.37) / 12e6
    times[1777] += 1e-8 / 3
    edges = from_times(times)
    assert float(edges.start_s + int(counts(edges)[1777]) * edges.unit_s) == pytest.approx(
        times[1777], abs=1e-18
    )


def test_grid_survives_the_removal_of_a_large_offset():
    ticks = jittery_ticks(0, 120.37)
    edges = from_times((1000 + ticks / 12e6) - 1000)
    assert edges.unit_s == Fraction(1, 12 * 10**6)


@pytest.mark.parametrize("times", [[], [np.nan], [0.0], [0.0, 0.0, 0.0], [1, 2]])
def test_tiny_lists_are_left_for_the_analysis_to_judge(times):
    edges = from_times(times)
    assert [edges.start_s + int(c) * edges.unit_s for c in counts(edges)] == [t for t in times if t == t]


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        ([1, 2, 4, 3.5], r"edge 4 \(3.5 after 4.0\)"),
        ([1, np.inf], "infinite"),
        ([[1, 2]], "1-D"),
        ([1j], "complex"),
    ],
)
def test_impossible_times_are_refused(times, cause):
    with pytest.raises(OszfmError, match=cause):
        from_times(times)


def test_padded_columns_of_npy_and_text_agree(load, path):
    ticks = [jittery_ticks(1, 100.3, 300), jittery_ticks(2, 97.1, 200)]
    padded = np.full((300, 2), np.nan)
    padded[:, 0], padded[:200, 1] = ticks[0] / 24e6, ticks[1] / 24e6
    with path.open("wb") as file:
        np.save(file, padded)
    files = [load(edges=True, rate_hz=5)]
    for form in ("{:.9f}", "{:.18e}", "{}"):
        lines = "".join(f"{form.format(a)},{form.format(b)}\n" for a, b in padded).replace("nan", "")
        files.append(load("beat,reference\n" + lines, edges=True))
    assert files[-1].names == ["beat", "reference"]
    for file in files:
        for channel, expected in zip(file.channels, ticks, strict=True):
            assert channel.times == [Fraction(int(tick), 24 * 10**6) for tick in expected]


def test_text_keeps_digits_that_a_float_would_lose(load):
    nanoseconds = [1_700_000_000 * 10**9 + int(tick) for tick in jittery_ticks(3, 1e6 + 0.37, 100)]
    (channel,) = load("".join(f"{n // 10**9}.{n % 10**9:09}\n" for n in nanoseconds), edges=True).channels
    assert channel.times == [Fraction(n, 10**9) for n in nanoseconds]
    assert channel.unit_s == Fraction(1, 10**9)


def test_text_may_number_its_edges_and_name_their_unit(load):
    ticks = jittery_ticks(4, 1000.3, 50)
    (channel,) = load(
        "n,time (us)\n" + "".join(f"{i},{t}\n" for i, t in enumerate(ticks)), edges=True
    ).channels
    assert channel.times == [Fraction(int(tick), 10**6) for tick in ticks]
