import json
import sys

import numpy as np
import pytest

from oszfm.analysis import analyze
from oszfm.cli import main, progress
from oszfm.errors import OszfmError
from oszfm.motion import Optics
from oszfm.signals import Impact, Recording

TIME = np.arange(20_000) / 10_000


def tone(hz):
    return np.sin(2 * np.pi * hz * TIME)


def summary(capsys, *arguments):
    assert main([*map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.fixture
def scope(tmp_path):
    """Four channels from -1 s on: flat, noise, 440 Hz stepping to 500 Hz, and 430 Hz."""
    noise = np.random.default_rng(0).standard_normal(len(TIME))
    table = np.stack((TIME - 1, 0 * TIME, noise, np.where(TIME < 1, tone(440), tone(500)), tone(430)), axis=1)
    np.savetxt(tmp_path / "scope.csv", table, "%.6f", ",", header="Time,Off,Hiss,Beat,Ref", comments="")
    return tmp_path / "scope.csv"


def test_the_first_periodic_channel_is_taken_and_named(scope):
    result = analyze(scope)
    assert result.settings["channel"] == "Beat"
    assert any("Beat is measured" in note for note in result.notes)
    assert analyze(scope, reference="Beat").settings["channel"] == "Ref"


def test_from_and_to_are_on_the_files_own_axis(scope, capsys):
    result = summary(capsys, "analyze", scope, "--from", -0.8, "--to", -0.1, "-N", 20)
    assert result["mean_frequency_hz"] == pytest.approx(440, abs=1e-3)
    assert (result["first_time_s"], result["last_time_s"]) == pytest.approx((-0.77, -0.14), abs=0.02)
    assert (result["settings"]["n"], result["settings"]["m"], result["flagged"]) == (20, 10, 0)


def test_motion_against_a_reference_in_a_table(scope, tmp_path, capsys):
    options = "--channel", 3, "--reference", "Ref", "--from", 0.1, "--wavelength", 1e-6
    summary(capsys, "analyze", scope, *options, "-o", tmp_path / "out.csv")
    table = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    assert table["velocity_m_s"] == pytest.approx(0.5e-6 * (430 - 500), rel=1e-4)


def test_raw_binary(tmp_path, capsys):
    (1000 * np.stack((tone(440), tone(430)), axis=1)).astype(">i2").tofile(tmp_path / "raw.bin")
    options = "--dtype", ">i2", "--columns", 2, "--rate", 1e4, "--channel", 2
    assert summary(capsys, "analyze", tmp_path / "raw.bin", *options)["mean_frequency_hz"] == pytest.approx(
        430
    )


def test_arrays_as_columns_or_as_a_tuple():
    for data in (tone(440), tone(430)), np.stack((tone(440), tone(430)), axis=1):
        rows = analyze(data, rate_hz=1e4, reference=2).measurement
        assert rows.frequency_hz - rows.reference_hz == pytest.approx(10, abs=1e-3)


def test_the_papers_uncertainty_by_name():
    chirp = np.sin(2 * np.pi * (440 + 5 * TIME) * TIME) + np.random.default_rng(0).normal(0, 0.01, len(TIME))
    ours, papers = (
        analyze(chirp, rate_hz=1e4, uncertainty=name).measurement for name in ("measured", "paper")
    )
    assert np.array_equal(ours.frequency_hz, papers.frequency_hz)
    assert np.all(papers.u_frequency_hz > 10 * ours.u_frequency_hz)


def test_adaptive_beats_the_automatic_fixed_window():
    scene = Impact(onset_s=0.005)
    samples = Recording(scene=scene, seconds=0.015, bits=8, snr_db=30).samples()

    def error(**options):
        rows = analyze(samples, rate_hz=20e6, reference=2, optics=Optics(wavelength_m=632.8e-9), **options)
        rows = rows.measurement
        return np.sqrt(np.nanmean((rows.acceleration_m_s2 - scene.acceleration_m_s2(rows.time_s)) ** 2))

    assert error(adaptive=True) < 0.8 * error()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--channel", "Off"], "channel Off is flat"),
        (["--channel", "Hiss"], "channel Hiss has no periodic signal"),
        (["--channel", "Ref", "--reference", "4"], "are one channel"),
        (["--channel", "Ref", "-N", "5000"], "too short for N=5000"),
        (["--from", "5"], "runs from -1 to 0.9999 s"),
        (["--from", "0.5", "--to", "0.2"], "--from is not before --to"),
        (["-N", "10", "-M", "11"], "M is 11"),
        (["--ppm", "3"], "--ppm corrects a board's recording"),
    ],
)
def test_a_mistake_gets_one_line(scope, capsys, options, cause):
    assert main(["analyze", str(scope), *options]) == 1
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err


def test_an_array_needs_a_rate_and_columns():
    with pytest.raises(OszfmError, match="give rate_hz"):
        analyze(tone(440))
    with pytest.raises(OszfmError, match="a column for each channel"):
        analyze(np.stack((tone(440), tone(430))), rate_hz=1e4)


def test_progress_rises_to_the_end():
    shares = []
    analyze((tone(440), tone(430)), rate_hz=1e4, reference=2, progress=lambda _, a, b: shares.append(a / b))
    assert shares == sorted(shares)
    assert shares[-1] == pytest.approx(1, abs=0.01)


def test_a_terminal_gets_a_progress_bar(scope, capsys, monkeypatch):
    monkeypatch.setattr(progress, "PATIENCE_S", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    assert main(["analyze", str(scope)]) == 0
    assert "measuring" in capsys.readouterr().err


def test_a_recording_gives_what_the_stream_gave(tmp_path, capsys):
    path = tmp_path / "run.oszfm"
    live = summary(capsys, "stream", "--port", "sim", "--channels", 2, "--seconds", 0.03, "--record", path)
    again = summary(capsys, "analyze", path)
    for key in "estimates", "mean_frequency_hz", "mean_u_frequency_hz", "mean_reference_hz":
        assert again[key] == pytest.approx(live[key], rel=1e-12)

    second = analyze(path, channel=2, from_s=live["first_time_s"] + 0.01)
    assert second.reference is None
    assert second.beat.time_s[0] == pytest.approx(live["first_time_s"] + 0.01, abs=2e-3)
    assert second.beat.frequency_hz.mean() == pytest.approx(live["mean_reference_hz"], rel=1e-5)
    with pytest.raises(OszfmError, match=f"with N={live['settings']['n']} and M="):
        analyze(path, n=7)
