import json
import shlex

import numpy as np
import pytest

from oszfm.cli import main
from oszfm.readers import open_file
from oszfm.signals import Harmonic, Recording
from oszfm.signals.saving import WRITERS


@pytest.mark.parametrize("bits", [0, 8, 12])
@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_reads_back_with_its_rate(tmp_path, suffix, bits):
    path = tmp_path / f"signal{suffix}"
    assert main(["simulate", "harmonic", "--seconds", "0.0035", "--bits", str(bits), "-o", str(path)]) == 0
    expected = Recording(scene=Harmonic(), seconds=0.0035, snr_db=10, bits=bits or None).samples()
    with open_file(path) as source:
        for number in 1, 2:
            channel = source.channel(number)
            assert (channel.rate_hz, channel.start_s) == pytest.approx((20e6, 0), rel=1e-12)
            np.testing.assert_allclose(channel.read(0, channel.length), expected[:, number - 1], atol=1e-5)


def test_the_suggested_command_finds_the_true_impact(tmp_path, capsys):
    main(["simulate", "impact", "--seconds", "0.02", "--mass", "3", "-o", str(tmp_path / "a hit.wav")])
    _, *command = shlex.split(capsys.readouterr().out.splitlines()[-1])
    assert main([*command, "--json"]) == 0
    impact = json.loads(capsys.readouterr().out)["impact"]
    truth = np.genfromtxt(tmp_path / "a hit.truth.csv", delimiter=",", names=True)
    assert truth["time_s"][[0, -1]].tolist() == [0, 0.02]
    assert impact["peak_force_n"] == pytest.approx(truth["force_n"].max(), rel=0.01)
    assert impact["onset_s"] == pytest.approx(0.008, abs=50e-6)


def test_json_tells_where_the_dropouts_are(tmp_path, capsys):
    main(
        ["simulate", "harmonic", "--seconds", "0.002", "--dropouts", "2", "--json", "-o", f"{tmp_path}/x.npz"]
    )
    first, second = json.loads(capsys.readouterr().out)["dropout_starts_s"]
    assert 0 < first < 0.001 < second < 0.002


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("harmonic -o old.xyz", "end its name in"),
        ("harmonic -o old.wav --rate 20000000.5 --seconds 0.001", "whole number"),
        ("harmonic -o none/old.wav", "no folder"),
        ("impact -o old.wav --onset 1", "--onset"),
    ],
)
def test_a_refusal_leaves_the_folder_as_it_was(tmp_path, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old.wav").write_text("precious")
    assert main(["simulate", *arguments.split()]) == 1
    assert cause in capsys.readouterr().err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"old.wav": "precious"}
