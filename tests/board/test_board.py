"""The board suite: `pytest tests/board --port P`. Without a port it runs on a virtual board.

It installs the firmware first. Tests that need a signal on the first timer input are skipped without one.
"""

import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from oszfm import firmware
from oszfm.link.install import install
from oszfm.link.ports import is_virtual, opened, resolve
from oszfm.link.repl import Repl, connect
from oszfm.link.stream import Stream
from oszfm.link.verify import verify
from oszfm.virtual.presets import preset
from tests.firmware.rp2.pio_assembler import programs

# For each chip family: code that makes the DMA's registers readable, and each channel's enable bit.
DMA = {
    "stm32": (
        "import machine\nmachine.mem32[0x40023830] |= 3 << 21",
        "[machine.mem32[dma + 16 + 24 * n] & 1 for dma in (0x40026000, 0x40026400) for n in range(8)]",
    ),
    "rp2": ("import machine", "[machine.mem32[0x50000010 + 64 * n] & 1 for n in range(16)]"),
}
ENDLESS = "from oszfm_board import plan, stream\nstream.run(plan.Request({!r}))"
COUNTER = "from oszfm_board.counter import Counter\nwith Counter() as counter:\n    "
UNCLOSED = "from oszfm_board.counter import Counter\ncounter = Counter(second_core=True).__enter__()\n"
USE_SECOND_CORE = "import _thread, time\n_thread.start_new_thread(int, ())\ntime.sleep_ms(2)"  # or fail

pytestmark = pytest.mark.xdist_group("board")


@pytest.fixture(scope="module")
def port(request):
    name = request.config.getoption("--port")
    if name and not is_virtual(name):
        install(name)
        yield name
        return
    board = preset(name or "sim")
    yield board
    board.unplug()


@pytest.fixture(scope="module")
def profile(port):
    with connect(port) as repl:
        return firmware.profile(f"oszfm_{repl.identify().board.lower()}")


def dma_running(repl, profile):
    """On a Pico it also raises an error if the second core is still taken."""
    setup, enables = DMA[profile.FAMILY]
    if profile.FAMILY == "rp2":
        repl.run(USE_SECOND_CORE)
    return any(repl.evaluate(enables, setup))


@pytest.fixture
def real_port(port):
    if not isinstance(port, str):
        pytest.skip("needs a real MicroPython: give --port")
    return resolve(port)


def read_until(repl, marker):
    seen = b""
    deadline = time.monotonic() + 300  # an emulator may be forty times slower than a board
    while time.monotonic() < deadline:
        seen += repl.read()
        if marker in seen:
            return seen
        assert not seen.endswith(b"\x04>"), seen[-200:]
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
    assert stream.status.time_s == pytest.approx(1, abs=0.06)  # the survey comes first
    assert stream.lost == 0
    assert stream.cpu_load < (0.75 if source == "adc" else 0.65)  # the ADC samples as fast as the plan allows
    if not len(series[0]):
        pytest.skip("no signal")
    assert stream.verified
    assert (np.diff(series[0].time_s) > 0).all()


@pytest.mark.parametrize("source", ["timer", "adc"])
def test_ctrl_c_stops_the_dma(port, profile, source):
    with connect(port) as repl:
        repl.start(ENDLESS.format(source))
        read_until(repl, b"\x5a\xf0\x01")
        repl.write(b"\x03\x03")
        read_until(repl, b"KeyboardInterrupt")
        repl.read()
        assert not dma_running(repl, profile)


def test_the_check_sees_a_running_stream(port, profile):
    with connect(port) as repl:
        assert any(repl.evaluate("seen", f"import machine\n{COUNTER}seen = {DMA[profile.FAMILY][1]}"))


def test_a_soft_reset_stops_the_dma(real_port, profile):
    with connect(real_port) as repl:
        repl.start(f"import machine\n{UNCLOSED if profile.FAMILY == 'rp2' else COUNTER}machine.soft_reset()")
        read_until(repl, b"soft reboot")
        repl.enter()
        assert not dma_running(repl, profile)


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
import micropython, time
from oszfm_board import plan, stream
class Nowhere:
    write = blocking_write = staticmethod(lambda buffer, start, length: length)
    any = staticmethod(lambda: False)
    isconnected = staticmethod(lambda: True)
    __getattr__ = lambda self, name: self.any  # for keep_nonblocking, which the linker renames
    sleeper = staticmethod(lambda flush: time.sleep_ms)
streamer = stream.Streamer(plan.Request({source!r}, {channels}), Nowhere(), True)
try:
    streamer.start()
    micropython.heap_lock()
    streamer.measure(500)
finally:
    micropython.heap_unlock()
    streamer.capture.stop()
"""
    with connect(real_port) as repl:
        assert repl.run(code + "print('done')", silence_s=120).strip() == "done"


def test_the_second_core_outlasts_sleeps_collections_and_writes_to_flash(real_port, profile):
    if profile.FAMILY != "rp2":
        pytest.skip("needs a Pico")
    code = """
import gc, os, time
from oszfm_board.counter import Counter
def write():
    with open("/oszfm.test", "w") as file:
        file.write("." * 5000)
    size = os.stat("/oszfm.test")[6]
    os.remove("/oszfm.test")
    return size
with Counter(n=180, second_core=True) as counter:
    first = counter.read(timeout_ms=200)
    time.sleep_ms(60)
    gc.collect()
    for _ in range(30):
        garbage = [bytearray(100) for _ in range(200)]
        counter.poll()
    second, interruptions = counter.read(timeout_ms=0), counter.interruptions()
    sizes = [write()]
    third = counter.read(timeout_ms=200)
sizes.append(write())
result = first and (second.time_us - first.time_us, interruptions, third is not None, sizes)
"""
    with connect(real_port) as repl:
        repl.run(code, silence_s=120)
        result = repl.evaluate("result")
        assert not dma_running(repl, profile)
    if not result:
        pytest.skip("no signal")
    assert result[0] > 60_000
    assert result[1:] == (0, True, [5000, 5000])


def test_the_example_prints_readings(port):
    example = (Path(__file__).parents[2] / "examples/tachometer.py").read_text()
    with connect(port) as repl:
        repl.start(example)
        assert re.match(rb"\d+\.\d{3} rpm|no_signal", read_until(repl, b"\n"))


def test_the_console_answers_and_mpremote_gets_in(real_port, profile):
    with connect(real_port) as repl:
        if "console.run()" not in repl.run(f"print(open('{profile.ROOT}/main.py').read())"):
            pytest.skip("the board has its owner's main.py")
        repl.leave()
        repl.write(b"status\r")
        assert b"source " in read_until(repl, b"ppm")
    command = [sys.executable, "-m", "mpremote", "connect", real_port, "exec", "print(6 * 7)"]
    assert subprocess.run(command, capture_output=True, text=True, timeout=60).stdout.strip() == "42"


def test_the_usb_port_neither_blocks_nor_allocates(real_port):
    """Nothing is read for a while, and no write may take as long as MicroPython's own time-out."""
    code = """
import micropython, time
from oszfm_board.measuring.board import Board
family = Board().profile.FAMILY
data = b"." * 1000
longest = refused = began = _ = 0
with __import__(f"oszfm_board.{family}.usb", None, None, ("*",)).Port() as port:
    micropython.heap_lock()
    try:
        for _ in range(2000):
            began = time.ticks_ms()
            refused = 0 if port.write(data, 0, 1000) else refused + 1
            longest = max(longest, time.ticks_diff(time.ticks_ms(), began))
            time.sleep_ms(1)
            if refused == 50:
                break
    finally:
        micropython.heap_unlock()
    while not port.write(data, 0, 1):  # `print` would give up on a host that does not read
        time.sleep_ms(1)
print("refused", refused, "longest", longest, "end")
"""
    with connect(real_port) as repl:
        repl.start(code)
        time.sleep(15)
        assert re.search(rb"refused 50 longest [0-4] end", read_until(repl, b" end"))


def test_the_pio_programs_are_those_that_the_emulator_ran(real_port, profile):
    if profile.FAMILY != "rp2":
        pytest.skip("needs a Pico")
    tested = programs()
    with connect(real_port) as repl:
        for name in "beacon", "stamp", "stamp_fast", "count_edges", "relay":
            words = repl.evaluate(f"list(programs.{name}[0])", "from oszfm_board.rp2 import programs")
            assert words == getattr(tested, name).words
