"""Several axes, 1 PPS and time stamps, from a virtual board to the files and back from its recording."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from oszfm import analyze
from oszfm.cli import main
from oszfm.link.stream import Stream
from oszfm.virtual import Edges, Oscillator, VirtualBoard

FAST = 1 + 17.3e-6


@pytest.fixture
def stream(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(arguments, *signals, status=0):
        board = VirtualBoard(dict(zip(("PA1", "PA2", "PA3", "PA0"), signals, strict=False)), step_s=0.005)
        monkeypatch.setattr("oszfm.cli.stream.Stream", lambda _, **settings: Stream(board, **settings))
        try:
            assert main(["stream", "--json", "--record", "run.oszfm", *arguments.split()]) == status
        finally:
            board.unplug()
        output, notes = capsys.readouterr()
        return json.loads(output), notes

    return run


def replayed(arguments, live, capsys):
    """Analyze the recording, and check that it gives the file that the stream gave."""
    assert main(["analyze", "run.oszfm", "--json", *arguments.split(), "later"]) == 0
    assert Path("later").read_text() == Path(live).read_text()
    output, notes = capsys.readouterr()
    return json.loads(output), notes


def test_pps_takes_the_crystals_error_out(stream, capsys):
    pulses = Edges(np.array([0.2, 0.9, 1.2, 2.2, 4.2, 5.2]) * FAST)
    result, _ = stream("--pps --seconds 5.5s -o live.csv", Oscillator(20e3 / FAST), pulses)
    assert abs(result["frequency_hz"] - 20e3) < 3 * result["u_frequency_hz"] < 2e-4
    assert result["settings"]["pps"].items() >= {"pulses": 5, "missed": 1, "false": 1}.items()
    assert "mean_reference_hz" not in result
    later, _ = replayed("--pps -o", "live.csv", capsys)
    assert all(later[key] == result[key] for key in ("frequency_hz", "u_frequency_hz", "coverage"))

    plain = analyze("run.oszfm", from_s=1, to_s=2).measurement
    assert plain.frequency_hz.mean() == pytest.approx(20e3 / FAST, abs=1e-3)
    assert 1 < plain.time_s[0] < plain.time_s[-1] < 2


def test_without_pulses_the_rows_are_kept_and_flagged(stream):
    result, notes = stream("--pps --seconds 1", Oscillator(20e3), Edges([]), status=1)
    assert (result["frequency_hz"], result["flags"]) == (None, {"holdover": result["estimates"]})
    assert "no three pulses" in notes


def test_three_axes(stream, tmp_path, capsys):
    signals = map(Oscillator, (51e3, 50e3, 52e3, 47e3))
    result, _ = stream("--channels 4 --seconds 0.3 --wavelength 2um -o live.csv", *signals)
    speeds = {axis["channel"]: axis["max_velocity_m_s"] for axis in result["axes"]}
    assert speeds == pytest.approx({"1": -1e-3, "3": -2e-3, "4": 3e-3}, rel=1e-3)
    rows = list(csv.DictReader((tmp_path / "live.csv").read_text().splitlines()))
    assert {row["channel"] for row in rows} == set(speeds)
    assert len(replayed("--wavelength 2um -o", "live.csv", capsys)[0]["axes"]) == 3
    assert analyze("run.oszfm", channel=4).measurement.frequency_hz == pytest.approx(47e3)


def test_time_stamps_and_the_interval(stream, capsys):
    signals = Oscillator(5e3), Oscillator(lambda t: 5e3 * t - 0.25)
    result, _ = stream("--channels 2 --seconds 0.5 --timestamps live.txt", *signals)
    assert result["interval"]["mean_s"] == pytest.approx(50e-6, abs=12e-9)
    assert result["timestamps"] == {"written": len(np.loadtxt("live.txt", usecols=0)), "lost": 0}
    assert result["timestamps"]["written"] >= 5000
    assert replayed("--timestamps", "live.txt", capsys)[0]["interval"] == pytest.approx(result["interval"])


def test_a_signal_that_stops_lowers_the_coverage(stream):
    result, notes = stream("--seconds 6 --band 10 50Hz --hold-off 1ms", Edges(np.arange(75) / 25))
    assert result["coverage"] == pytest.approx(0.5, abs=0.06)
    assert "none for the last" in notes
