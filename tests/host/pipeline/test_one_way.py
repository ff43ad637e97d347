"""The command and the Python API give the same values, from files, recordings and boards."""

import json
from dataclasses import asdict

import numpy as np
import pytest

import oszfm
from oszfm.cli import main
from oszfm.errors import OszfmError
from oszfm.output.readable import describe
from oszfm.pipeline.summary import to_json
from oszfm.virtual import Oscillator, VirtualPico
from tests.host.timing.made import tone

OPTICS = oszfm.Optics(wavelength_m=632.8e-9, mass_kg=1.93)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(capsys, line):
    capsys.readouterr()
    assert main([*line.split(), "--json"]) == 0
    out, err = capsys.readouterr()
    return json.loads(out), [remark.removeprefix("oszfm: ") for remark in err.splitlines()]


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def test_an_impact(capsys):
    assert main(["simulate", "impact", "-o", "impact.wav"]) == 0
    printed, notes = command(
        capsys, "analyze impact.wav --reference 2 --wavelength 632.8nm --mass 1.93 -o o.csv"
    )
    result = oszfm.analyze("impact.wav", reference=2, optics=OPTICS)
    assert (json.loads(to_json(result.summary)), result.notes) == (printed, notes)
    assert (asdict(result.impact), result.frequency_hz) == (printed["impact"], printed["frequency_hz"])
    np.testing.assert_allclose(result.table.displacement_m, table("o.csv")["displacement_m"], atol=1e-13)
    assert result.measurement.displacement_m[0] == 0 != result.table.displacement_m[0]


def test_interval_stability_and_spectrum(capsys):
    first = tone(1000, 6000, 2e-8)
    np.save("edges.npy", np.column_stack((first, tone(1000, 6000) + 1e-6)))
    printed, _ = command(
        capsys, "analyze edges.npy --edges --reference 2 -N 8 --stability a.csv --spectrum s.csv"
    )
    result = oszfm.analyze("edges.npy", edges=True, reference=2, n=8)
    assert result.interval == printed["interval"]
    np.testing.assert_allclose(result.stability.deviation[0], table("a.csv")["oadev"], rtol=1e-5)
    np.testing.assert_allclose(result.spectrum.density, table("s.csv")["asd_hz_per_sqrt_hz"], rtol=1e-5)


def test_a_stream_and_its_recording(wire_up):
    board = wire_up(PA1=101e3, PA2=100e3)
    live = oszfm.Stream(board, channels=2, seconds=0.2, optics=OPTICS, record="run.oszfm").analyze()
    later = oszfm.analyze("run.oszfm", optics=OPTICS)
    np.testing.assert_array_equal(live.table.displacement_m, later.table.displacement_m)
    assert live.frequency_hz == pytest.approx(later.frequency_hz, abs=live.u_frequency_hz / 100)
    assert np.nanmean(live.table.velocity_m_s) == pytest.approx(-1000 * 316.4e-9, rel=1e-3)


def test_a_stream_works_outside_with_but_only_once(wire_up):
    stream = oszfm.Stream(wire_up(PA1=1000.0), seconds=0.5)
    with pytest.raises(OszfmError, match="not started"):
        _ = stream.status
    assert stream.read_all()[0].frequency_hz == pytest.approx(1000)
    with pytest.raises(OszfmError, match="make a new Stream"):
        stream.read_all()


def test_read_frequency_from_a_board_a_file_and_an_array():
    board = VirtualPico({"GP2": Oscillator(50.02)}, step_s=0.01)
    try:
        readings = [oszfm.read_frequency(board)]
    finally:
        board.unplug()
    np.save("edges.npy", edges := tone(50.02, 500, 1e-6))
    readings += [oszfm.read_frequency(source, edges=True) for source in ("edges.npy", edges)]
    for hz, u_hz in readings:
        assert abs(hz - 50.02) < 4 * u_hz < 1e-4
    assert str(readings[1]).startswith("50.0")
    with pytest.raises(OszfmError, match=r"absent\.wav"):
        oszfm.read_frequency("absent.wav")


def test_a_frequency_that_explains_little_leads_the_summary():
    summary = oszfm.analyze(tone(50, 500), edges=True).summary
    assert describe(summary | {"explained": 0.2}, {}).startswith("DOUBTFUL")
    assert describe(summary | {"explained": 0.9}, {}).startswith("frequency")


@pytest.mark.parametrize(
    ("message", "text"),
    [
        ("give --rate HZ, or --edges", "give rate_hz, or edges=True"),
        ("try --band 900 1.1k or --detector plain.", "try band_hz=(900, 1.1e3) or detector='plain'."),
        ("as in --wavelength 632.8nm; lower -N", "as in wavelength_m=632.8e-9; lower n"),
        ("the file's --time-unit isn't '--rate'", "the file's time_unit isn't '--rate'"),
        ("run 'oszfm stream --pps' on a--to.csv", "run 'oszfm stream --pps' on a--to.csv"),
    ],
)
def test_an_error_names_arguments_and_keeps_the_options(message, text):
    assert (str(OszfmError(message)), OszfmError(message).message) == (text, message)


def test_the_library_names_the_argument_and_the_command_the_option(capsys):
    np.save("x.npy", np.sin(np.arange(1000)))
    with pytest.raises(OszfmError, match="give rate_hz"):
        oszfm.analyze("x.npy")
    with pytest.raises(OszfmError, match=r"^band takes"):
        oszfm.Stream("sim", band=(5, 1))
    assert main(["analyze", "x.npy"]) == 1
    assert "give --rate" in capsys.readouterr().err


def test_angle_and_straightness_reach_the_table_and_the_summary(capsys):
    np.save("edges.npy", np.column_stack((tone(99_000, 5000), tone(100_000, 5000))))
    line = "analyze edges.npy --edges --reference 2 --wavelength 632.8nm -o o.csv"
    angular, _ = command(capsys, f"{line} --angle 32.61mm")
    rows = table("o.csv")
    np.testing.assert_allclose(rows["angle_rad"], np.arcsin(rows["displacement_m"] / 0.03261))
    assert angular["max_angle_rad"] == pytest.approx(1000 * 0.048 * 316.4e-9 / 0.03261, rel=0.05)
    straight, _ = command(capsys, f"{line} --straightness 36")
    for key in "max_displacement_m", "u_displacement_m":
        assert straight[key] == pytest.approx(36 * angular[key])
        assert straight[key] > 0
