"""The firmware as it is compiled for a board, with its constants written in and its names shortened."""

import re

import numpy as np
import pytest

from oszfm.link.calibration import calibrate
from oszfm.link.install import TRY_FIRMWARE
from oszfm.link.repl import connect
from oszfm.link.stream import Stream
from oszfm.link.verify import verify
from oszfm.signals import Harmonic
from oszfm.virtual.presets import ADC_TONE_HZ, wired_to
from tests.firmware.test_console import Terminal
from tests.linked import link_interpreters

pytestmark = pytest.mark.xdist_group("linked")


@pytest.fixture(
    params=[("PYBV11", 168_000_000), ("WEACT_F411_BLACKPILL", 96_000_000)], ids=["pyboard", "blackpill"]
)
def board(request, monkeypatch):
    link_interpreters(monkeypatch)
    name, cpu_hz = request.param
    board = wired_to(Harmonic(), name=name, cpu_hz=cpu_hz, real_time=False)
    yield board
    board.unplug()


def test_the_host_can_do_all_that_it_does(board):
    with Stream(board, channels=2, seconds=0.15, verify=True) as stream:
        _, reference = stream.read_all()
    assert (stream.lost, stream.verified > 0) == (0, True)
    assert np.nanmedian(reference.frequency_hz) == pytest.approx(1.5e6, rel=1e-4)
    with Stream(board, source="adc", seconds=0.05, stamps=True) as stream:
        assert sum(len(stream.stamps[0].ticks) for _ in stream)
    assert abs(calibrate(ADC_TONE_HZ, board, source="adc", seconds=0.3).ppm) < 5
    for kernel in "thumb", "python":
        assert {verdict.difference for verdict in verify(board, kernel=kernel, n=8, m=4)} == {None}
    with connect(board) as repl:
        repl.run(TRY_FIRMWARE)


def test_so_can_a_user(board):
    Terminal(board).command("status", r"(?s:.*)ppm")
    program = """
from oszfm_board.counter import Counter
with Counter(source="timer", channels=2, n=180, m=90, kernel="auto", ppb=0, away_ms=5) as counter:
    counter.poll()
    reading = counter.read(channel=2, timeout_ms=500)
    print(reading, counter.state(channel=1), counter.interruptions(1), reading.channel, reading.nanohertz,
          reading.u_nanohertz, reading.time_us, reading.flags)
"""
    with connect(board) as repl:
        assert re.search(r"1(500|499)\d{3}\b.* measuring 0 2 1(500|499)\d{12} ", repl.run(program))
