import argparse
import csv
import json
import re
import tracemalloc
from dataclasses import asdict, replace

import numpy as np
import pytest

from oszfm.cli.common import Sink, add_common_options
from oszfm.errors import OszfmError
from oszfm.flags import Flag
from oszfm.motion import Measurement, find_impact, measure
from oszfm.output import Summary
from oszfm.series import Series
from oszfm.signals import Harmonic, Impact
from tests.host.motion.made import channels
from tests.host.output.tables import in_batches, table
from tests.host.timing.made import fitted, stamped, tone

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
        ("--reverse", "--wavelength"),
        ("--air 20 1e5 50", "--wavelength"),
        ("--wavelength 633nm --air 20 1e5 50 --refractive-index 1", "only one"),
        ("--stability out.bmp", "format"),
        ("-o - --phase -", "another output"),
        ("-o - --json", "to itself"),
    ],
)
def test_mistakes_are_found_before_any_work(folder, arguments, cause):
    (folder / "input.csv").write_text("precious")
    (folder / "link.csv").hardlink_to(folder / "input.csv")
    with pytest.raises(OszfmError) as caught:
        sink_for(arguments, inputs=["input.csv"])
    assert cause in caught.value.message
    assert (folder / "input.csv").read_text() == "precious"


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        ("--wavelength 1.55", "1550nm"),
        ("--wavelength 632.8e-6", "632.8nm"),
        ("--wavelength 632.8nm --mass 1930", "1930g"),
        ("--wavelength 632.8nm --air 20 1013hPa 50", "632.991nm"),
        ("--wavelength 1550nm --air 20 101325 0,45", "write 45"),
        ("--wavelength 1550nm --rest-frequency 1.5", "the beat is near 1.5"),
        ("--wavelength 1550nm --rest-frequency 0", "without direction"),
        ("--wavelength 28.5mm --rest-frequency 1.5M --mass 1,93kg", ""),
    ],
)
def test_an_unlikely_value_is_questioned(capsys, arguments, hint):
    pour(arguments, channels(Harmonic(), 0.001)[0])
    notes = capsys.readouterr().err
    assert (hint in notes, notes.count("\n") > 0) == (True, bool(hint))


def test_air_shortens_the_fringe():
    pair = channels(Harmonic(), 0.002)
    vacuum, air = (pour(f"--wavelength 633nm {more}", *pair) for more in ("", "--air 20C 1atm 0%"))
    assert vacuum["min_velocity_m_s"] / air["min_velocity_m_s"] == pytest.approx(1.0002718, abs=1e-8)


def read(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("live", [False, True])
def test_an_impact_in_a_long_record_is_that_of_the_whole(monkeypatch, live):
    monkeypatch.setattr("oszfm.motion.impact.REACH", 300)
    losses = [(0.004, 0.004), (0.09, 0.003)], ()
    with sink_for(f"{MOTION} -o out.csv --plot out.svg", live=live) as sink:
        beat, reference = channels(Impact(onset_s=0.05), 0.1, 1e-9, losses=losses)
        beat.flags[[300, 315, 316]] |= Flag.UNCOUNTED.value  # as where a divider may have slipped
        whole = measure(beat, reference, sink.optics)
        for batch in in_batches(whole, 40):
            sink.push(batch)
        result = sink.finish({})
    impact = find_impact(whole, 1.93)
    true, rows = impact.as_origin(whole), read("out.csv")
    summary = Summary()
    summary.push(true)
    assert result["impact"] == pytest.approx(asdict(impact))
    assert np.count_nonzero(true.flags[(true.time_s > 0.01) & (true.time_s < 0.08)] & Flag.UNCOUNTED) == 3
    assert (result["flags"], result["flagged"]) == (summary.result()["flags"], summary.result()["flagged"])
    assert [row["flags"] for row in rows] == [str(Flag(bits)) for bits in true.flags.tolist()]
    np.testing.assert_allclose(
        [float(row["displacement_m"] or "nan") for row in rows], true.displacement_m, atol=1e-13
    )


def test_a_second_impact_far_from_the_first_means_there_is_no_single_one(monkeypatch):
    monkeypatch.setattr("oszfm.motion.impact.REACH", 100)
    with sink_for(MOTION) as sink:
        once = measure(*channels(Impact(onset_s=0.02), 0.04, 1e-9), sink.optics)
        for batch in in_batches(
            Measurement.concatenate([once, replace(once, time_s=once.time_s + 0.04)]), 20
        ):
            sink.push(batch)
        assert "impact" not in sink.finish({})


def test_three_axes_share_every_output(folder, capsys):
    names, scenes = ["x", '=y,"1"', "$z$"], [Harmonic(), Impact(onset_s=0.008), Harmonic()]
    with sink_for(f"{MOTION} -o out.csv --plot out.svg --spectrum lines.csv --json") as sink:
        axes = [
            measure(*channels(scene, 0.04, 1e-9, seed), sink.optics, channel=name)
            for seed, (name, scene) in enumerate(zip(names, scenes, strict=True))
        ]
        for start in range(0, 800, 50):
            sink.push(
                axes[0][start : start + 50], axes[1][2 * start : 2 * start + 100], axes[2][start : start + 50]
            )
        sink.finish({})
    result, rows = json.loads(capsys.readouterr().out), read("out.csv")
    assert [(axis["channel"], "impact" in axis) for axis in result["axes"]] == list(
        zip(names, (0, 1, 0), strict=True)
    )
    assert result["axes"][2]["lines"][0] == pytest.approx(
        {"frequency_hz": 100, "amplitude_m": 50.36e-6}, rel=0.01
    )
    assert (np.diff([float(row["time_s"]) for row in rows]) >= 0).all()
    assert len(rows) == result["estimates"]
    for cell, axis in zip(["x", '\'=y,"1"', "$z$"], result["axes"], strict=True):
        own = [float(row["displacement_m"]) for row in rows if row["channel"] == cell]
        assert (len(own), min(own)) == (axis["estimates"], pytest.approx(axis["min_displacement_m"]))
    assert "channel $z$" in (folder / "out.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("live", [False, True])
def test_rows_tell_their_settings_once_the_range_has_changed(live):
    slow = fitted(stamped(tone(1000, 500)), 20, 10)
    fast = fitted(stamped(0.6 + tone(5000, 500), divider=8), 40, 40)
    with sink_for("-o out.csv --wavelength 633nm --rest-frequency 1k", live=live) as sink:
        for batch in in_batches(
            measure(Series.concatenate([slow, replace(fast, run=fast.run + 1)]), None, sink.optics), 9
        ):
            sink.push(batch)
        sink.finish({})
    told = [(row["n"], row["m"], row["divider"]) for row in read("out.csv")]
    assert told == [("20", "10", "1")] * len(slow) + [("", "", "")] + [("40", "40", "8")] * len(fast)


def test_raw_edges_reach_the_stamps_the_phase_the_stability_and_the_summary(folder, capsys):
    first = stamped(tone(1, 3000, 2e-8), 1e8)
    second = stamped(tone(1, 3000) + 1e-6, 1e8, lost=3)
    with sink_for("--timestamps t.txt --phase p.txt --stability s.csv") as sink:
        sink.push_stamps([first, second])
        sink.push(measure(fitted(first, 2, 1), fitted(second, 2, 1)))
        result = sink.finish({})
    assert result["timestamps"] == {"written": 6000, "lost": 3}
    assert result["interval"] == pytest.approx({"mean_s": 1e-6, "std_s": 2e-8, "pairs": 3000}, rel=0.05)
    assert "3 time stamps were lost" in capsys.readouterr().err
    assert np.std(np.diff(np.loadtxt("p.txt"), 2)) == pytest.approx(np.sqrt(6) * 2e-8, rel=0.06)
    assert float(read("s.csv")[0]["oadev"]) == pytest.approx(np.sqrt(3) * 2e-8, rel=0.06)


def test_memory_does_not_grow_with_the_rows():
    sizes = []
    with sink_for("-o out.csv --plot out.png --phase p.txt") as sink:
        tracemalloc.start()
        for batch in range(24):
            rows = table(np.full(2500, 50.0))
            sink.push(replace(rows, time_s=rows.time_s + 2.5 * batch))
            sizes.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
    assert max(sizes[17:]) < max(sizes[:17])
