"""The board suite: `pytest tests/board --port P`. Without a port it runs on a virtual board.

It installs the firmware first. Tests that need a signal on the first timer input are skipped without one.
"""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from oszfm.link.install import install
from oszfm.link.ports import is_virtual, opened, resolve
from oszfm.link.repl import Repl, connect
from oszfm.link.stream import Stream
from oszfm.link.verify import verify
from oszfm.signals import Harmonic
from oszfm.virtual.presets import wired_to

DMA_ENABLES = "[machine.mem32[dma + 16 + 24 * n] & 1 for dma in (0x40026000, 0x40026400) for n in range(8)]"
DMA_CLOCKS_ON = "import machine\nmachine.mem32[0x40023830] |= 3 << 21"
ENDLESS = "from oszfm_board import plan, stream\nstream.run(plan.Request({!r}))"
COUNTER = "from oszfm_board.counter import Counter\nwith Counter() as counter:\n    "

pytestmark = pytest.mark.xdist_group("board")


@pytest.fixture(scope="module")
def port(request):
    name = request.config.getoption("--port")
    if name and not is_virtual(name):
        install(name)
        yield name
        return
    board = wired_to(Harmonic())
    yield board
    board.unplug()


@pytest.fixture
def real_port(port):
    if not isinstance(port, str):
        pytest.skip("needs a real MicroPython: give --port")
    return resolve(port)


def read_until(repl, marker):
    seen = b""
    for _ in range(3000):
        seen += repl.read()
        if marker in seen:
            return seen
    raise AssertionError(f"{marker} never came after {seen[-200:]}")


def test_the_thumb_kernel_agrees_with_the_twin(port):
    verdicts = verify(port, kernel="thumb")
    assert [(verdict.kernel, verdict.difference) for verdict in verdicts] == [("thumb", None)] * len(verdicts)
    assert all(verdict.estimates for verdict in verdicts)


def test_the_plain_kernel_agrees_with_the_twin(port):
    verdicts = verify(port, kernel="python", n=30, m=7)
    assert [(verdict.kernel, verdict.difference) for verdict in verdicts] == [("python", None)] * len(
        verdicts
    )


@pytest.mark.parametrize(("source", "channels"), [("timer", 1), ("timer", 2), ("adc", 1)])
def test_a_verified_stream_loses_nothing(port, source, channels):
    with Stream(port, source=source, channels=channels, seconds=1, verify=True) as stream:
        series = stream.read_all()
    assert stream.status.time_s == pytest.approx(1, abs=0.03)
    assert (stream.lost, stream.cpu_load < 0.65) == (0, True)
    if not len(series[0]):
        pytest.skip("no signal")
    assert stream.verified
    assert (np.diff(series[0].time_s) > 0).all()


@pytest.mark.parametrize("source", ["timer", "adc"])
def test_ctrl_c_stops_the_dma(port, source):
    with connect(port) as repl:
        repl.start(ENDLESS.format(source))
        read_until(repl, b"\x5a\xf0\x01")
        repl.write(b"\x03\x03")
        read_until(repl, b"KeyboardInterrupt")
        repl.read()
        assert not any(repl.evaluate(DMA_ENABLES, DMA_CLOCKS_ON))


def test_the_check_sees_a_running_stream(port):
    with connect(port) as repl:
        assert any(repl.evaluate("seen", f"import machine\n{COUNTER}seen = {DMA_ENABLES}"))


def test_a_soft_reset_stops_the_dma(real_port):
    with connect(real_port) as repl:
        repl.start(f"import machine\n{COUNTER}machine.soft_reset()")
        read_until(repl, b"soft reboot")
        repl.enter()
        assert not any(repl.evaluate(DMA_ENABLES, DMA_CLOCKS_ON))


def test_a_stream_follows_a_killed_one_without_a_reset(port):
    with opened(port) as serial:
        repl = Repl(serial)
        repl.enter()
        repl.start(ENDLESS.format("timer"))
        read_until(repl, b"\x5a\xf0\x01")
    with Stream(port, seconds=0.2) as stream:
        stream.read_all()
    assert (stream.status.final, stream.lost) == (True, 0)


@pytest.mark.parametrize(("source", "channels"), [("timer", 2), ("adc", 1)])
def test_measuring_allocates_nothing(real_port, source, channels):
    code = f"""
import micropython
from oszfm_board import plan, stream
class Nowhere:
    write = staticmethod(lambda buffer, start, length: length)
    any = staticmethod(lambda: False)
    isconnected = staticmethod(lambda: True)
streamer = stream.Streamer(plan.Request({source!r}, {channels}), Nowhere, True)
try:
    streamer.start()
    micropython.heap_lock()
    streamer.measure(500)
finally:
    micropython.heap_unlock()
    streamer.capture.stop()
"""
    with connect(real_port) as repl:
        assert repl.evaluate("streamer.capture.clock.high > 0", code)


def test_the_example_prints_readings(port):
    example = (Path(__file__).parents[2] / "examples/tachometer.py").read_text()
    with connect(port) as repl:
        repl.start(example)
        assert re.match(rb"\d+\.\d{3} rpm|no_signal", read_until(repl, b"\n"))


def test_the_console_answers_and_mpremote_gets_in(real_port):
    with connect(real_port) as repl:
        if "console.run()" not in repl.run("print(open('/flash/main.py').read())"):
            pytest.skip("the board has its owner's main.py")
        repl.leave()
        repl.write(b"status\r")
        assert b"source " in read_until(repl, b"ppm")
    command = [sys.executable, "-m", "mpremote", "connect", real_port, "exec", "print(6 * 7)"]
    assert subprocess.run(command, capture_output=True, text=True, timeout=60).stdout.strip() == "42"
