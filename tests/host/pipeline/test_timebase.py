import numpy as np
import pytest

import oszfm
from oszfm.cli import main
from oszfm.flags import Flag
from oszfm.virtual import Edges, Oscillator

HZ, STANDARD_HZ = 10_000.37, 10_000.0


def crystal(time_s):
    """17 ppm fast, and wandering by 0.1 ppm."""
    return time_s * (1 + 17e-6) + 1e-7 * 5 * np.sin(time_s / 5)


def pair(seconds, jitter_s=1e-9, standard_hz=STANDARD_HZ):
    random = np.random.default_rng(0)
    return [
        crystal((np.arange(int(hz * seconds)) + 0.3) / hz) + random.normal(0, jitter_s, int(hz * seconds))
        for hz in (HZ, standard_hz)
    ]


def test_gates_and_the_record_reach_the_bound_of_the_ratio():
    result = oszfm.analyze(pair(30), edges=True, timebase_hz=STANDARD_HZ, gate_s=0.2, n=40)
    rows, bound_hz = result.table, HZ * 1e-9 * np.sqrt(24 / (HZ * 0.2)) / 0.2
    error = rows.frequency_hz - HZ
    assert (len(rows), rows.flags.any(), result.notes) == (150, False, [])
    assert error.std() < 1.15 * bound_hz
    assert np.mean(np.abs(error) < 2 * rows.u_frequency_hz) > 0.92
    assert np.median(rows.u_frequency_hz) < 1.3 * bound_hz
    assert abs(result.frequency_hz - HZ) < 3 * result.u_frequency_hz < 5 * bound_hz / 150**1.5
    assert result.settings["timebase"]["clock_ppm"] == pytest.approx(17, abs=0.02)


def test_rows_without_the_standard_are_held_over_and_u_covers_them():
    beat, standard = pair(20)
    standard = standard[(standard < 8.5) | (standard > 12.5)]
    result = oszfm.analyze([beat, standard], edges=True, timebase_hz=STANDARD_HZ, gate_s=1, n=40)
    rows = result.table
    assert np.flatnonzero(rows.flags & Flag.HOLDOVER).tolist() == [8, 9, 10, 11, 12]
    assert (np.abs(rows.frequency_hz - HZ) / rows.u_frequency_hz)[rows.flags == 0].max() < 4
    assert np.abs(rows.frequency_hz - HZ).max() < 2e-7 * HZ
    assert "absent" in result.notes[-1]


def test_a_standard_of_another_frequency_is_named_and_not_used():
    result = oszfm.analyze(pair(2, standard_hz=5000), edges=True, timebase_hz=STANDARD_HZ, gate_s=1)
    assert (result.table.flags == Flag.HOLDOVER).all()
    assert (np.abs(result.table.frequency_hz - HZ) < result.table.u_frequency_hz).all()
    assert "reads 4.9999" in result.notes[-1]


@pytest.mark.parametrize("beat_hz", [HZ, 10_000.00002])
def test_rounding_that_does_not_average_out_is_told_and_covered(beat_hz):
    tick_hz, count = 600e3, 400_000  # 60 ticks to a period, which slip by one in 4 s
    edges = [np.floor((np.arange(count) + 0.3) / hz * tick_hz * (1 + 4e-7)) for hz in (beat_hz, STANDARD_HZ)]
    result = oszfm.analyze(
        [ticks / tick_hz for ticks in edges], edges=True, timebase_hz=STANDARD_HZ, gate_s=0.5
    )
    rows = result.table[result.table.flags == 0]
    assert np.mean(np.abs(rows.frequency_hz - beat_hz) < 2 * rows.u_frequency_hz) > 0.92
    assert any("does not average out within a gate" in note for note in result.notes)


def test_a_stream_and_read_frequency_take_both(wire_up):
    fast = 1 + 17e-6
    board = wire_up(PA1=123_456.7 / fast, PA2=100e3 / fast)
    (rows,) = oszfm.Stream(board, seconds=2, gate_s=0.5, timebase_hz=100e3).read_all()
    assert (len(rows), rows.flags.any()) == (4, False)
    reading = oszfm.read_frequency(board, gate_s=0.5, timebase_hz=100e3)
    for hz, u_hz in reading, *zip(rows.frequency_hz, rows.u_frequency_hz, strict=True):
        assert abs(hz - 123_456.7) < 4 * u_hz < 1e-8 * hz


def test_a_standard_that_goes_away_is_told_while_the_stream_runs(wire_up, monkeypatch, capsys):
    board = wire_up(PA1=Oscillator(1000.3), PA2=Edges(np.arange(3000) / 1e3), step_s=0.02)
    monkeypatch.setattr("oszfm.cli.stream.Stream", lambda _, **given: oszfm.Stream(board, **given))
    assert main(["stream", "--seconds", "9", "--gate", "1", "--timebase", "1k", "-o", "-"]) == 0
    out, err = capsys.readouterr()
    assert [line.endswith("holdover") for line in out.splitlines()[1:]][3:] == [True] * 6
    assert "1 kHz standard is absent" in err
