"""The choice of channel, several axes, 1 PPS, and what the command hands on in batches."""

import json
import tracemalloc

import numpy as np
import pytest

from oszfm.analysis import analyze
from oszfm.cli import main
from oszfm.errors import OszfmError
from oszfm.flags import Flag
from oszfm.motion import Optics

TIME = np.arange(20_000) / 10_000
NOISE = np.random.default_rng(0).standard_normal(len(TIME))


def tone(hz):
    return np.sin(2 * np.pi * hz * TIME)


def summary(capsys, *arguments):
    assert main(["analyze", *map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    "ramp",
    [
        TIME,
        -TIME,
        np.round(TIME * 37, 1),
        np.round(-TIME * 137),
        10**TIME,
        np.abs(TIME - 1).round(2),
        TIME % 0.3 + NOISE / 1e3,
    ],
    ids=["rising", "falling", "steps", "falling steps", "logarithmic", "triangle", "sawtooth"],
)
@pytest.mark.parametrize("hz", [12, 1234.5])
def test_a_ramp_never_wins_over_a_tone(ramp, hz):
    assert analyze((ramp, tone(hz)), rate_hz=1e4).settings["channel"] == "2"


def test_all_channels_take_part():
    slow = [np.arange(20) * 16e-6 + number for number in range(40)]
    assert analyze((*slow, np.arange(600) * 1e-6), edges=True).settings["channel"] == "41"
    assert analyze((*[np.ones(2000)] * 40, tone(440)[:2000]), rate_hz=1e4).settings["channel"] == "41"


def test_three_axes_against_one_reference(tmp_path, capsys):
    columns = np.stack([tone(hz) for hz in (440, 430, 400, 470)], axis=1)
    result = analyze(columns, rate_hz=1e4, channel=[1, 3, 4], reference=2, optics=Optics(wavelength_m=2e-6))
    assert [axis.velocity_m_s.mean() for axis in result.axes] == pytest.approx(
        [-10e-6, 30e-6, -40e-6], rel=1e-4
    )
    assert result.measurement is result.axes[0]
    assert [round(1 / np.diff(each.time_s).mean()) for each in result.stamps] == [440, 430, 400, 470]

    np.save(tmp_path / "axes.npy", columns)
    options = "--rate", "10k", "--reference", 2, "--channel", 1, "--channel", 3, "--channel", 4
    axes = summary(capsys, tmp_path / "axes.npy", *options)["axes"]
    assert {axis["channel"]: round(axis["frequency_hz"]) for axis in axes} == {"1": 440, "3": 400, "4": 470}
    with pytest.raises(OszfmError, match="named twice"):
        analyze(columns, rate_hz=1e4, channel=[1, 1])


@pytest.mark.parametrize("listed", [False, True])
def test_pulses_per_second_correct_the_files_clock(listed):
    fast, pulses = 1 + 80e-6, np.delete(np.arange(12) + 0.3, 6)
    if listed:
        result = analyze((np.arange(12_000) / 1000 * fast, pulses * fast), edges=True, pps=True)
    else:
        true_s = np.arange(120_000) / 1e4 / fast
        since = np.abs(true_s[:, None] - pulses).min(axis=1)
        result = analyze(
            (np.sin(2 * np.pi * 1000 * true_s), np.clip(5 - since * 2e3, 0, 1)), rate_hz=1e4, pps=True
        )
    assert result.measurement.frequency_hz == pytest.approx(1000, abs=2e-4)
    assert result.settings["pps"]["clock_ppm"] == pytest.approx(80, abs=0.1)
    assert (result.settings["pps"]["missed"], result.reference) == (1, None)


def test_a_stamp_out_of_order_is_bridged_and_noted():
    times = np.arange(2000) / 4200
    times[900] -= 437e-6
    result = analyze(times, edges=True)
    assert result.beat.frequency_hz == pytest.approx(4200)
    assert set(result.beat.flags.tolist()) == {0, Flag.BRIDGED}
    assert len(result.notes) == 1


def test_a_record_that_is_mostly_silent_says_so(tmp_path, capsys):
    signal = tone(1000) * (TIME < 0.5) + NOISE / 100
    assert "none for the last 1.5" in analyze(signal, rate_hz=1e4).notes[0]
    np.save(tmp_path / "brief.npy", signal)
    assert summary(capsys, tmp_path / "brief.npy", "--rate", 1e4)["coverage"] == pytest.approx(0.23, abs=0.03)


def test_the_commands_memory_does_not_grow_with_its_rows(tmp_path, capsys):
    peaks = []
    for count in 150_000, 600_000:
        np.save(
            tmp_path / "edges.npy", np.arange(count) * 1e-3 + np.random.default_rng(0).normal(0, 1e-6, count)
        )
        tracemalloc.start()
        assert (
            summary(capsys, tmp_path / "edges.npy", "--edges", "-N", 32, "-M", 1)["estimates"] == count - 32
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 8 * 450_000  # less than one number a row


def test_a_number_that_is_another_channels_name_gets_a_note(tmp_path):
    time = np.arange(2000) / 1e6
    columns = time, np.sin(2 * np.pi * 12300 * time), np.sin(2 * np.pi * 45600 * time)
    np.savetxt(
        path := tmp_path / "scope.csv",
        np.transpose(columns),
        delimiter=",",
        header="Time (s),CH2,CH4",
        comments="",
    )
    assert "is CH4; if you meant CH2" in " ".join(analyze(path, channel=2).notes)
    assert not analyze(path, channel="CH2").notes
