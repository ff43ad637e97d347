"""Every way of not reaching the firmware gives one line with the cause and the remedy."""

import errno
import os
from types import SimpleNamespace

import pytest
import serial

from oszfm import firmware
from oszfm.errors import OszfmError
from oszfm.link.ports import lasting_name, opened, resolve
from oszfm.link.stream import Stream


def refusal(port, **options):
    with pytest.raises(OszfmError) as caught, Stream(port, seconds=0.1, **options):
        pass
    assert "\n" not in str(caught.value)
    return caught.value.message


@pytest.fixture
def plugged_in(monkeypatch):
    ports = []
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)
    return lambda device, vid, pid=0: ports.append(
        SimpleNamespace(device=device, vid=vid, pid=pid, serial_number=device[-1] * 4)
    )


@pytest.fixture
def terminal():
    if not hasattr(os, "openpty"):
        pytest.skip("needs a pseudo-terminal")
    ends = os.openpty()
    yield os.ttyname(ends[1])
    for end in ends:
        os.close(end)


def test_short_names():
    assert [resolve(name) for name in ("a0", "u12", "c3", "port:a0")] == [
        "/dev/ttyACM0",
        "/dev/ttyUSB12",
        "COM3",
        "a0",
    ]


def test_auto_takes_the_one_micropython_board(plugged_in):
    plugged_in("modem7", 0x1234)
    assert "no MicroPython board was found (other USB ports: modem7)" in refusal("auto")
    plugged_in("board1", 0xF055)
    assert resolve("auto") == "board1"
    plugged_in("board2", 0xF055)
    assert "board1, board2; choose with --port" in refusal("auto")
    assert resolve("id:2222") == "board2"


def test_auto_takes_a_pico_but_not_its_debug_probe(plugged_in):
    plugged_in("probe1", 0x2E8A, 0x000C)
    plugged_in("pico2", 0x2E8A, 0x0005)
    assert resolve("auto") == "pico2"


def test_a_board_is_found_again_by_its_serial_number_if_that_is_its_own(plugged_in):
    for device in "COM3", "COM4", "COM14":
        plugged_in(device, 0xF055)
    assert [lasting_name(device) for device in ("COM3", "COM4", "a0")] == ["id:3333", "port:COM4", "port:a0"]


def test_windows_is_asked_for_a_large_receive_buffer(monkeypatch):
    asked = {}
    port = SimpleNamespace(set_buffer_size=asked.update, close=lambda: None)
    monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: port)
    with opened("c3"):
        assert asked["rx_size"] >= 1_000_000


def test_wrong_ports(tmp_path):
    assert "there is no port" in refusal(str(tmp_path / "absent"))
    assert "cannot be opened as a serial port" in refusal("nonsense://x")
    assert "choose sim, " in refusal("sim:nonsense")


def test_a_busy_port(terminal):
    with opened(terminal):
        assert "is busy; close" in refusal(terminal)


def test_no_permission(monkeypatch):
    def deny(*_, **__):
        raise serial.SerialException(errno.EACCES, "could not open port")

    monkeypatch.setattr(serial, "serial_for_url", deny)
    assert "no permission to open /dev/ttyACM0; join its group" in refusal("a0")


def test_a_port_with_no_micropython(terminal, monkeypatch):
    monkeypatch.setattr("oszfm.link.repl.ATTEMPT_S", 0.05)
    assert "no MicroPython prompt" in refusal(terminal)
    assert "no MicroPython prompt" in refusal("loop://")


def test_no_firmware(wire_up, monkeypatch):
    without = {
        name: path for name, path in firmware.modules().items() if name != "oszfm_board.measuring.capture"
    }
    monkeypatch.setattr(firmware, "modules", lambda: without)
    assert "firmware is not on this board, or not whole; run 'oszfm install'" in refusal(wire_up())


def test_another_protocol_version(wire_up, monkeypatch):
    monkeypatch.setattr("oszfm_kernel.wire.VERSION", 2)
    assert "protocol version 1 and this program version 2; run 'oszfm install'" in refusal(wire_up())


def test_an_unknown_board(wire_up):
    assert "PYBV11, RPI_PICO2, RPI_PICO2_W, WEACT_F411_BLACKPILL" in refusal(wire_up(name="NUCLEO_F446RE"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source": "adc", "channels": 2}, "ADC has one input"),
        ({"n": 100, "m": 1}, "choose a larger M"),
        ({"n": 1000, "verify": True}, "keep N + M below"),
        ({"kernel": "');exit('"}, "there is no kernel"),
    ],
)
def test_what_the_board_refuses(wire_up, options, message):
    assert message in refusal(wire_up(PA1=1e6), **options)
