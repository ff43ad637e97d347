"""Oscilloscopes' own files, written here from their makers' descriptions."""

import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose

from oszfm.readers.instruments import scopes

COUNTS = np.rint(12000 * np.sin(0.3 * np.arange(600))).astype(np.int16)
COUNTS[-1] = ord("\n")
GAIN, STEP_S, START_S = 1e-4, 4e-9, -1e-6


def isf(**changes):
    fields = {
        "BYT_NR": 2,
        "BN_FMT": "RI",
        "BYT_OR": "MSB",
        "NR_PT": 600,
        "WFID": '"Ch1, run #2"',
        "XUNIT": '"s"',
    }
    fields |= {"XINCR": STEP_S, "XZERO": START_S, "YMULT": GAIN} | changes
    header = ";".join(f"{key} {value}" for key, value in fields.items() if value)
    return f":WFMPRE:{header};:CURVE #41200".encode() + COUNTS.astype(">i2").tobytes()


def trc(order="<", segments=1, unit=b"S"):
    descriptor = bytearray(b"WAVEDESC".ljust(16, b"\0") + b"LECROY_2_3".ljust(330, b"\0"))
    struct.pack_into(f"{order}hhi", descriptor, 32, 1, order == "<", len(descriptor))
    struct.pack_into(f"{order}i", descriptor, 60, COUNTS.nbytes)
    struct.pack_into(f"{order}i24xi8xf16xfd", descriptor, 116, len(COUNTS), segments, GAIN, STEP_S, START_S)
    descriptor[244 : 244 + len(unit)] = unit
    return b"#9000001546" + descriptor + COUNTS.astype(f"{order}i2").tobytes()


def keysight(labels=(b"1",)):
    volts, body = (COUNTS * GAIN).astype("<f4").tobytes(), b""
    for label in labels:
        unit = 6 if label == b"FFT" else 2
        body += struct.pack("<5i12xddi60x16s12x", 140, 1, 1, len(COUNTS), 1, STEP_S, START_S, unit, label)
        body += struct.pack("<i2hi", 12, 1, 4, len(volts)) + volts
    return struct.pack("<4s2i", b"AG10", 12 + len(body), len(labels)) + body


@pytest.mark.parametrize(
    ("content", "maker"),
    [
        (isf(), "Tektronix"),
        (isf() + b"\n", "Tektronix"),
        (trc(), "LeCroy"),
        (trc(">"), "LeCroy"),
        (keysight(), "Keysight"),
    ],
    ids=["isf", "isf with a line end", "trc", "big-endian trc", "bin"],
)
def test_samples_and_timing(load, refusal, content, maker):
    file = load(content)
    (channel,) = file.channels
    assert (file.format, file.notes) == (f"{maker} waveform", "")
    assert (channel.name, channel.rate_hz, channel.start_s) == ("CH1", 250e6, START_S)
    assert_allclose(channel.values, COUNTS * GAIN, rtol=1e-6)
    assert load(rate_hz=5).channels[0].rate_hz == 5
    assert "leave out --edges" in refusal(edges=True)


def test_channels_keep_their_numbers(load):
    assert load(keysight([b"2", b"4"])).names == ["CH2", "CH4"]
    assert "only 1 of the file's 2 waveforms" in load(keysight([b"1", b"7"])).notes


def test_segments_are_not_joined(load):
    file = load(trc(segments=3))
    assert (file.channels[0].length, file.notes) == (200, "only the first of the file's 3 segments is read")
    assert "first of the file's curves" in load(isf() + isf()).notes


def test_truncated_files(load, refusal):
    file = load(isf()[:-201])
    assert_allclose(file.channels[0].values, COUNTS[:498] * GAIN, rtol=1e-6)
    assert "truncated" in file.notes
    for content in trc()[:-200], trc()[:100], keysight()[:-200], keysight()[:10], isf()[:-1203]:
        assert "--dtype" in refusal(content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (isf(XUNIT='"Hz"'), "spectrum"),
        (trc(unit=b"Hz"), "spectrum"),
        (isf(BN_FMT="RP"), "signed"),
        (isf(XINCR=""), "--rate"),
    ],
    ids=["isf spectrum", "trc spectrum", "unsigned", "no interval"],
)
def test_what_would_be_misread_is_refused(refusal, content, cause):
    assert cause in refusal(content)


def test_size_limit_has_a_remedy_that_works(load, refusal, monkeypatch):
    monkeypatch.setattr(scopes, "SCOPE_FILE_BYTES", 1000)
    assert "--offset" in refusal(trc())
    assert load(dtype="<i2", offset=357, rate_hz=1).channels[0].values.tolist() == COUNTS.tolist()


def test_spectra_among_channels_are_left_out(load, refusal):
    assert "spectrum" in refusal(keysight([b"FFT"]))
    assert "spectrum" in refusal(b"RG01" + keysight([b"FFT"])[4:])
    file = load(keysight([b"FFT", b"2"]))
    assert file.names == ["CH2"]
    assert "spectra were left out" in file.notes
    assert_allclose(file.channels[0].values, COUNTS * GAIN, rtol=1e-6)
    assert "spectrum" in refusal(b"\x0f\x0f:WFM#003".ljust(508, b"\0") + b"Hz".ljust(400, b"\0"))
    assert "spectrum" in refusal(b"$PublicInfo\nModel DL750\n$Group1\nHUnit   Hz\n")


@pytest.mark.parametrize(("mode", "second_hz"), [(0, 1e6), (4, 5e4)], ids=["edge", "alternate"])
def test_each_sweep_of_a_ds1000e_has_its_rate(load, mode, second_hz):
    header = bytearray(b"\xa5\xa5".ljust(276, b"\0"))
    header[142] = mode
    struct.pack_into("<I", header, 28, 600)
    for channel in 34, 58:
        struct.pack_into("<2xi4xfxB2xi", header, channel, 10**6, 1.0, 1, 10**6)
    struct.pack_into("<f", header, 100, 1e6)
    struct.pack_into("<f", header, 252, 5e4)
    file = load(bytes(header) + 2 * (COUNTS // 200 + 125).astype("u1").tobytes())
    assert [channel.rate_hz for channel in file.channels] == [1e6, second_hz]
    assert_allclose(file.channels[1].start_s, -300 / second_hz)
    assert ("alternately" in file.notes) == bool(mode)
