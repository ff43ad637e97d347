"""The look-ahead gate and what comes before it, on lists of edges with a period near 1000 ticks."""

import numpy as np
import pytest

from oszfm.analysis import analyze
from oszfm.detection.edges import fitting
from oszfm.detection.edges.gate import NO_CYCLES, gate, gate_in_blocks
from oszfm.detection.edges.uneven import held_off
from oszfm.flags import Flag
from oszfm.series import COLUMNS
from oszfm.twin import Twin

CLOCK = 1000 * np.arange(200)


def spoiled(seed, count=6000):
    """A clock with extra and missing edges, two pauses and a stretch of noise."""
    random = np.random.default_rng(seed)
    edges = 1000 * np.arange(count) + random.normal(0, 5, count)
    edges[count // 3 :] += 7400
    edges[count // 2 :] += 600
    noise = random.uniform(edges[-900], edges[-700], 300)
    edges = np.concatenate((edges[random.random(count) > 0.01], random.uniform(0, edges[-1], 60), noise))
    return np.sort(np.rint(edges).astype(np.int64))


@pytest.mark.parametrize("extra", [[1], [20], [350], [500], [980], [50, 110], [100, 900]])
def test_extra_edges_are_dropped_wherever_they_fall(extra):
    cycles = gate(np.sort(np.append(CLOCK, 100_000 + np.array(extra))), 1)
    assert cycles.time == pytest.approx(CLOCK, abs=20)
    assert set(cycles.flags[1:].tolist()) == {0, Flag.DROPPED}


@pytest.mark.parametrize("missing", [[100], [100, 101], [100, 102], [100, 101, 102, 103]])
def test_up_to_four_missing_edges_are_bridged(missing):
    cycles = gate(np.delete(CLOCK, missing), 1)
    assert cycles.time.tolist() == CLOCK.tolist()
    assert np.all(cycles.flags[missing] & Flag.BRIDGED)


@pytest.mark.parametrize("pause", [500, 1400, 2600, 5000, 70_000])
def test_a_pause_that_breaks_the_phase_or_is_long_starts_a_run(pause):
    edges = CLOCK + pause * (CLOCK >= 100_000)
    cycles = gate(edges, 1)
    assert cycles.time.tolist() == edges.tolist()
    assert cycles.runs()[0].tolist() == [0, 100]


@pytest.mark.parametrize("periods", [np.geomspace(4000, 1000, 8), [1000], [2000], [3100]])
def test_ramps_and_steps_pass_untouched(periods):
    edges = np.cumsum(np.concatenate((np.full(50, 4000), periods, np.full(50, periods[-1])))).astype(np.int64)
    cycles = gate(edges, 1)
    assert cycles.time.tolist() == edges.tolist()
    assert not cycles.flags[1:].any()


@pytest.mark.parametrize("spread", [0.2, 0.3, 1])
def test_noise_gives_no_cycles(spread):
    intervals = np.random.default_rng(0).gamma(spread**-2, 1000 * spread**2, 20_000)
    assert len(gate(np.cumsum(intervals).astype(np.int64), 1)) == 0


@pytest.mark.parametrize("seed", range(5))
def test_blocks_change_nothing(seed, monkeypatch):
    edges = spoiled(seed)
    whole, cut = gate(edges, 1), sum(gate_in_blocks(np.array_split(edges, 7), 1, 700), NO_CYCLES)
    assert (cut.time.tolist(), cut.flags.tolist()) == (whole.time.tolist(), whole.flags.tolist())

    at_once = analyze(edges / 1e6, edges=True, n=30, m=7).beat
    monkeypatch.setattr(fitting, "BLOCK", 150)
    in_blocks = analyze(edges / 1e6, edges=True, n=30, m=7).beat
    for name in COLUMNS:
        assert getattr(in_blocks, name) == pytest.approx(getattr(at_once, name), rel=1e-4, nan_ok=True), name


def test_sound_edges_give_the_boards_frequencies():
    edges = np.cumsum(np.random.default_rng(0).integers(990, 1010, 3000))
    twin = Twin(50, 20)
    slopes = np.concatenate((twin.feed_times(edges), twin.flush()))["slope"]
    series = analyze(edges / 1e6, edges=True, n=50, m=20).beat
    assert series.frequency_hz == pytest.approx(1e6 * (50 * 51 * 52 / 6) / slopes, rel=1e-15)


def test_a_hold_off_runs_from_the_edge_that_counted():
    batches = np.array([0, 3, 9, 10]), np.array([12, 19]), np.array([20, 45])
    assert np.concatenate([edges for edges, _ in held_off(batches, 10)]).tolist() == [0, 10, 20, 45]


@pytest.mark.parametrize("on_release", [False, True])
def test_the_first_edge_of_each_bounce_counts(on_release):
    random, closes = np.random.default_rng(0), np.arange(300) / 20
    bounces = np.repeat(closes, random.integers(1, 5, 300))
    edges = [closes, bounces + random.uniform(5e-5, 1e-3, len(bounces))]
    edges += [closes + random.uniform(0.015, 0.016, 300) for _ in range(2 * on_release)]
    times = np.sort(np.concatenate(edges))
    result = analyze(times, edges=True)
    assert result.stamps[0].time_s == pytest.approx(closes, abs=1e-9)
    assert result.beat.frequency_hz == pytest.approx(20, rel=1e-9)
    assert "--hold-off" in result.notes[0]

    by_hand = analyze(times, edges=True, hold_off_s=0.07)
    assert np.diff(by_hand.stamps[0].time_s).min() >= 0.07
    assert by_hand.settings["hold_off_s"] == pytest.approx(0.07)


def test_a_waveform_of_a_bouncing_contact():
    random, place = np.random.default_rng(0), np.arange(200_000) % 1000
    closed = (place < 400) & ((place > 40) | (np.repeat(random.random(50_000), 4) < 0.5) | (place < 4))
    series = analyze(closed + random.normal(0, 0.01, len(place)), rate_hz=1000).beat
    assert series.frequency_hz == pytest.approx(1, rel=1e-4)
    assert not series.flags.any()
