"""Whole streams from virtual boards, and the faults that they must survive."""

import re
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from oszfm.errors import OszfmError
from oszfm.flags import Flag
from oszfm.link.calibration import calibrate
from oszfm.link.decoding.decoder import Decoder
from oszfm.link.decoding.faults import explain_no_estimate
from oszfm.link.decoding.frames import FrameFinder
from oszfm.link.recording import read_recording
from oszfm.link.repl import connect
from oszfm.link.stream import Stream
from oszfm.series import Series
from oszfm.signals import Harmonic
from oszfm.virtual import Edges, Oscillator
from tests.host.link.cable import Cable


def run(board, **options):
    with Stream(board, **options) as stream:
        return stream, *stream.read_all()


def assert_times_are_right(series, hz):
    """A window's centre falls on a whole cycle, or half way for odd N; and the count follows the time."""
    cycles = series.time_s * hz
    assert np.abs((cycles - series.cycle + 0.5) % 1 - 0.5).max() < 0.05


def test_two_channels_at_full_rate(wire_up):
    scene = Harmonic()
    board = wire_up(PA1=Oscillator(scene.beat_cycles), PA2=1.5e6)
    stream, beat, reference = run(board, channels=2, seconds=0.25, verify=True)
    assert stream.settings | {"n": 180, "m": 90, "divider": 1, "kernel": "thumb"} == stream.settings
    assert (stream.lost, beat.flags.any(), reference.flags.any()) == (0, False, False)
    assert len(reference) == pytest.approx(0.25 * 1.5e6 / 90, rel=0.02)
    assert np.abs(beat.frequency_hz - scene.beat_hz(beat.time_s)).max() < 120
    assert stream.verified >= 4
    assert not board.chip.dma_running()


@pytest.mark.parametrize(("channels", "divider"), [(1, 1), (2, 2)])
def test_a_blackpill(wire_up, channels, divider):
    board = wire_up(PA1=1.5123e6, PA2=1.5e6, name="WEACT_F411_BLACKPILL", cpu_hz=96_000_000)
    stream, beat, *_ = run(board, channels=channels, seconds=0.1)
    assert (stream.settings["tick_hz"], beat.divider, stream.lost) == (48e6, divider, 0)
    assert beat.frequency_hz.mean() == pytest.approx(1.5123e6, abs=0.5)


@pytest.mark.parametrize("kernel", ["python", "thumb"])
@pytest.mark.parametrize(
    ("source", "hz", "seconds"), [("timer", 1.0, 12), ("timer", 50.01, 3), ("adc", 10.01, 3)]
)
def test_slow_signals_with_either_kernel_are_verified_whole(wire_up, kernel, source, hz, seconds):
    board = wire_up(PA1=hz, PB0=hz, step_s=0.02)
    stream, series = run(board, source=source, kernel=kernel, seconds=seconds, verify=True)
    assert stream.verified == len(series) >= 3
    assert series.frequency_hz == pytest.approx(hz, rel=3e-5 if source == "adc" else 1e-7)
    assert not series.flags.any()
    assert not any(stream.status.faults[0].values())


@pytest.mark.parametrize("rate_hz", [200e3, 300e3])
def test_a_large_batch_of_raw_ticks_crowds_out_no_estimate(wire_up, rate_hz):
    stream, series = run(wire_up(PB0=45e3), source="adc", rate_hz=rate_hz, seconds=0.4, verify=True)
    assert (stream.lost, series.flags.any()) == (0, False)
    assert stream.verified > 0


@pytest.mark.parametrize("hz", [1234.5, 50e3, 149_900.0])
def test_the_adc(wire_up, hz):
    stream, series = run(wire_up(PB0=hz), source="adc", seconds=0.5, verify=True)
    assert stream.settings["rate_hz"] > min(1e6, 400 * hz)
    assert (stream.lost, series.flags.any()) == (0, False)
    assert np.mean(np.abs(series.frequency_hz - hz) < 2 * series.u_frequency_hz) > 0.9
    assert series.frequency_hz.mean() == pytest.approx(hz, rel=2e-6)


def test_glitches_missing_edges_and_a_gap(wire_up):
    times = np.delete(np.arange(1, 400_000) / 1.43e6, np.arange(5000, 399_000, 10_000))
    times = np.sort(np.append(times, np.random.default_rng(6).uniform(0, times[-1], 4000)))
    stream, series = run(wire_up(PA1=Edges(times[(times < 0.1) | (times > 0.11)])), seconds=0.25, verify=True)
    known = np.isfinite(series.frequency_hz)
    assert known.sum() > 0.85 * 0.25 * 1.43e6 / 90
    error_hz = np.abs(series.frequency_hz[known] - 1.43e6)  # a glitch just after an edge takes its place
    assert (error_hz < np.maximum(15, 5 * series.u_frequency_hz[known])).all()
    assert (stream.lost, stream.status.faults[0]["lapped"]) == (0, 0)
    assert np.count_nonzero(series.flags & Flag.RESTARTED) == 1


def test_a_host_that_stops_reading_for_seconds(wire_up):
    board, parts = wire_up(PA1=200_123.0), []
    with Stream(Cable(board, at_byte={5000: lambda: board.block_usb(3)}), seconds=8) as stream:
        parts += [series for (series,) in stream]
    series = Series.concatenate(parts)
    assert stream.lost == stream.status.faults[0]["unsent"] == stream.status.sequences[0] - len(series) > 5000
    assert np.count_nonzero(series.flags) == np.count_nonzero(series.flags & Flag.LOST) > 0
    assert len(set(series.run)) == 1
    assert np.ptp(series.time_s * 200_123.0 - series.cycle) < 0.01


def test_a_stalled_core_laps_the_ring_and_time_stays_right(wire_up):
    board = wire_up(PA1=1.5123e6)
    stream, series = run(Cable(board, at_byte={5000: lambda: board.stall(0.5)}), seconds=1.6)
    assert stream.status.faults[0]["lapped"] == 1
    assert stream.lost == pytest.approx(0.5 * 1.5123e6 / 90, rel=0.02)
    assert np.abs(series.frequency_hz - 1.5123e6).max() < 15
    assert np.diff(series.time_s).max() == pytest.approx(0.5, abs=0.01)
    assert_times_are_right(series, 1.5123e6)


def test_a_noisy_line_gives_no_wrong_estimate(wire_up):
    _, clean = run(wire_up(PA1=500_123.0), seconds=0.5)
    stream, series = run(Cable(wire_up(PA1=500_123.0), damage_every=1000), seconds=0.5)
    assert 100 < stream.lost < len(clean) / 2
    assert len(series) + stream.lost == pytest.approx(len(clean), abs=30)
    shared = series.time_s < clean.time_s[-1]
    assert set(zip(series.time_s[shared], series.frequency_hz[shared], strict=True)) <= set(
        zip(clean.time_s, clean.frequency_hz, strict=True)
    )


def test_a_wrong_bit_fails_the_live_check(wire_up):
    with pytest.raises(OszfmError, match=r"verification failed at channel 1, estimate \d+: \w+ is"):
        run(Cable(wire_up(PA1=1000.0), forge=True), seconds=2, verify=True)


@pytest.mark.parametrize(
    ("fault", "message"), [("unplug", "unplugged or reset"), ("reset", "stopped sending")]
)
def test_a_board_that_goes_away(wire_up, tmp_path, monkeypatch, fault, message):
    monkeypatch.setattr("oszfm.link.stream.SILENCE_S", 1.5)
    board, path, received = wire_up(PA1=100e3, real_time=True), tmp_path / "cut.oszfm", []
    with (
        pytest.raises(OszfmError, match=message),
        Stream(Cable(board, at_byte={5000: getattr(board, fault)}), record=path) as stream,
    ):
        received.extend(series for (series,) in stream)
    assert len(read_recording(path).series[0]) == len(Series.concatenate(received)) > 100


def test_a_run_that_fails_to_start_leaves_an_old_recording(wire_up, tmp_path):
    path = tmp_path / "old.oszfm"
    path.write_bytes(b"precious")
    with pytest.raises(OszfmError, match="too fast"):
        run(wire_up(PA1=1.5e6), kernel="python", record=path)
    stream, series = run(wire_up(step_s=0.05), seconds=1, record=path)
    assert (len(series), stream.status.faults[0]["no_signal"] > 5) == (0, True)
    assert path.read_bytes() == b"precious"


def test_hours_with_gaps_longer_than_a_wrap(wire_up):
    times = np.arange(1, 2 * 7200) / 2
    times = times[(times % 1800 < 1500) | (times > 7000)]  # 300 s is almost six wraps
    parts, memory = np.full(2000, np.nan), np.full(7300, np.nan)  # made first, so as not to count
    tracemalloc.start()
    with Stream(wire_up(PA1=Edges(times), step_s=2.0), seconds=7200, n=10, m=10) as stream:
        for (series,) in stream:
            done = np.isfinite(parts).sum()
            parts[done : done + len(series)] = series.time_s
            memory[int(stream.status.time_s)] = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    parts, memory = parts[np.isfinite(parts)], memory[np.isfinite(memory)]
    assert np.abs(times[np.searchsorted(times, parts - 0.01)] - parts).max() < 1e-6
    assert len(parts) == pytest.approx(len(times) / 10, abs=6)
    assert (stream.lost, stream.status.time_s) == (0, pytest.approx(7200, abs=5))
    assert min(memory[-10:]) < min(memory[len(memory) // 4 :][:10]) + 100_000  # board and host together


def test_stop_ends_an_endless_stream_in_good_order(wire_up):
    with Stream(wire_up(PA1=10e3, real_time=True)) as stream:
        rows = 0
        for (series,) in stream:
            rows += len(series)
            if rows > 20:
                stream.stop()
    assert (stream.status.final, stream.status.sequences, stream.lost) == (True, (rows,), 0)


def test_a_calibration_is_found_saved_and_applied(wire_up):
    board = wire_up(PA1=100e3 / (1 + 23.4e-6))  # as a crystal that runs 23.4 ppm fast sees 100 kHz
    found = calibrate(100e3, board, seconds=1, save=True)
    assert found.ppm == pytest.approx(23.4, abs=0.02)
    assert 0 < found.u_ppm < 0.02
    assert run(board, seconds=1)[1].frequency_hz.mean() == pytest.approx(100e3, abs=0.003)
    assert run(board, seconds=1, ppm=0)[1].frequency_hz.mean() == pytest.approx(99_997.66, abs=0.003)
    with pytest.raises(OszfmError, match="too far from 101000 Hz"):
        calibrate(101e3, board, seconds=0.2)


def test_a_host_that_knows_only_the_first_kinds_of_frame_gets_one_range(wire_up):
    decoder, finder, kinds, batches = Decoder(), FrameFinder(), set(), []
    with connect(wire_up(PA1=Oscillator(Harmonic().beat_cycles), PA2=1.5e6)) as repl:
        repl.start(
            "from oszfm_board import plan, stream\n"
            'stream.run(plan.Request("timer", 2, "auto", 0, 0, 0), 200, False)'
        )
        while not (decoder.status and decoder.status.final):
            frames = finder.feed(repl.read())
            kinds |= {frame[3] for frame in frames}
            batches += filter(None, [decoder.feed(frames)])
    _, reference = map(Series.concatenate, zip(*batches, strict=True))
    assert (kinds, decoder.lost, reference.divider) == ({0x10, 0x20, 0x21}, 0, 1)
    assert reference.frequency_hz.mean() == pytest.approx(1.5e6, abs=1)


def test_a_loss_is_blamed_on_usb_or_on_the_computer_as_it_is_due(wire_up, monkeypatch):
    board = wire_up(PA1=200_123.0)
    stream, _ = run(Cable(board, at_byte={3000: lambda: board.block_usb(2)}), seconds=6)
    assert "the computer did not read" in stream.notes[0]
    monkeypatch.setattr("oszfm.virtual.standins.USB_BYTES_PER_MS", 150)
    stream, _ = run(wire_up(PA1=1.5e6), seconds=1.5, n=80, m=40)
    assert "USB carried no more than 1" in stream.notes[0]


@pytest.mark.parametrize(
    ("inputs", "cause"), [({}, "check the wiring"), ({"PA1": 0.2}, "only 2 edges .* --seconds")]
)
def test_no_estimate_is_explained(wire_up, inputs, cause):
    stream, series = run(wire_up(**inputs, step_s=0.05), seconds=12)
    assert not len(series)
    assert re.search(cause, explain_no_estimate(stream.status))
    assert any("wiring" in note for note in stream.notes) == (not inputs)


def test_a_board_that_is_still_running_does_not_crash_the_interpreter_at_exit():
    code = """
import time
from oszfm.link.repl import Repl
from oszfm.virtual import Oscillator, VirtualBoard
board = VirtualBoard({"PA1": Oscillator(1.5e6)}, step_s=0.002)
board.open()
repl = Repl(board)
repl.enter()
repl.start("from oszfm_board.counter import Counter\\nwith Counter() as c:\\n    while True: c.read()")
time.sleep(0.3)
"""
    assert [subprocess.run([sys.executable, "-c", code]).returncode for _ in range(3)] == [0, 0, 0]
