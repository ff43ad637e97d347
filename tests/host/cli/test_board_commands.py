"""The commands that talk to a board, as a user types them."""

import csv
import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

from oszfm.cli import main
from oszfm.link.recording import read_recording
from oszfm.motion import Measurement
from oszfm.output.live import SPAN_S, Scroller, envelope
from oszfm.signals import Harmonic


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_demo(capsys, tmp_path):
    assert main(["demo"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert "lost 0" in lines[0]
    assert "agree on every bit" in lines[2]
    *_, highest, true, error = next(line for line in lines if line.startswith("acceleration")).split()
    assert (float(highest), float(true)) == (pytest.approx(19.88, abs=0.3), 19.88)
    assert float(error) < 0.1
    assert (tmp_path / "oszfm-demo.png").read_bytes()[:4] == b"\x89PNG"


def test_stream_to_csv_and_the_recording_gives_the_same(capsys, tmp_path):
    motion = ["--wavelength", "632.8e-9", "--mass", "2", "--json"]
    board = ["--port", "sim", "--channels", "2", "--seconds", "0.15", "--verify", "--record", "run.oszfm"]
    assert main(["stream", *board, *motion, "-o", "live.csv"]) == 0
    result = json.loads(capsys.readouterr().out)
    with open("live.csv") as file:
        rows = list(csv.DictReader(file))
    assert (result["estimates"], result["lost"], result["flagged"]) == (len(rows), 0, 0)
    assert 0 < result["cpu_load"] < 1
    assert result["verified"] > 0
    time_s, force_n = np.array([(row["time_s"], row["force_n"]) for row in rows[5:-5]], float).T
    assert np.abs(force_n - 2 * Harmonic().acceleration_m_s2(time_s)).max() < 0.8

    assert main(["analyze", "run.oszfm", *motion, "-o", "later.csv"]) == 0
    assert (tmp_path / "later.csv").read_text() == (tmp_path / "live.csv").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("stream --port sim -N 1", "N is 1"),
        ("stream --port sim --seconds 0", "--seconds is 0"),
        ("stream --port sim --seconds nan", "--seconds is nan"),
        ("stream --port sim --rate 1e6", "goes with --source adc"),
        ("stream --port sim --ppm 1e5", "not off by 100000 ppm"),
        ("stream --port sim --record no/such/run.oszfm", "there is no folder"),
        ("stream --port sim --record same -o same", "also another output"),
        ("stream --port sim --kernel python", "too fast for the python kernel"),
        ("stream --port sim --live", "--live needs a display"),
        ("verify --port sim --edges absent.npy", "absent.npy"),
        ("verify --port sim -N 10 -M 11", "M is 11"),
        ("calibrate -5 --port sim", "positive"),
        ("install --port ./absent", "there is no port"),
    ],
)
def test_a_mistake_gives_one_line(capsys, monkeypatch, arguments, message):
    monkeypatch.setenv("MPLBACKEND", "agg")
    assert main(arguments.split()) == 1
    output, errors = capsys.readouterr()
    assert (output, errors.count("\n")) == ("", 1)
    assert message in errors


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_an_interrupted_or_killed_stream_leaves_its_recording(tmp_path, how):
    command = [sys.executable, "-m", "oszfm", "stream", "--port", "sim", "--record", "run.oszfm", "--json"]
    path = tmp_path / "run.oszfm"
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        while not (path.exists() and path.stat().st_size > 50_000):
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.05)
        process.send_signal(getattr(signal, how))
        output = process.communicate(timeout=60)[0]
    (series,) = read_recording(path).series
    assert len(series) > 3000
    if how == "SIGINT":
        assert (process.returncode, json.loads(output)["estimates"]) == (0, len(series))


def test_the_live_plot_keeps_every_peak_in_few_points():
    figure = Figure()
    scroller = Scroller(figure)
    for second in range(10):
        time_s = second + np.arange(16_667) / 16_667
        frequency_hz = np.full(len(time_s), 1.5e6)
        frequency_hz[1234], frequency_hz[5000] = 1.6e6 + second, np.nan
        zeros = np.zeros(len(time_s), np.int64)
        columns = {
            "u_frequency_hz": time_s,
            "flags": zeros,
            "cycles": time_s,
            "segment": zeros,
            "lost": zeros,
        }
        scroller.add(envelope(Measurement(time_s=time_s, frequency_hz=frequency_hz, **columns)))
        scroller.draw()
    time_s, shown_hz = figure.axes[0].lines[0].get_data()
    assert len(time_s) < 5000
    assert (time_s[0], time_s[-1]) == pytest.approx((10 - SPAN_S, 10), abs=0.01)
    assert set(shown_hz) == {1.5e6, 1.6e6 + 6, 1.6e6 + 7, 1.6e6 + 8, 1.6e6 + 9}
