"""Three axes at a machine tool's speed keep their count, and a target that is too fast is called so."""

import numpy as np
import pytest

import oszfm
from oszfm.flags import Flag
from oszfm.link.decoding.splices import cycles_between
from oszfm.virtual import Edges, VirtualBoard, VirtualPico

FRINGE_M = 632.991e-9 / 4
CHIRP = 20 / FRINGE_M  # Hz/s
PLANE_MIRROR = oszfm.Optics(wavelength_m=632.991e-9, passes=2)


def beat(split_hz, levels_hz, seconds, seed):
    """Ramps from level to level and back to the split. Gives the signal, and how far the mirror has gone."""
    times, hz = [0, 0.04 + seed / 700], [split_hz, split_hz]
    for level in (*levels_hz, split_hz):
        times += [arrival := times[-1] + abs(level - hz[-1]) / CHIRP, arrival + 0.005]
        hz += [level, level]
    grid = np.arange(0, seconds + 0.05, 2e-6)
    cycles = np.cumsum(np.abs(np.interp(grid, times, hz))) * 2e-6
    edges = np.interp(np.arange(20, int(cycles[-1])), cycles, grid)
    jitter = np.random.default_rng(seed).normal(0, 3e-9, len(edges))
    return Edges(edges + jitter), (cycles[-1] - split_hz * 2e-6 * len(grid)) * FRINGE_M


def run(pico, signals, seconds):
    pins = ("GP2", "GP3", "GP4", "GP5") if pico else ("PA1", "PA2", "PA3", "PA0")
    inputs = dict(zip(pins, signals, strict=False))
    board = VirtualPico(inputs) if pico else VirtualBoard(inputs, step_s=0.001)
    try:
        with oszfm.Stream(board, channels=len(signals), seconds=seconds) as stream:
            return stream, stream.read_all()
    finally:
        board.unplug()


@pytest.mark.parametrize(("pico", "split_hz"), [(True, 1.5e6), (True, 3.9e6), (False, 2.4e6)])
def test_three_axes_come_back_within_20_nm(pico, split_hz):
    low, high, seconds = 3e5, 2 * split_hz, 0.08 + 4 * split_hz / CHIRP
    moves = [low, high], [], [high, low], [high]
    signals, gone_m = zip(*(beat(split_hz, move, seconds, at) for at, move in enumerate(moves)), strict=True)
    stream, series = run(pico, signals, seconds)
    assert (stream.lost, stream.notes, "range_changes" in stream.settings) == (0, [], split_hz == 1.5e6)
    for number in 0, 2, 3:
        rows = oszfm.measure(series[number], series[1], PLANE_MIRROR)
        assert not (rows.flags & Flag.UNCOUNTED).any()
        known = rows.displacement_m[np.isfinite(rows.displacement_m)]
        assert abs(known[-1] - known[0]) == pytest.approx(abs(gone_m[number]), abs=20e-9)


@pytest.mark.parametrize(
    ("level_hz", "words"), [(-8e5, "through zero at 0.073"), (24e6, "beyond the board's limit")]
)
def test_a_target_that_is_too_fast_is_called_so(level_hz, words):
    seconds = 0.1 + 2 * abs(level_hz - 2e6) / CHIRP
    stream, series = run(True, [beat(2e6, move, seconds, 0)[0] for move in ([level_hz], [])], seconds)
    assert [told.target_too_fast for told in stream.status.inputs] == [True, False]
    assert "channel 1: the target was too fast" in stream.notes[0]
    assert words in stream.notes[0]
    assert oszfm.measure(*series, PLANE_MIRROR).flags[-1] & Flag.UNCOUNTED


def test_the_status_tells_each_channels_present_state(wire_up):
    board = wire_up(PA1=Edges(np.arange(3000) / 10_000), PA2=1000)
    with oszfm.Stream(board, channels=3, seconds=0.8) as stream:
        stream.read_all()
    told = stream.status.inputs
    assert [(one.state, one.overspeeds) for one in told] == [
        ("no_signal", 0),
        ("measuring", 0),
        ("no_signal", 0),
    ]


def test_a_splice_gives_the_true_count_or_none():
    random, found = np.random.default_rng(1), 0
    for _ in range(300):
        old, new = random.choice([1, 2, 4, 8], 2)
        hz, gap = random.uniform(3e5, 3e6) * min(old, new) ** 0.5, random.integers(1, 60)
        cycles = np.append(old * np.arange(48), 47 * old + gap + new * np.arange(60)).astype(float)
        chirp = random.uniform(-CHIRP, CHIRP) * (hz > 8e5)
        times = 2 * cycles / (hz + np.sqrt(hz**2 + 2 * chirp * cycles)) + random.normal(0, 3e-9, len(cycles))
        count = cycles_between(np.floor(75e6 * times), 46, 82, old, new, CHIRP / 75e6**2)
        assert count in (None, cycles[82] - cycles[46])
        found += count is not None
    assert found > 285
