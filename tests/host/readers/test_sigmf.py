"""SigMF recordings. The `sigmf` package writes the archives, and is the judge of the samples."""

import json

import numpy as np
import pytest
import sigmf
from numpy.testing import assert_array_equal

from oszfm.errors import OszfmError
from oszfm.readers import open_file

PARTS = {"i8": "i1", "u8": "u1"}
PARTS |= {
    f"{kind}{bits}_{name}": f"{order}{kind}{bits // 8}"
    for kind, bits in [("f", 32), ("f", 64), ("i", 16), ("i", 32), ("u", 16), ("u", 32)]
    for name, order in [("le", "<"), ("be", ">")]
}
CODES = np.random.default_rng(0).integers(0, 120, 400)


def write(folder, data=None, captures=(), name="tone", **fields):
    top = {"datatype": "ci16_le", "sample_rate": 1e5, "version": "1.0.0"} | fields
    meta = {
        "global": {f"core:{key}": value for key, value in top.items() if value},
        "captures": [{f"core:{key}": value for key, value in each.items()} for each in captures],
        "annotations": [],
    }
    data = CODES.astype("<i2").tobytes() if data is None else data
    (folder / fields.get("dataset", f"{name}.sigmf-data")).write_bytes(data)
    (folder / f"{name}.sigmf-meta").write_text(json.dumps(meta))
    return folder / f"{name}.sigmf-meta"


def read(path, **options):
    with open_file(path, **options) as source:
        found = {}
        for name in source.names:
            wave = source.channel(name)
            found[name] = wave.read(0, wave.length)
            if wave.quadrature:
                found[name] = found[name] + 1j * wave.quadrature.read(0, wave.length)
        return found, wave.rate_hz, " | ".join(source.notes)


PAIRS = CODES[::2] + 1j * CODES[1::2]


@pytest.mark.parametrize("part", PARTS)
def test_every_data_type(tmp_path, part):
    data = CODES.astype(PARTS[part]).tobytes()
    found, rate_hz, notes = read(write(tmp_path, data, datatype="r" + part, num_channels=2))
    assert (rate_hz, notes) == (1e5, "")
    assert_array_equal([found["1"], found["2"]], CODES.reshape(-1, 2).T)
    middle = 2 ** (8 * np.dtype(PARTS[part]).itemsize - 1) * (1 + 1j) * part.startswith("u")
    found, *_ = read(write(tmp_path, data, datatype="c" + part, num_channels=2))
    assert_array_equal([found["1"], found["2"]], PAIRS.reshape(-1, 2).T - middle)


@pytest.mark.parametrize("ending", ["sigmf-data", "sigmf-meta", "sigmf", "sigmf.gz", "sigmf.xz", "sigmf.zip"])
def test_either_file_and_archives(tmp_path, ending):
    meta = write(tmp_path, captures=[{"sample_start": 0, "frequency": 915e6}])
    if "-" not in ending:
        sigmf.fromfile(meta).archive(tmp_path / f"tone.{ending}")
    found, rate_hz, notes = read(tmp_path / f"tone.{ending}")
    assert_array_equal(found["1"], PAIRS)
    assert rate_hz == 1e5
    assert "915000000 Hz" in notes


def test_headers_between_captures_are_skipped(tmp_path):
    data = CODES.astype("<i2").tobytes()
    captures = [{"sample_start": 0, "header_bytes": 3}, {"sample_start": 50, "header_bytes": 5}]
    data = b"abc" + data[:200] + b"12345" + data[200:] + b"end"
    found, _, notes = read(write(tmp_path, data, captures, dataset="other.bin", trailing_bytes=3))
    assert_array_equal(found["1"], PAIRS)
    assert not notes


@pytest.mark.parametrize(
    ("key", "first", "follows", "breaks"),
    [
        ("frequency", 0, 0, 1e6),
        ("global_index", 7, 57, 90),
        ("datetime", "2024-01-01T00:00:00Z", "2024-01-01T00:00:00.0005Z", "2024-01-01T00:00:09Z"),
    ],
)
def test_captures_are_joined_only_if_they_follow_on(tmp_path, key, first, follows, breaks):
    captures = [{"sample_start": 50 * n, key: value} for n, value in enumerate([first, follows, breaks])]
    found, _, notes = read(write(tmp_path, captures=captures))
    assert_array_equal(found["1"], PAIRS[:100])
    assert_array_equal(found["capture3:1"], PAIRS[100:])
    assert "--channel capture3:1" in notes


def test_faults_have_remedies_that_work(tmp_path):
    meta, data = write(tmp_path, sample_rate=None), tmp_path / "tone.sigmf-data"
    with pytest.raises(OszfmError, match="rate"):
        read(meta)
    data.write_bytes(data.read_bytes()[:-1])
    assert "truncated" in read(meta, rate_hz=5)[2]
    for text in "{", "[]", '{"global": {}}', '{"global": {"core:datatype": "cq7"}}':
        meta.write_text(text)
        with pytest.raises(OszfmError, match="metadata is truncated or damaged"):
            read(data)
    meta.unlink()
    with pytest.raises(OszfmError, match=r"no tone\.sigmf-meta"):
        read(data)
    assert_array_equal(read(data, dtype="<i2", rate_hz=1)[0]["1"], CODES[:-1])
    write(tmp_path)
    data.unlink()
    with pytest.raises(OszfmError, match="not beside"):
        read(meta)
