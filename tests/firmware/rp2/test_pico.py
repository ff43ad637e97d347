"""The whole firmware on a virtual Pico 2."""

import numpy as np
import pytest

from oszfm.errors import OszfmError
from oszfm.link.repl import connect
from oszfm.link.stream import Stream
from oszfm.virtual import Edges, Oscillator
from tests.firmware.test_console import Terminal


def read(board, **options):
    with Stream(board, **options) as stream:
        return stream, stream.read_all()


def test_four_channels_have_their_own_dividers_and_lose_nothing(pico):
    hz = 3e5, 1234.5, 2.1e6, 9.9e6
    stream, series = read(pico(GP2=hz[0], GP3=hz[1], GP4=hz[2], GP5=hz[3]), channels=4, seconds=0.3)
    assert stream.lost == 0
    assert [np.mean(one.frequency_hz) for one in series] == pytest.approx(hz, rel=1e-5)


def test_a_ramp_through_every_divider_keeps_one_time_axis(pico):
    start, rate = 1e6, 30e6
    _, (series,) = read(pico(GP2=Oscillator(lambda t: start * t + rate * t**2 / 2)), seconds=0.5)
    good = np.isfinite(series.frequency_hz)
    assert {1, 8} <= {piece.divider for piece in series.pieces()}
    assert good.mean() > 0.98
    ahead = (series.frequency_hz[good] - start) / rate - series.time_s[good]
    assert abs(np.median(ahead[:500]) - np.median(ahead[-500:])) < 20e-6  # a pulse of the beacon is 874 us


@pytest.mark.parametrize("hz", [22e6, 27e6, 48e6])
def test_an_input_that_is_too_fast_never_passes_for_a_slower_one(pico, hz):
    with pytest.raises(OszfmError, match="too fast"):
        read(pico(GP2=hz), seconds=0.3)


def test_channels_share_a_time_base(pico):
    edges = 0.01 + np.arange(100) / 500
    with Stream(pico(GP2=Edges(edges), GP3=Edges(edges + 1e-6)), channels=2, seconds=0.1) as stream:
        batches = [[stamps.ticks for stamps in stream.stamps] for _ in stream]
    first, second = (np.concatenate(ticks)[:20] for ticks in zip(*batches, strict=True))
    assert set(second - first) <= {74, 75, 76}


@pytest.mark.parametrize("hz", [50.0, 50e3])
def test_the_adc(pico, hz):
    _, (series,) = read(pico(GP26=hz), source="adc", seconds=0.1 + 50 / hz)
    assert np.mean(series.frequency_hz) == pytest.approx(hz, rel=1e-4)


def test_a_host_that_does_not_read_costs_estimates_but_never_stalls_the_rings(pico):
    board = pico(GP2=1.5e6)
    with Stream(board, seconds=1.5) as stream:
        board.block_usb(0.7)
        (series,) = stream.read_all()
    assert stream.lost > 0
    assert np.ptp(series.frequency_hz) < 1500
    assert stream.status.faults[0]["lapped"] == 0


def test_the_console_prints_all_of_a_long_text(pico):
    terminal = Terminal(pico(GP2=1000))
    terminal.expect(r"1: 1000\.0\d* Hz")
    assert len(terminal.command("help", r"(?s:.*?)exit[^\r]*\r\n")[0]) > 400


@pytest.mark.parametrize("mhz", [133, 48, 52])
def test_a_clock_that_is_odd_or_too_slow_for_usb_is_refused(pico, monkeypatch, mhz):
    monkeypatch.setattr("oszfm.virtual.pico.CPU_HZ", mhz * 1_000_000)
    with connect(pico()) as repl, pytest.raises(OszfmError, match="even number of MHz, and 54 or more"):
        repl.run("from oszfm_board.counter import Counter")
