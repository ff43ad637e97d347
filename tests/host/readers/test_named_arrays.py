"""Complex arrays, the layouts of HDF5, and Octave's text."""

import io

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from nptdms import ChannelObject, TdmsWriter
from numpy.testing import assert_allclose, assert_array_equal

from oszfm.readers import from_samples, open_file

T = np.arange(300) / 500
A, B = np.sin(90 * T), np.cos(70 * T)
Z = A + 1j * B


def save_hdf5(file, values):
    with h5py.File(file, "w") as root:
        root["z"] = values


def save_tdms(file):
    with TdmsWriter(file) as writer:
        writer.write_segment([ChannelObject("g", "z", Z)])


COMPLEX = {
    "npy": lambda file: np.save(file, Z),
    "big-endian npy": lambda file: np.save(file, Z.astype(">c16")),
    "npz": lambda file: np.savez(file, z=Z),
    "mat4": lambda file: scipy.io.savemat(file, {"z": Z}, format="4"),
    "mat7": lambda file: scipy.io.savemat(file, {"z": Z}, do_compression=True),
    "h5py": lambda file: save_hdf5(file, Z),
    "mat7.3": lambda file: save_hdf5(file, np.rec.fromarrays([A, B], names="real,imag")[None]),
    "tdms": save_tdms,
    "raw": lambda file: file.write(Z.tobytes()),
}


@pytest.mark.parametrize("kind", COMPLEX)
def test_complex_array_is_one_channel_with_its_quadrature(path, kind):
    with path.open("w+b") as file:
        COMPLEX[kind](file)
    with open_file(path, rate_hz=500, dtype="complex128" if kind == "raw" else None) as source:
        assert len(source.names) == 1
        channel = source.channel()
        assert_array_equal(channel.read(7, 200) + 1j * channel.quadrature.read(7, 200), Z[7:200])
        assert (channel.quadrature.length, channel.quadrature.rate_hz) == (300, 500)


def test_complex_samples_in_memory_or_with_missing_rows(path):
    assert_array_equal(from_samples(Z, 1).quadrature.read(0, 300), B)
    with path.open("wb") as file:
        np.savez(file, z=np.delete(Z, 100), a=np.delete(A, 100), time_s=np.delete(T, 100))
    with open_file(path) as source:
        assert source.names == ["a", "z"]
        assert_array_equal(source.channel("z").quadrature.read(99, 102), [B[99], np.nan, B[101]])


def cell(root, name, arrays, kind="cell"):
    store = root.require_group("#refs#")
    references = [store.create_dataset(f"{len(store)}", data=np.atleast_2d(array)).ref for array in arrays]
    root[name] = np.array([references], h5py.ref_dtype)
    if kind:
        root[name].attrs["MATLAB_class"] = np.bytes_(kind)


def cells(root):
    cell(root, "c", [A, B])
    root["Fs"] = [[500.0]]


def structures(root):
    cell(root, "s/y", [A, B], kind="")
    cell(root, "s/Fs", [500.0, 500.0], kind="")


def compound(root):
    root["run/log"] = np.rec.fromarrays([T, A, B], names="time_s,a,b")


def nested_compound(root):
    table = np.zeros(300, [("t", "f8"), ("v", [("pair", "f8", 2)]), ("label", "S3")])
    table["t"], table["v"]["pair"] = T, np.column_stack([A, B])
    root["d"] = table


def singleton_sides(root):
    root["y"], root.attrs["fs"] = np.column_stack([A, B])[None, :, None, :], 500


def octave(root):
    for name, value in ("a", A[:, None]), ("b", B[None]):
        root[f"{name}/value"], root[f"{name}/type"] = value, np.bytes_("matrix")
    root["t/value"] = np.array((0, T[-1], 0.002), [(key, "f8") for key in ("base", "limit", "increment")])


def settings_apart(root):
    root["raw/a"], root["raw/b"] = A, B
    root["setup/card"] = np.array((0.5, 2), [("rate_kHz", "f8"), ("gain", "i4")])
    root["raw/loop"], root["raw/link"] = root["raw"], h5py.ExternalLink("absent.h5", "/")


@pytest.mark.parametrize(
    ("fill", "names"),
    [
        (cells, ["c(1)", "c(2)"]),
        (structures, ["s(1).y", "s(2).y"]),
        (compound, ["run.log.a", "run.log.b"]),
        (nested_compound, ["d.v.pair:1", "d.v.pair:2"]),
        (singleton_sides, ["y:1", "y:2"]),
        (octave, ["a", "b"]),
        (settings_apart, ["raw.a", "raw.b"]),
    ],
)
def test_hdf5_layouts(load, path, fill, names):
    with h5py.File(path, "w", userblock_size=1024) as root:
        fill(root)
    file = load()
    assert file.names == names
    assert_array_equal([channel.values for channel in file.channels], [A, B])
    assert {channel.rate_hz for channel in file.channels} == {500}


def test_dates_as_a_time_axis(load, path):
    with path.open("wb") as file:
        np.savez(file, when=np.datetime64("2025-01-01") + np.arange(300) * np.timedelta64(2, "ms"), a=A)
    (channel,) = load().channels
    assert channel.rate_hz == 500


def test_what_is_no_channel_is_named(load):
    content = io.BytesIO()
    scipy.io.savemat(content, {"a": A, "cube": np.ones((3, 3, 30)), "net": scipy.sparse.eye(40)})
    notes = load(content.getvalue(), rate_hz=1).notes
    assert "cube was left out" in notes
    assert "net was left out" in notes


def entry(name, kind, body):
    return f"# name: {name}\n# type: {kind}\n{body}\n\n\n"


def matrix(name, values):
    rows = "\n".join("".join(f" {value:.17g}" for value in row) for row in values)
    return entry(name, "matrix", f"# rows: {values.shape[0]}\n# columns: {values.shape[1]}\n{rows}")


PAIR = matrix("a", A[:, None]) + matrix("b", B[None])
RATE = entry("Fs", "scalar", "500")
BY_COLUMN = "# ndims: 2\n 300 2\n" + "\n".join(f" {value:.17g}" for value in [*A, *B])


@pytest.mark.parametrize(
    ("body", "names"),
    [
        (PAIR + RATE + entry("f", "function handle", "@<anonymous>\n@(x) x"), ["a", "b"]),
        (entry("t", "double_range", "# base, limit, increment\n0 0.598 0.002") + PAIR, ["a", "b"]),
        (RATE + matrix("m", np.column_stack([A, B])), ["m:1", "m:2"]),
        (
            entry("m", "float matrix", BY_COLUMN)
            + entry("fs", "sq_string", "# elements: 1\n# length: 6\n500 Hz"),
            ["m:1", "m:2"],
        ),
        (entry("s", "scalar struct", "# ndims: 2\n 1 1\n# length: 3\n" + PAIR + RATE), ["s.a", "s.b"]),
        (
            entry(
                "c",
                "cell",
                "# rows: 1\n# columns: 2\n" + "".join(matrix("<cell-element>", x[None]) for x in (A, B)),
            )
            + RATE,
            ["c(1)", "c(2)"],
        ),
    ],
    ids=["vectors", "range", "matrix", "by column", "structure", "cell"],
)
def test_octave_text(load, refusal, body, names):
    content = "# Created by Octave 9.2.0\n" + body
    file = load(content)
    assert (file.format, file.names) == ("Octave text", names)
    assert_array_equal([channel.values for channel in file.channels], [A, B])
    assert file.channels[0].rate_hz == 500
    assert "truncated" in refusal(content[:2000])


def test_octave_row_longer_than_any_line_of_a_table(load):
    values = np.sin(np.arange(20_000))
    assert_allclose(load(matrix("y", values[None]) + RATE).channels[0].values, values, rtol=0)
