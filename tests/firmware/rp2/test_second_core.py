"""Both cores of a virtual Pico 2, the second running the bytes that a board does."""

import numpy as np
import pytest

from oszfm.errors import OszfmError
from oszfm.link.repl import connect
from oszfm.link.stream import Stream
from oszfm.virtual import Edges, Oscillator
from tests.firmware.rp2.test_pico import read
from tests.firmware.test_console import Terminal

PINS = "GP2", "GP3", "GP4", "GP5"
PREAMBLE = "import time\nfrom oszfm_board.counter import Counter\n"


def run(board, code):
    """What the program leaves in `result`."""
    with connect(board) as repl:
        return repl.evaluate("result", PREAMBLE + code)


def stopped(board):
    return not board.second_core.running and not board.chip.dma_running()


def occupy(board, monkeypatch):
    def refuse(*_):
        raise OSError("core1 in use")

    monkeypatch.setattr(board.second_core, "start_new_thread", refuse)


@pytest.mark.parametrize(
    ("hz", "m", "divider"),
    [
        ((1.6e6, 1.5e6, 1.55e6, 1.5e6), 90, 1),
        ((1.6e6, 1.5e6), 30, 1),
        ((10e6,) * 4, 90, 16),
        ((20e6,) * 2, 90, 16),
    ],
)
def test_the_fastest_loads_lose_nothing(pico, hz, m, divider):
    board = pico(**dict(zip(PINS, hz, strict=False)))
    stream, series = read(board, channels=len(hz), n=180, m=m, seconds=0.12)
    assert stream.lost == 0
    assert {piece.divider for one in series for piece in one.pieces()} == {divider}
    assert [np.mean(one.frequency_hz) for one in series] == pytest.approx(hz, rel=1e-5)
    assert all(0.05 < fill < 0.3 for fill in stream.status.ring_fill)
    assert stopped(board)


def test_cores_that_overlap_keep_every_bit_and_the_frames_in_order(pico):
    """The first core traces, stamps and changes ranges, while the second is stopped at any instruction."""
    board = pico(GP2=Oscillator(lambda t: 2.5e6 * t + 10e6 * t**2), GP3=4e5, GP4=1500.0)
    board.second_core.instructions_per_us = 97
    stream, series = read(board, channels=3, seconds=0.15, verify=True)
    assert (stream.lost, stream.notes) == (0, [])
    assert stream.verified > 0
    assert len({piece.divider for piece in series[0].pieces()}) > 1
    assert all((np.diff(one.time_s) > 0).all() for one in series)
    assert 0.1 < stream.status.core_loads[1] < 1


def test_estimates_that_find_no_room_are_counted_exactly(pico):
    board = pico(GP2=1.5e6, GP3=1.5e6)
    with Stream(board, channels=2, n=180, m=30, seconds=0.4) as stream:
        board.block_usb(0.15)
        stream.read_all()
    assert 0 < stream.lost == sum(faults["unsent"] for faults in stream.status.faults)
    assert not any(faults["lapped"] for faults in stream.status.faults)


def test_a_flash_write_that_parks_both_cores_is_a_counted_gap(pico):
    board = pico(GP2=1.5e6)
    with Stream(board, seconds=0.5) as stream:
        board.stall(0.05)
        (series,) = stream.read_all()
    assert stream.status.faults[0]["lapped"] == 1
    assert np.nanmax(abs(series.frequency_hz - 1.5e6)) < 100


def test_a_stream_does_with_one_core_if_the_other_is_taken(pico, monkeypatch):
    board = pico(GP2=1.5e6)
    occupy(board, monkeypatch)
    stream, (series,) = read(board, seconds=0.05)
    assert (stream.lost, stream.status.core_loads[1]) == (0, 0)
    assert np.mean(series.frequency_hz) == pytest.approx(1.5e6)


@pytest.mark.parametrize(
    ("hz", "options", "sleep_ms", "step_s"),
    [(1.5e6, "n=180", 150, 0), (20e3, "", 2000, 0.02), (60.0, "", 60_000, 0.25)],
    ids=["every edge", "slower ticks", "longer than the time base's wrap"],
)
def test_a_counter_measures_while_its_program_sleeps(pico, hz, options, sleep_ms, step_s):
    before_us, after_us, nanohertz, flags, interruptions = run(
        pico(step_s, GP2=hz),
        f"""
with Counter(second_core=True, {options}) as counter:
    before = counter.read()
    time.sleep_ms({sleep_ms})
    after = counter.read(timeout_ms=0)
    result = before.time_us, after.time_us, after.nanohertz, after.flags, counter.interruptions()""",
    )
    assert (flags, interruptions) == ([], 0)
    assert nanohertz == pytest.approx(1e9 * hz, rel=1e-4)
    assert after_us - before_us == pytest.approx(1000 * sleep_ms, abs=4000 if hz > 1e6 else 300_000)


def test_without_the_second_core_that_sleep_loses_input(pico):
    code = (
        "with Counter() as counter:\n time.sleep_ms(150)\n counter.poll()\n result = counter.interruptions()"
    )
    assert run(pico(GP2=1.5e6), code) == 1


def test_a_bouncing_contact_is_cured_while_the_program_sleeps(pico):
    edges = (np.arange(1, 3000)[:, None] / 200 + 20e-6 * np.arange(30)).ravel()
    code = """
with Counter(second_core=True) as counter:
    counter.read(), counter.read()
    time.sleep_ms(7000)
    result = counter.read(timeout_ms=0).nanohertz, counter.interruptions()"""
    assert run(pico(0.03, GP2=Edges(edges)), code) == (pytest.approx(200e9), 0)


def test_a_gate_is_whole_though_the_program_sleeps_through_it(pico):
    code = """
with Counter(second_core=True, gate_ms=100, n=180) as counter:
    time.sleep_ms(250)
    reading = counter.read(timeout_ms=0)
    result = reading.nanohertz, reading.u_nanohertz, reading.flags, counter.interruptions()"""
    nanohertz, uncertainty, flags, interruptions = run(pico(GP2=1_234_567.89), code)
    assert (flags, interruptions) == ([], 0)
    assert abs(nanohertz - 1_234_567_890_000_000) < 4 * uncertainty < 1e9


def test_a_counter_leaves_the_second_core_alone_unless_asked(pico):
    code = "import _thread\nwith Counter({}):\n _thread.start_new_thread(int, ())\nresult = 1"
    board = pico(GP2=1000)
    assert run(board, code.format(""))
    with pytest.raises(OszfmError, match="core1 in use"):
        run(board, code.format("second_core=True"))
    assert stopped(board)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "running a thread"),
        ("kernel='python'", "thumb"),
        ("source='adc'", "edges"),
        ("hold_off_us=5", "hold"),
    ],
)
def test_a_second_core_that_cannot_be_had_is_refused(pico, monkeypatch, options, cause):
    board = pico(GP2=1000)
    occupy(board, monkeypatch)
    with pytest.raises(OszfmError, match=f"{cause}.*leave out second_core"):
        run(board, f"Counter(second_core=True, {options}).__enter__()")


def test_a_refused_signal_stops_both_cores(pico):
    board = pico(GP2=30e6)
    with pytest.raises(OszfmError, match="too fast"):
        read(board, seconds=0.1)
    assert stopped(board)


def test_the_console_uses_both_cores_and_stops_them_to_save_and_at_ctrl_c(pico, monkeypatch):
    board, running = pico(0.002, GP2=1000), []
    monkeypatch.setattr(board.flash, "rename", lambda *_: running.append(not stopped(board)))
    terminal = Terminal(board)
    terminal.expect(r"1: 1000\.0\d* Hz")
    assert board.second_core.running
    terminal.command("save", "saved")
    terminal.expect(r"1: 1000\.0\d* Hz")
    board.write(b"\x03")
    terminal.expect("oszfm has stopped")
    assert running == [False]
    assert stopped(board)
