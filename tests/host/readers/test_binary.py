"""WAV, .npy, .npz, raw binary, MAT and TDMS, each written by its own library."""

import io

import h5py
import numpy as np
import pytest
import scipy.io
import soundfile
from nptdms import ChannelObject, TdmsWriter
from numpy.testing import assert_allclose, assert_array_equal

from oszfm.readers import limits
from oszfm.readers.instruments import tdms

PAIR = np.rint(100 * np.sin(np.outer(np.arange(600), [0.3, 0.11]))).astype(np.int16)
TIMES = 2 + np.arange(600) / 5e3


def written(write, *arguments, **options):
    content = io.BytesIO()
    write(content, *arguments, **options)
    return content.getvalue()


def assert_pair(file, rate_hz, start_s=0):
    assert_array_equal([channel.values for channel in file.channels], PAIR.T)
    assert {(channel.rate_hz, channel.start_s) for channel in file.channels} == {(rate_hz, start_s)}


@pytest.mark.parametrize(
    ("container", "subtype", "endian", "bits", "dtype"),
    [
        ("WAV", "PCM_U8", "FILE", 8, "int8"),
        ("WAV", "PCM_16", "FILE", 16, "int16"),
        ("WAV", "PCM_16", "BIG", 16, "int16"),
        ("WAVEX", "PCM_24", "FILE", 24, "int32"),
        ("RF64", "PCM_32", "FILE", 32, "int32"),
        ("W64", "PCM_16", "FILE", 16, "int16"),
        ("FLAC", "PCM_16", "FILE", 16, "int16"),
        ("AIFF", "PCM_24", "FILE", 24, "int32"),
        ("WAV", "FLOAT", "FILE", None, "float32"),
        ("WAVEX", "DOUBLE", "FILE", None, "float64"),
    ],
)
def test_sound_keeps_the_files_own_numbers(load, container, subtype, endian, bits, dtype):
    samples = PAIR.astype(np.int32) << (32 - bits) if bits else PAIR.astype(float)
    file = load(written(soundfile.write, samples, 8000, subtype, endian, container))
    assert_pair(file, 8000)
    assert file.channels[0].values.dtype == dtype
    assert not file.notes


@pytest.mark.parametrize(("subtype", "error"), [("ULAW", 0.02), ("IMA_ADPCM", 0.3), ("GSM610", 0.9)])
def test_compressed_wav_is_decoded(load, subtype, error):
    content = written(soundfile.write, PAIR[:, 1] / 200, 8000, subtype, format="WAV")
    values = load(content).channels[0].values
    assert_array_equal(values, soundfile.read(io.BytesIO(content), len(values), dtype="float32")[0])
    assert_allclose(values[:600], PAIR[:, 1] / 200, atol=error)


@pytest.mark.parametrize("container", ["WAV", "RF64"])
def test_truncated_wav_gives_what_it_has_and_says_so(load, container):
    file = load(written(soundfile.write, PAIR, 8000, format=container)[:-401])
    assert_array_equal(file.channels[1].values, PAIR[:499, 1])
    assert "truncated" in file.notes


def test_wav_options_and_faults(load, refusal):
    content = written(soundfile.write, PAIR, 8000, format="WAV")
    assert_pair(load(content, rate_hz=20e6), 20e6)
    assert "leave out --edges" in refusal(content, edges=True)
    assert "leave out --dtype" in refusal(content, dtype="int16")
    assert "empty" in refusal(content[:44])
    assert not load(content[:40] + b"\xff" * 4 + content[44:]).notes
    assert "truncated" in refusal(content[:30])


@pytest.mark.parametrize("dtype", ["i1", ">i2", "<f4", ">f8"])
@pytest.mark.parametrize("arrange", [np.array, np.asfortranarray, np.transpose, lambda a: a.T.copy()])
def test_npy_in_any_order(load, dtype, arrange):
    file = load(written(np.save, arrange(PAIR.astype(dtype))), rate_hz=10)
    assert_pair(file, 10)
    assert file.channels[0].values.dtype == np.dtype(dtype).newbyteorder("=")


def test_npy_with_its_own_time_axis(load):
    assert_pair(load(written(np.save, np.column_stack([TIMES, PAIR]))), 5e3, 2)
    file = load(
        written(np.save, np.rec.fromarrays([PAIR[:, 0], 1e3 * TIMES, PAIR[:, 1]], names="a,time_ms,b"))
    )
    assert file.names == ["a", "b"]
    assert_pair(file, 5e3, 2)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.array([{}, 1]), "pickled"),
        (np.array(["a", "b"]), "not numbers"),
        (np.zeros((3, 3, 3)), "shape (3, 3, 3)"),
        (np.zeros((300, 300), "i1"), "limit of 256"),
        (np.zeros(0), "empty"),
        (PAIR, "--rate"),
    ],
)
def test_unusable_npy(refusal, array, cause):
    assert cause in refusal(written(np.save, array))


@pytest.mark.parametrize("size", [7, 60, 2000])
def test_truncated_npy(refusal, size):
    assert "truncated" in refusal(written(np.save, PAIR)[:size], rate_hz=1)


def test_raw_binary(load, refusal):
    file = load(PAIR.astype(">i2").tobytes() + b"\1", dtype=">i2", columns=2, rate_hz=3)
    assert_pair(file, 3)
    assert "1 byte(s) are left over" in file.notes
    assert "--dtype" in refusal(rate_hz=3)
    assert "--rate" in refusal(dtype="int8")
    assert "no number type" in refusal(dtype="int12", rate_hz=3)
    assert "--columns" in refusal(dtype="int8", columns=0, rate_hz=3)


def test_offset_skips_a_raw_header(load, refusal):
    assert_pair(load(b"header!" + PAIR.tobytes(), dtype="int16", columns=2, offset=7, rate_hz=3), 3)
    assert "--dtype too" in refusal(offset=7)
    for offset in -1, 10**6:
        assert "length of its header" in refusal(dtype="int16", offset=offset, rate_hz=3)


def save_mat73(content, variables):
    """MATLAB writes HDF5 with transposed arrays, after a header of its own."""

    def store(group, members):
        for name, value in members.items():
            if isinstance(value, dict):
                store(group.create_group(name), value)
            elif isinstance(value, str):
                group[name] = np.array([[ord(letter)] for letter in value], "u2")
                group[name].attrs["MATLAB_class"] = np.bytes_("char")
            else:
                group.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip")

    with h5py.File(content, "w", userblock_size=512, track_order=True) as root:
        store(root, variables)
    content.seek(0)
    content.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


SAVERS = {
    "v4": lambda content, variables: scipy.io.savemat(content, variables, format="4"),
    "v5": scipy.io.savemat,
    "v7": lambda content, variables: scipy.io.savemat(content, variables, do_compression=True),
    "v7.3": save_mat73,
    "npz": lambda content, variables: np.savez_compressed(content, **variables),
}
A, B = PAIR.T


@pytest.mark.parametrize("version", SAVERS)
@pytest.mark.parametrize(
    ("variables", "names", "start_s"),
    [
        (
            {"Fs": 5000, "data": PAIR, "remark": "a text of more than sixteen letters"},
            ["data:1", "data:2"],
            0,
        ),
        ({"A": A, "B": B, "Tinterval": 2e-4, "Tstart": 2.0, "Length": 600, "range": [1, 2]}, ["A", "B"], 2),
        ({"a": A, "b": B, "sample_rate_kHz": 5.0, "spectrum": A * 1j}, ["a", "b"], 0),
        ({"a": A, "b": B, "t": TIMES}, ["a", "b"], 2),
        ({"log": np.column_stack([TIMES, PAIR])}, ["log:2", "log:3"], 2),
    ],
    ids=["rate", "interval", "rate with unit", "time vector", "time column"],
)
def test_named_arrays_find_their_timing(load, version, variables, names, start_s):
    file = load(written(SAVERS[version], variables))
    assert file.names == names
    assert_pair(file, 5e3, start_s)


@pytest.mark.parametrize("version", ["v5", "v7", "v7.3"])
def test_each_structure_has_its_own_timing(load, version):
    variables = {
        "one": {"Data": A, "XInc": 1e-3, "XOrg": -1.0},
        "two": {"Data": B, "XInc": 1e-6, "XOrg": 3.0},
    }
    one, two = load(written(SAVERS[version], variables)).channels
    assert [(c.name, c.rate_hz, c.start_s) for c in (one, two)] == [
        ("one.Data", 1e3, -1),
        ("two.Data", 1e6, 3),
    ]
    assert_array_equal(two.values, B)


def test_time_vectors_pair_with_signals_by_name(load):
    file = load(written(scipy.io.savemat, {"t1": TIMES, "t2": 2 * TIMES, "y1": A, "y2": B, "other": A[:99]}))
    assert [(c.name, c.rate_hz) for c in file.channels] == [("y1", 5000), ("y2", 2500)]
    assert "other" in file.notes


@pytest.mark.parametrize("version", SAVERS)
def test_named_array_faults(refusal, version):
    content = written(SAVERS[version], {"data": PAIR})
    assert "--rate" in refusal(content)
    assert "truncated" in refusal(content[:-40], rate_hz=1)
    assert "no array of numbers" in refusal(written(SAVERS[version], {"Fs": 1.0}))


@pytest.mark.parametrize("version", ["v7", "v7.3", "npz"])
def test_unpacked_size_is_limited(refusal, monkeypatch, version):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 50_000)
    assert "unpack to more than the limit" in refusal(written(SAVERS[version], {"x": np.zeros(10_000)}))


def save_tdms(content, *segments):
    with TdmsWriter(content) as writer:
        for segment in segments:
            writer.write_segment([ChannelObject(*channel) for channel in segment])


TIMING = {"wf_increment": 5e-8, "wf_start_offset": -1e-3}


@pytest.mark.parametrize("huge_from", [10, 10**6], ids=["in place", "through the library"])
def test_tdms_joins_segments(load, monkeypatch, huge_from):
    monkeypatch.setattr(tdms, "CHUNK", huge_from)
    parts = [
        [("card", "ai0", a.copy(), TIMING), ("card", "ai1", b.copy(), TIMING)]
        for a, b in np.split(PAIR.T, 3, 1)
    ]
    content = written(save_tdms, *parts, [("log", "remarks", ["one", "two"])])
    file = load(content)
    assert file.names == ["ai0", "ai1"]
    assert_pair(file, 20e6, -1e-3)
    cut = load(written(save_tdms, *parts)[:-100])
    assert_array_equal(cut.channels[1].values, B[:550])
    assert "truncated" in cut.notes


def test_tdms_applies_scaling(load, monkeypatch):
    monkeypatch.setattr(tdms, "CHUNK", 10)
    scale = {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Linear"}
    scale |= {"NI_Scale[0]_Linear_Slope": 0.5, "NI_Scale[0]_Linear_Y_Intercept": 1.0}
    (channel,) = load(written(save_tdms, [("card", "ai0", A.copy(), TIMING | scale)])).channels
    assert_array_equal(channel.values, A / 2 + 1)


def test_tdms_with_a_time_channel_or_no_timing(load, refusal):
    groups = [[(group, "Time (s)", TIMES), (group, "U", x.copy())] for group, x in (("a", A), ("b", B))]
    file = load(written(save_tdms, *groups))
    assert file.names == ["a/U", "b/U"]
    assert_pair(file, 5e3, 2)
    assert "--rate" in refusal(written(save_tdms, groups[0][1:]))
    assert "truncated" in refusal(written(save_tdms, *groups)[:40])
