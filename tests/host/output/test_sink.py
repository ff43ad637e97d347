import argparse
import json
import re

import numpy as np
import pytest

from oszfm.cli.common import Sink, add_common_options
from oszfm.errors import OszfmError
from oszfm.motion import measure
from oszfm.signals import Harmonic, Impact
from tests.host.motion.made import channels
from tests.host.output.tables import in_batches

MOTION = "--wavelength 632.8e-9 --mass 1.93"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def sink_for(arguments, **keywords):
    parser = argparse.ArgumentParser()
    add_common_options(parser)
    return Sink(parser.parse_args(arguments.split()), **keywords)


def pour(arguments, beat, reference=None, **extra):
    with sink_for(arguments) as sink:
        for batch in in_batches(measure(beat, reference, sink.optics), 50):
            sink.push(batch)
        return sink.finish({"n": beat.n}, extra)


def test_an_impact_moves_the_origin_in_every_output(folder, capsys):
    pour(
        f"{MOTION} -o out.csv --plot out.png --phase x.txt --json",
        *channels(Impact(onset_s=0.005), 0.015, 1e-9),
    )
    summary = json.loads(capsys.readouterr().out)
    rows = np.genfromtxt("out.csv", delimiter=",", names=True)
    assert " ".join(rows.dtype.names) == (
        "time_s frequency_hz u_frequency_hz flags reference_hz velocity_m_s displacement_m "
        "acceleration_m_s2 u_acceleration_m_s2 force_n"
    )
    assert len(rows) == summary["estimates"]
    assert rows["displacement_m"].min() == pytest.approx(summary["min_displacement_m"])
    assert summary["min_displacement_m"] == pytest.approx(-50.4e-6, rel=0.02)
    assert summary["settings"].items() >= {"n": 180, "mass_kg": 1.93}.items()
    assert (folder / "out.png").read_bytes().startswith(b"\x89PNG")
    assert {path.name for path in folder.iterdir()} == {"out.csv", "out.png", "x.txt"}


def test_a_vibration_reads_as_text_with_no_impact(capsys):
    pour(MOTION, *channels(Harmonic(), 0.01), cpu_load=0.25)
    out, err = capsys.readouterr()
    assert re.search(r"velocity +-31.6\d to 31.6\d mm/s", out)
    assert out.splitlines()[-1].split() == ["cpu", "load", "0.25"]
    assert "impact" not in out + err


def test_an_assumed_rest_frequency_is_told_and_no_impact_is_built_on_it(capsys):
    result = pour(MOTION, channels(Impact(onset_s=0.005), 0.015)[0])
    assert "--rest-frequency" in capsys.readouterr().err
    assert "impact" not in result


def test_the_callers_keys_win():
    assert pour("--json", channels(Harmonic(), 0.001)[0], lost=7)["lost"] == 7


def test_with_no_estimates_no_file_is_made(folder, capsys):
    with sink_for("-o out.csv --plot out.png --phase out.txt") as sink:
        assert sink.finish({})["estimates"] == 0
    assert "unknown" in capsys.readouterr().out
    assert not list(folder.iterdir())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("-o ./input.csv", "also an input"),
        ("-o link.csv", "also an input"),
        ("-o a.png --plot a.png", "another output"),
        ("-o missing/out.csv", "no folder"),
        ("-o .", "is a folder"),
        ("--output=", "name a file"),
        ("--plot out.bmp", "format"),
        ("-N 10 -M 11", "M is 11"),
        ("-N 0", "N is 0"),
        ("--mass 1", "--wavelength"),
    ],
)
def test_mistakes_are_found_before_any_work(folder, arguments, cause):
    (folder / "input.csv").write_text("precious")
    (folder / "link.csv").hardlink_to(folder / "input.csv")
    with pytest.raises(OszfmError, match=cause):
        sink_for(arguments, inputs=["input.csv"])
    assert (folder / "input.csv").read_text() == "precious"
