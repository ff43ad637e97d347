import socket

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oszfm.serve.ports import LONGEST_LINE, MOST_CLIENTS
from oszfm.serve.scpi import MOST_ERRORS
from oszfm.serve.scpi_syntax import NOT_A_NUMBER, Commands, ScpiError, number
from tests.host.serve.bench import SPLIT_HZ, Bench, until

NO_ERROR = '+0,"No error"'


def is_dropped(client):
    try:
        return client.recv(1) == b""
    except ConnectionError:
        return True


@pytest.mark.filterwarnings("ignore:It is not known whether this device support SCPI")
def test_pymeasures_driver_takes_gap_free_readings(start):
    from pymeasure.instruments.pendulum import CNT91

    served = start("--channels 2", Bench(SPLIT_HZ, 12_345.0))
    counter = CNT91(f"TCPIP::127.0.0.1::{served.ports['SCPI']}::SOCKET", visa_library="@py", timeout=60_000)
    assert counter.id.startswith("oszfm,")
    counter.buffer_frequency_time_series("B", 4, gate_time=0.05)
    assert counter.read_buffer(4) == pytest.approx([12_345] * 4, abs=0.001)

    # Readings with dead time between them would not add up to the cycles that a move takes away.
    counter.buffer_frequency_time_series("A", 150, gate_time=0.01)
    assert counter.gate_time == 0.01
    served.value("frequency_hz")
    served.bench.beat.move(632e-9 / 2 * 300)
    readings = np.array(counter.read_buffer())
    assert len(readings) == 150
    assert (SPLIT_HZ - readings).sum() * 0.01 == pytest.approx(300, abs=0.5)  # a gate holds up to 20
    assert counter.check_errors() == []
    counter.adapter.close()


def test_a_script_for_keysights_counters(start):
    scpi = start().scpi
    assert (
        scpi("*RST;:configure:frequency 20 kHz,DEF,(@1);:SENS:FREQ:GATE:TIME 20ms;TIME?")
        == "+2.0000000000000000E-02"
    )
    assert scpi("SAMP:COUN 3") == ""
    assert list(map(float, scpi("READ?").split(","))) == pytest.approx([SPLIT_HZ] * 3, abs=0.01)
    first, rest, every = scpi("INIT;*WAI;FETC:ARR? 1;ARR? MAX;:FETC?").split(";")
    assert f"{first},{rest}" == every
    assert scpi("ACQ:APER 99;:INIT;*OPC;*ESR?;:ABOR;*ESR?;:ACQ:APER DEF") == "0;1"
    hz, period, error = scpi("MEAS:FREQ?;PER?;:SYST:ERR?").split(";")
    assert (float(hz), 1 / float(period), error) == (*[pytest.approx(SPLIT_HZ, abs=0.01)] * 2, NO_ERROR)

    for line, code in {
        "FREQU:GATE:TIME 1": -113,
        "ACQ:APER": -109,
        "*RST 1": -108,
        "ACQ:APER fast": -104,
        "ACQ:APER 2e-8": -222,
        "CONF:FREQ (@2)": -224,
        "CONF:DISP": -221,
        "FORM REAL": -224,
        "DISP:ZERO": -200,
    }.items():
        assert scpi(f"{line};*IDN?") == ""
        assert scpi("SYST:ERR?;ERR?").startswith(f'{code},"'), line
    assert scpi("*RST;FETC?;SYST:ERR?").startswith(f"{NOT_A_NUMBER};-230,")
    assert scpi("nonsense\n" * 30 + "SYST:ERR:COUN?;*STB?;*ESR?;*ESR?") == f"{MOST_ERRORS};4;48;0"
    assert scpi("SYST:ERR?\n" * MOST_ERRORS).endswith('-350,"Queue overflow"')


def test_what_cannot_be_trusted_is_not_a_number(interferometer):
    scpi, bench = interferometer.scpi, interferometer.bench
    assert scpi("DISP:ZERO?") == "1"
    bench.beat.move(-50e-6)
    assert float(scpi("MEAS:DISP?")) == pytest.approx(-50e-6, abs=1e-9)
    bench.beams[1].blocked = True
    until(lambda: interferometer.channel()["fault"])
    assert scpi("MEAS:VEL?;:SYST:ERR?") == f'{NOT_A_NUMBER};-231,"Data questionable;no reference"'
    assert scpi("ZERO?;*CLS") == "0"
    bench.beams[1].blocked = False
    until(lambda: interferometer.channel()["lost"] and not interferometer.channel()["fault"])
    reply = scpi("MEAS:DISP?;:SYST:ERR?")
    assert reply.startswith(f"{NOT_A_NUMBER};-231")
    assert "count was lost (no reference)" in reply
    assert float(scpi("MEAS:FREQ?")) == pytest.approx(SPLIT_HZ, abs=0.001)
    assert float(scpi("DISP:ZERO (@1);:MEAS:DISP?")) == pytest.approx(0, abs=1e-9)
    scpi("ACQ:APER 100;:SAMP:COUN 2;:INIT")
    bench.unplug()
    assert scpi("FETC?") == f"{NOT_A_NUMBER},{NOT_A_NUMBER}"


def test_browsers_long_lines_and_floods_are_dropped(start):
    served = start("--talk 0")
    for opening in b"POST / HTTP/1.1\r\n", b"GET /" + b"a" * 2 * LONGEST_LINE + b"\n", b"\x16\x03\x01\n":
        with served.connect() as client:
            client.sendall(opening + b"SAMP:COUN 7\n")
            assert is_dropped(client)
    assert served.scpi("SAMP:COUN?;:SYST:ERR?") == f"1;{NO_ERROR}"
    clients = [served.connect() for _ in range(MOST_CLIENTS)]
    for client in clients:
        client.sendall(b"*OPC?\n")
        assert client.recv(9) == b"1\n"
    assert is_dropped(served.connect())
    clients[0].sendall(b"ACQ:APER 1000;:READ?\n")
    clients[0].shutdown(socket.SHUT_WR)
    clients[1].sendall(b"*IDN?\n")
    assert clients[1].recv(6) == b"oszfm,"
    assert served.scpi("*RST;*OPC?") == "1"  # in the place of the one that hung up


def test_talk_only_has_a_line_for_each_gate(start):
    served = start("--talk 0 --gate 50ms")
    served.value("frequency_hz")
    lines = served.connect("talk-only").makefile(newline="")
    for _ in range(3):
        assert (line := next(lines)).endswith("\r\n")
        assert float(line) == pytest.approx(SPLIT_HZ, abs=0.001)
    served.bench.beat.blocked = True
    until(lambda: served.channel()["fault"] == "no signal")
    served.bench.beat.blocked = False
    while not (line := next(lines)).startswith("#"):
        assert float(line) == pytest.approx(SPLIT_HZ, abs=0.001)
    assert "gap" in line
    served.value("frequency_hz")
    served.bench.unplug()
    until(lambda: "waiting" in str(served.get("state")["trouble"]))
    served.close()
    assert list(lines)[-1] == "# gap\r\n"


@given(st.text(st.sampled_from('abAB:;*?[](@), .1eE+-\t"\xb5'), max_size=20))
def test_any_line_is_understood_or_is_an_error_in_plain_text(line):
    try:
        for action, parameters in Commands({"[Ab:]Ba?": 1, "*A": 2}).parse(line):
            assert action in (1, 2)
            assert all(0 <= number(each, 0, 5, 1) <= 5 for each in parameters)
    except ScpiError as error:
        text = str(error)
    else:
        return
    assert text.isascii()
    assert text.count('"') == 2
