"""A board follows its signal: jumps, ramps, bounce, and channels far apart."""

import numpy as np
import pytest

import oszfm
from oszfm.errors import OszfmError
from oszfm.flags import Flag
from oszfm.link.repl import connect
from oszfm.timing.stamps import Stamps
from oszfm.virtual import Edges, Oscillator


def run(board, **options):
    with oszfm.Stream(board, **options) as stream:
        return stream, *stream.read_all()


def stamps_of(board, **options):
    with oszfm.Stream(board, **options) as stream:
        return stream, *map(Stamps.concatenate, zip(*(stream.stamps for _ in stream), strict=True))


def jump(first_hz, at_s, second_hz):
    return Oscillator(lambda t: 0.3 + first_hz * np.minimum(t, at_s) + second_hz * np.maximum(t - at_s, 0))


def ramp(first_hz, last_hz, from_s, to_s):
    """Exponential, and steady before and after. Gives the phase and the frequency."""
    rate = np.log(last_hz / first_hz) / (to_s - from_s)

    def hz(t):
        return first_hz * np.exp(rate * (np.clip(t, from_s, to_s) - from_s))

    return (
        lambda t: (
            first_hz * np.minimum(t, from_s) + (hz(t) - first_hz) / rate + last_hz * np.maximum(t - to_s, 0)
        ),
        hz,
    )


def bouncing(hz, seconds, most, span_s, seed=0):
    random = np.random.default_rng(seed)
    clean = (np.arange(hz * seconds) + 0.4) / hz
    extra = np.repeat(clean, random.integers(1, most + 1, len(clean)))
    return Edges(np.sort(np.append(clean, extra + random.uniform(0.05, 1, len(extra)) * span_s)))


@pytest.mark.parametrize(
    ("first_hz", "second_hz"),
    [
        *((0, 25), (0, 0.05), (0, 10.0001e6), (1e6, 50), (50, 1.0001e6), (24.9e6, 3), (3, 24.9e6), (900, 12)),
        *((1, 0.05), (1.5e6, 6.1e6), (6.1e6, 100), (5e3, 20.1e6), (0.3, 700), (40, 17), (17, 40)),
    ],
)
def test_after_a_jump_the_first_reading_is_prompt_and_no_good_row_is_wrong(wire_up, first_hz, second_hz):
    at_s = 14 / first_hz if 0 < first_hz < 100 else 0.31 if first_hz else 3.0
    allowed_s = max(1, 15 / second_hz)
    step_s = 0.001 if max(first_hz, second_hz) > 1e4 else 0.02 if second_hz > 1 else 0.1
    board = wire_up(PA1=jump(first_hz, at_s, second_hz), step_s=step_s)
    _, series = run(board, seconds=at_s + (0.4 if second_hz > 1e4 else allowed_s))
    good = series[series.flags & ~np.uint16(Flag.RESTARTED | Flag.LOST) == 0]
    tolerance = np.where(good.flags, 1e-2, 1e-4)  # the oscillator misplaces the edge at the jump itself
    before, after = (np.isclose(good.frequency_hz, hz, rtol=tolerance) for hz in (first_hz, second_hz))
    assert (before | after).all()
    assert (before.any(), after.any()) == (first_hz > 0, True)
    assert (np.diff(series.time_s) > 0).all()


@pytest.mark.parametrize(("first_hz", "last_hz"), [(100, 1e6), (1e6, 100), (2e3, 20e6), (20e6, 2e3)])
def test_a_ramp_over_four_decades_loses_nothing_and_keeps_its_count_or_says_so(wire_up, first_hz, last_hz):
    cycles, hz = ramp(first_hz, last_hz, 0.3, 2.3 if min(first_hz, last_hz) < 1e3 else 1.3)
    stream, series = run(wire_up(PA1=Oscillator(cycles), step_s=0.001), seconds=3 if last_hz < 1e3 else 2.4)
    assert stream.lost == 0
    assert stream.settings["range_changes"] == len(series.pieces()) - 1 > 0
    assert series.frequency_hz[[0, -1]] == pytest.approx([first_hz, last_hz], rel=1e-4)
    good = series[series.flags == 0]
    assert good.frequency_hz == pytest.approx(hz(good.time_s), rel=0.03)

    spans = series.row_settings()["n"] * series.row_settings()["divider"]
    rows = oszfm.measure(series)
    window_s = np.interp(rows.time_s, series.time_s, spans) / rows.frequency_hz
    bend = (hz(rows.time_s + 1e-6) - hz(rows.time_s)) / 1e-6 * window_s**2 / 24  # of the phase, over a window
    error = rows.cycles - bend - cycles(rows.time_s)
    judged = (rows.flags == 0) & (np.abs(bend) < 2)
    assert judged.sum() > 1000
    for segment in np.unique(rows.segment[judged]):
        assert np.ptp(error[judged & (rows.segment == segment)]) < 0.3


def test_what_the_user_fixed_stays_fixed(wire_up):
    _, series = run(wire_up(PA1=jump(2e5, 0.2, 30), step_s=0.004), seconds=9, n=200, m=25)
    assert {(piece.n, piece.m) for piece in series.pieces()} == {(200, 25)}
    assert series.frequency_hz[[0, -1]] == pytest.approx([2e5, 30], rel=1e-6)


def test_a_band_gives_room_from_the_start(wire_up):
    cycles, _ = ramp(1e6, 6e6, 0.05, 0.15)
    stream, series = run(wire_up(PA1=Oscillator(cycles), step_s=0.001), seconds=0.2, band=(1e6, 6e6))
    assert (series.settings, series.divider > 1, len(set(series.run)), stream.lost) == (None, True, 1, 0)


def test_ten_megahertz_beside_one_pulse_a_second(wire_up, tmp_path):
    board, path = (
        wire_up(PA1=10_000_123.4, PA2=Edges(np.arange(20) + 0.2), step_s=0.001),
        tmp_path / "run.oszfm",
    )
    stream, fast, _ = run(board, channels=2, seconds=2.3, record=path, n=2000)
    assert (stream.lost, fast.frequency_hz.mean()) == (0, pytest.approx(10_000_123.4, abs=0.1))
    recording = oszfm.read_recording(path)
    assert recording.stamps[1].time_s == pytest.approx([0.2, 1.2, 2.2], abs=2e-8)
    assert [settings["divider"] for settings in recording.settings["ranges"]] == [fast.divider, 1]


@pytest.mark.parametrize(
    ("hz", "most", "span_s"), [(20, 4, 1e-3), (0.5, 10, 5e-3), (300, 2, 1e-4), (50, 40, 5e-4)]
)
def test_the_first_edge_of_each_burst_counts(wire_up, hz, most, span_s):
    seconds = max(2, 20 / hz)
    stream, series = run(wire_up(PA1=bouncing(hz, seconds + 1, most, span_s), step_s=0.005), seconds=seconds)
    assert len(series) >= 3
    assert (series.frequency_hz, series.flags.any()) == (pytest.approx(hz, rel=1e-6), False)
    assert "hold-off removed" in stream.notes[-1]


def test_an_automatic_hold_off_never_divides_a_faster_signal(wire_up):
    times = np.append(bouncing(20, 2, 4, 1e-3).edges(0, 2, 1), 2 + np.arange(1, 3000) / 1000)
    _, series = run(wire_up(PA1=Edges(times), step_s=0.005), seconds=3.5)
    assert set(np.round(series.frequency_hz[series.flags & Flag.UNSETTLED == 0], 3)) == {20, 1000}


def test_a_hold_off_by_hand_also_removes_the_bounce_of_the_release(wire_up):
    times = bouncing(40, 3, 3, 1e-3).edges(0, 3, 1)  # a burst at each closing, and one at each opening
    _, series = run(wire_up(PA1=Edges(times), step_s=0.005), seconds=2, hold_off_s=0.04)
    assert len(series) > 5
    assert series.frequency_hz == pytest.approx(20, rel=1e-6)


@pytest.mark.parametrize("late_s", [30e-9, 50e-9, 400e-9])
def test_edges_that_ring_restart_nothing(wire_up, late_s):
    clean = (np.arange(3000) + 0.7) / 1000
    ringing = clean[np.random.default_rng(1).random(len(clean)) < 0.02] + late_s
    _, series = run(wire_up(PA1=Edges(np.sort(np.append(clean, ringing)))), seconds=2)
    assert (len(series) >= 20, len(set(series.run))) == (True, 1)
    assert series.frequency_hz == pytest.approx(1000, abs=1e-3)


def test_the_filter_suits_the_fastest_signal_and_is_alike_on_all_channels(wire_up):
    for hz, clocks in (1e5, 8), (1.5e6, 4), (3.7e6, 2), (10e6, 0):
        stream, *_ = run(wire_up(PA1=1e4, PA2=hz, step_s=0.001), channels=2, seconds=0.05)
        assert [round(told.filter_s * 84e6) for told in stream.status.inputs] == [clocks, clocks]


def test_pulses_too_narrow_for_the_filter_are_measured_without_it(wire_up):
    class Narrow(Oscillator):
        def edges(self, start_s, stop_s, divider, steady_s=0.0):
            return super().edges(start_s, stop_s, divider) if steady_s < 20e-9 else np.empty(0)

    _, series = run(wire_up(PA1=Narrow(1e5)), seconds=0.05)
    assert series.frequency_hz.mean() == pytest.approx(1e5, rel=1e-6)


@pytest.mark.parametrize("hz", [3.0, 1000.1, 200_000.0])
def test_every_edge_is_stamped(wire_up, hz):
    seconds = min(10, 50_000 / hz)
    stream, stamps = stamps_of(wire_up(PA1=hz, step_s=min(0.05, 100 / hz)), seconds=seconds, stamps=True)
    assert (stamps.lost, stamps.divider, stream.lost) == (0, 1, 0)
    assert len(stamps) == pytest.approx(hz * seconds, rel=0.02, abs=1)
    assert np.ptp(stamps.time_s - np.arange(len(stamps)) / hz) < 1.1 / 84e6
    assert abs((stamps.time_s[0] * hz + 0.5) % 1 - 0.5) < hz / 84e6 + 1e-9


@pytest.mark.parametrize("fault", ["block_usb", "stall"])
def test_lost_stamps_are_counted(wire_up, fault):
    board, parts = wire_up(PA1=50_000.0), []
    with oszfm.Stream(board, seconds=30, stamps=True) as stream:
        for _ in stream:
            parts += stream.stamps
            if len(parts) == 1:
                getattr(board, fault)(0.5)
            if parts[-1].lost:
                stream.stop()
    stamps = Stamps.concatenate(parts)
    assert stamps.lost > 15_000
    assert len(stamps) + stamps.lost == pytest.approx(np.ptp(stamps.time_s) * 50_000 + 1, abs=1)


def test_a_signal_that_was_too_fast_is_read_again_once_it_slows(wire_up):
    signal = Oscillator(lambda t: 1000 * t + 5e7 * np.clip(t - 0.5, 0, 0.3))
    stream, series = run(wire_up(PA1=signal, step_s=0.001), seconds=1.6)
    assert "beyond what the input can follow" in " ".join(stream.notes)
    assert series.frequency_hz[series.flags == 0] == pytest.approx(1000, rel=1e-6)
    assert series.time_s[-1] > 1.3


@pytest.mark.parametrize(("n", "m"), [(2, 1), (2, 2), (3, 1), (4, 2), (8, 4), (30, 15)])
def test_a_readings_uncertainty_covers_its_error_at_every_n(wire_up, n, m):
    times = (np.arange(30_000) + 0.5) / 50 + np.random.default_rng(n).normal(0, 5e-6, 30_000)
    code = f"""
from oszfm_board.counter import Counter
with Counter(n={n}, m={m}) as counter:
    readings = [counter.read() for _ in range(400)]
"""
    with connect(wire_up(PA1=Edges(times), step_s=0.02 * m)) as repl:
        readings = repl.evaluate("[(r.nanohertz, r.u_nanohertz) for r in readings if r.nanohertz]", code)
    hz, u_hz = np.array(readings).T / 1e9
    assert np.mean(np.abs(hz - 50) < 2 * u_hz) >= 0.92
    assert np.median(u_hz) < 1.4 * np.std(hz)


def test_a_long_absence_is_named_as_the_cause(wire_up):
    code = "from oszfm_board.counter import Counter\nCounter(away_ms={}).__enter__().__exit__()"
    with connect(wire_up(PA1=1e6)) as repl:
        with pytest.raises(OszfmError, match=r"last only 40 ms; lower away_ms"):
            repl.run(code.format(500))
        repl.run(code.format(40))
