import json

import numpy as np
import pytest

from oszfm.cli import main
from oszfm.study import Plan, study_harmonic
from oszfm.study.tables import harmonic_tables


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_study_from_the_command_line(folder, capsys):
    arguments = "compare --seconds 0.002 --realisations 5 --snr 20 --jobs 1 --json --plot study.png"
    assert main(arguments.split()) == 0
    result = json.loads(capsys.readouterr().out)
    p = {score["method"]: score["wilcoxon_p"] for score in result["scores"] if score["noise"] == "background"}
    assert (p["ZCM N=90"], p["OS-ZFM"]) == (2 / 2**5, None)  # worse in all five
    assert result["bounds"][1]["cramer_rao_percent"] is None
    assert (folder / "study.png").read_bytes().startswith(b"\x89PNG")


def test_processes_change_nothing_and_hopeless_noise_is_no_error():
    plan = Plan(seconds=0.0012, realisations=1, tested_db=(-40,), swept_db=(30,))
    text = harmonic_tables(study_harmonic(plan))
    assert text == harmonic_tables(study_harmonic(plan, jobs=2))
    assert next(line for line in text.splitlines() if line.startswith("ZFM N=90")).split()[2] == "n/a"


def test_a_users_waveform(folder, capsys):
    t = np.arange(200_000) / 48_000
    np.save("tone.npy", np.sin(2 * np.pi * 1234.5 * t) + np.random.default_rng(0).normal(0, 0.03, len(t)))
    assert main(["compare", "tone.npy", "--rate", "48000", "-N", "40", "--json", "--plot", "tone.png"]) == 0
    scores = {score["method"]: score for score in json.loads(capsys.readouterr().out)["scores"]}
    assert [score["mean_frequency_hz"] for score in scores.values()] == pytest.approx([1234.5] * 9, abs=0.02)
    expected_hz = 1234.5 * 0.03 * np.sqrt(2 / 3) / (2 * np.pi) * np.sqrt(12 / (40 * 41 * 42))
    assert scores["OS-ZFM"]["noise_hz"] == pytest.approx(expected_hz, rel=0.25)
    assert (folder / "tone.png").stat().st_size > 10_000


def test_a_list_of_edges_gets_the_methods_that_need_no_samples(capsys):
    np.savetxt("edges.txt", np.arange(1, 2000) / 50 + np.random.default_rng(0).normal(0, 1e-5, 1999))
    assert main(["compare", "edges.txt", "--edges", "-N", "20"]) == 0
    rows = capsys.readouterr().out.splitlines()[3:-1]
    assert [row.split()[0] for row in rows] == ["ZCM", "ZFM", "ZFM", "OS-ZFM"]
    assert [float(row.split()[-2]) for row in rows] == pytest.approx([50] * 4, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--channel 1", "needs a FILE"),
        ("x.wav --seed 0", "simulated study"),
        ("--realisations 0", "--realisations"),
        ("--seconds 1e-5", "--seconds"),
        ("--plot x.gif", "format"),
        ("--snr nan", "--snr"),
    ],
)
def test_mistakes_get_one_line(capsys, arguments, cause):
    assert main(["compare", *arguments.split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
