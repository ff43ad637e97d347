"""The page's server and the instrument behind it, without a browser."""

import asyncio
import csv
import math
import shutil
import socket
import time
from types import SimpleNamespace

import numpy as np
import pytest

from oszfm.cli import main, serve
from oszfm.link.stream import Stream
from oszfm.motion import air_index
from oszfm.serve.instrument.settings import Settings
from oszfm.serve.web import LONGEST_BODY, MOST_CONNECTIONS
from tests.host.serve.bench import SPLIT_HZ, WAVELENGTH_M, Bench, until


def test_other_optics_and_gates_keep_the_zero_and_are_remembered(start, capsys):
    served = start("--channels 2 --wavelength 632nm")
    assert served.do("zero") is None
    served.bench.beat.move(80e-6)
    air = [20, 101_325, 50]
    assert served.do("set", passes=2, air=air, reverse=True, gate_s=0.02, angle_spacing_m=1e-4) is None
    metres = -40e-6 / air_index(WAVELENGTH_M, *air)
    assert served.value("displacement_m") == pytest.approx(metres, abs=1e-9)
    assert served.value("angle_rad") == pytest.approx(math.asin(metres / 1e-4), abs=1e-5)
    chart = served.get("chart?channel=1&quantity=displacement_m&source=windows&span=60")
    assert (min(chart["low"]), max(chart["high"])) == pytest.approx((metres, 0), abs=2e-9)
    assert not any(chart["flagged"])
    assert served.get("spectrum?channel=1")["quantity"] == "displacement_m"

    settings = served.get("state")["settings"]
    for bad in (
        {"gate_s": 0},
        {"passes": 1.5},
        {"air": [20]},
        {"channels": 10**400},
        {"folder": "."},
        {"pps": 1},
    ):
        assert served.do("set", **bad)
    assert served.do("set", wavelength_m=math.nan)
    assert served.get("state")["settings"] == settings
    assert start("--channels 2 --wavelength 632nm").get("state")["settings"] == settings
    assert "passes 2" in capsys.readouterr().err
    assert start("--wavelength 632nm --passes 1").get("state")["settings"]["passes"] == 1
    given = start("--wavelength 1550nm").get("state")["settings"]
    assert (given["passes"], given["air"], given["gate_s"]) == (1, None, 0.02)


def test_damaged_settings_are_left_out_with_a_note(start, tmp_path, capsys):
    (tmp_path / "config").mkdir()
    for text in "{", "3", '{"gate_s": "x"}':
        (tmp_path / "config/serve.json").write_text(text)
        assert start().get("state")["settings"]["gate_s"] == Settings().gate_s
        assert "are not used" in capsys.readouterr().err


def test_a_time_base_set_on_the_page_corrects_the_crystal(start):
    served = start(bench=Bench(10_000 * (1 + 20e-6), 25_000 * (1 + 20e-6)))
    assert served.value("frequency_hz") == pytest.approx(10_000.2, abs=0.001)
    assert served.do("set", timebase_hz=25e3).startswith("the time base goes on channel 2")
    assert served.do("set", timebase_hz=25e3, channels=2) is None
    assert float(served.scpi("MEAS:FREQ?")) == pytest.approx(10_000, abs=0.001)
    assert served.get("state")["time_base"]["clock_ppm"] == pytest.approx(-20, abs=0.1)


def test_each_axis_has_its_own_count_and_a_row_in_each_point(start):
    served = start("--channels 3 --wavelength 632nm", Bench(*[SPLIT_HZ] * 3))
    served.value("displacement_m")
    served.bench.beams[2].blocked = True
    served.bench.beat.move(10e-6)
    until(lambda: served.channel(1)["fault"] == "no beat")
    assert served.do("point", target_m=9e-6) is None
    good, bad = csv.DictReader(served.request("points.csv")[1].splitlines())
    assert float(good["error_m"]) == pytest.approx(1e-6, abs=1e-9)
    assert (bad["channel"], bad["displacement_m"], bad["flags"]) == ("3", "", "gap")
    assert served.do("zero") == "channel 3 was not zeroed: no beat"
    assert served.value("displacement_m") == pytest.approx(0, abs=1e-9)


def test_a_stalled_browser_costs_no_estimate_and_a_full_disk_only_the_recording(start, monkeypatch):
    served = start("-N 20 -M 10")
    with socket.create_connection(("127.0.0.1", served.http_port)) as stalled:
        stalled.sendall(b"GET /uPlot.iife.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 200)
        assert served.do("record", every_window=True) is None
        until(lambda: served.get("state")["recordings"][0]["rows"] > 1000)
        assert "stop it first" in served.do("set", gate_s=1)
        monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
        state = until(lambda: not (state := served.get("state"))["recording"] and state)
    assert "nearly full" in state["recordings"][0]["failure"]
    time_s = np.loadtxt(served.request("recordings/0.csv")[1].splitlines()[1:], delimiter=",", usecols=0)
    assert (len(time_s), state["lost"]) == (state["recordings"][0]["rows"], 0)
    assert np.diff(time_s) == pytest.approx(10 / SPLIT_HZ, rel=1e-3)
    assert served.value("frequency_hz") == pytest.approx(SPLIT_HZ, abs=0.001)


def test_readings_that_have_waited_in_the_computer_are_not_shown(start, monkeypatch):
    served = start()
    assert served.value("frequency_hz")
    monkeypatch.setattr(Stream, "arrived", property(lambda _: time.monotonic() - 5))
    state = until(lambda: (state := served.get("state"))["trouble"] and state)
    assert ("cannot keep up" in state["trouble"], state["channels"][0]["values"]) == (True, {})


def test_other_sites_and_floods_are_refused(start):
    served = start()
    address = "127.0.0.1", served.http_port
    for headers in (
        {"Host": "site.example"},
        {"Host": "127.0.0.1.site.example"},
        {"Origin": "http://site.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ):
        assert served.request("state", headers=headers)[0] == 403
        assert served.request("do/set", {"gate_s": 5}, headers)[0] == 403
    assert served.request("do/set", {"gate_s": 5}, {"Content-Type": "text/plain"})[0] == 400
    assert served.request("do/set", {"gate_s": 5, "x": " " * LONGEST_BODY})[0] == 400
    assert served.get("state")["settings"]["gate_s"] == Settings().gate_s
    for path in "../web.py", "%2e%2e/web.py", "recordings/0.csv", "points.csv", "do/set":
        assert served.request(path)[0] in (404, 405)
    flood = [socket.create_connection(address, 60) for _ in range(MOST_CONNECTIONS + 1)]
    assert flood[-1].recv(12) == b"HTTP/1.1 503"
    for each in flood:
        each.close()
    until(lambda: served.scpi("*OPC?") and served.request("")[0] == 200)


def test_on_a_network_the_page_needs_the_token_and_scpi_its_option(start, monkeypatch):
    monkeypatch.setattr("oszfm.serve.access.is_loopback", lambda _: False)  # with no port on a real network
    served = start()
    token = served.url.partition("?")[2]
    assert len(token) > len("token=") + 20
    for query, status in ("", 403), ("?token=%C3%A9", 403), (f"?{token}", 200):
        assert served.request(f"state{query}")[0] == served.request(query)[0] == status
    assert served.request("do/set", {"gate_s": 5})[0] == 403
    assert served.request(f"state?{token}", headers={"Host": "site.example"})[0] == 403

    def pretend(address, port, *_, **__):
        asked.append((address, port))
        return socket.create_server(("127.0.0.1", 0))

    monkeypatch.setattr(serve, "listen", pretend)
    monkeypatch.setattr(serve, "serve", lambda *_: asyncio.sleep(0))
    for options, wanted in (
        ([], [("192.0.2.1", 8080), ("127.0.0.1", 5025)]),
        (["--scpi", "1", "--talk", "2"], [("192.0.2.1", 8080), ("192.0.2.1", 1), ("192.0.2.1", 2)]),
    ):
        asked = []
        assert main(["serve", "--port", "sim", "--bind", "192.0.2.1", *options]) == 0
        assert asked == wanted


def test_a_port_that_is_taken_gets_another_or_a_remedy(monkeypatch, capsys):
    monkeypatch.setattr(serve, "serve", lambda *_: asyncio.sleep(0))
    with socket.create_server(("127.0.0.1", 0)) as taken:
        monkeypatch.setattr(serve, "HTTP_PORT", port := taken.getsockname()[1])
        assert main(["serve", "--port", "sim", "--scpi", "0"]) == 0
        printed = capsys.readouterr()
        assert f"port {port} is taken, so this uses --http" in printed.err
        assert "http://127.0.0.1:" in printed.out
        assert main(["serve", "--port", "sim", "--http", str(port)]) == 1
        assert "name another with --http" in capsys.readouterr().err
