import os
from pathlib import Path

import numpy as np
import pytest

from oszfm.errors import OszfmError
from oszfm.link.recording import PREFIX, read_recording
from oszfm.link.stream import Stream

# Made by: oszfm stream --port sim --channels 2 --seconds 0.02 --ppm 2.5 --record format1.oszfm
FORMAT_1 = Path(__file__).with_name("format1.oszfm")


def test_format_1_still_opens_with_the_same_numbers():
    recording = read_recording(FORMAT_1)
    beat, reference = recording.series
    assert (recording.lost, recording.notes) == (0, [])
    assert recording.settings | {"n": 180, "m": 90, "ppm": 2.5, "board": "PYBV11"} == recording.settings
    assert (len(beat), len(reference)) == (337, 337)
    assert reference.frequency_hz.mean() == pytest.approx(1.5e6 * (1 + 2.5e-6), abs=1)
    assert (beat.time_s[100], beat.frequency_hz[100]) == pytest.approx(
        (0.006129728361551236, 1424163.9648088587), rel=1e-14
    )


def test_a_recording_gives_what_the_stream_gave(wire_up, tmp_path):
    path = tmp_path / "run.oszfm"
    with Stream(wire_up(PB0=12_345.6), source="adc", seconds=0.3, ppm=-7, record=path, verify=True) as stream:
        (live,) = stream.read_all()
    (stored,) = read_recording(path).series
    for column in "time_s", "frequency_hz", "u_frequency_hz", "flags":
        np.testing.assert_array_equal(getattr(stored, column), getattr(live, column))
    assert read_recording(path, ppm=0).series[0].frequency_hz == pytest.approx(
        live.frequency_hz / (1 - 7e-6), rel=1e-12
    )


def test_a_cut_anywhere_opens_up_to_the_last_whole_frame(tmp_path):
    data, whole, path, lengths = (
        FORMAT_1.read_bytes(),
        read_recording(FORMAT_1).series[0],
        tmp_path / "cut",
        [],
    )
    for size in range(500, len(data), 331):
        path.write_bytes(data[:size])
        recording = read_recording(path)
        beat = recording.series[0]
        np.testing.assert_array_equal(beat.frequency_hz, whole.frequency_hz[: len(beat)])
        assert "cut short" in recording.notes[-1]
        lengths.append(len(beat))
    assert lengths == sorted(lengths)
    assert lengths[-1] > 0.8 * len(whole)


def test_damage_is_reported_and_counted(tmp_path):
    data, path = bytearray(FORMAT_1.read_bytes()), tmp_path / "damaged"
    data[PREFIX.size] ^= 1
    data[4000] ^= 1
    path.write_bytes(data)
    recording, whole = read_recording(path), read_recording(FORMAT_1)
    assert "header is damaged" in recording.notes[0]
    assert "skipped" in recording.notes[1]
    assert 0 < recording.lost == sum(map(len, whole.series)) - sum(map(len, recording.series))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data[:30], "holds no data"),
        (lambda data: data[:8] + b"\x09" + data[9:], "format version 9"),
        (lambda data: b"RIFF" + data, "not an oszfm recording"),
        (lambda data: data + data, "more than one run"),
    ],
)
def test_refusals(tmp_path, change, message):
    (tmp_path / "bad").write_bytes(change(FORMAT_1.read_bytes()))
    with pytest.raises(OszfmError, match=message):
        read_recording(tmp_path / "bad")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk(wire_up):
    board = wire_up(PA1=100e3)
    with (
        pytest.raises(OszfmError, match=r"no space left.*another place"),
        Stream(board, record="/dev/full") as stream,
    ):
        stream.read_all()
