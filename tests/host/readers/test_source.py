"""What holds for every format: selection, reads in pieces, resources and refusals."""

import contextlib
import gzip
import io
import os
import subprocess
import sys
import tempfile
import threading
import tracemalloc
import zipfile

import numpy as np
import pytest
import scipy.io
import soundfile
from nptdms import ChannelObject, TdmsWriter
from numpy.testing import assert_array_equal

from oszfm.errors import OszfmError
from oszfm.readers import from_samples, open_file, pipes
from oszfm.readers.storage import columns
from oszfm.readers.text import text_file


def save_text(file, samples):
    file.write("".join(f"{i / 1000:.3f},{a},{b}\n" for i, (a, b) in enumerate(samples.tolist())).encode())


def save_tdms(file, samples):
    with TdmsWriter(file) as writer:
        writer.write_segment([ChannelObject("g", str(i), x.copy()) for i, x in enumerate(samples.T)])


def save_sigrok(file, samples):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("metadata", "[device 1]\nsamplerate=1 kHz\nprobe1=D\nanalog2=U\n")
        archive.writestr("logic-1-1", (samples[:, 0] > 0).tobytes())
        archive.writestr("analog-1-2-1", samples[:, 1].astype("<f4").tobytes())


SAVERS = {
    "npy": np.save,
    "npz": lambda file, samples: np.savez(file, x=samples),
    "wav": lambda file, samples: soundfile.write(file, samples, 1000, format="WAV"),
    "mat4": lambda file, samples: scipy.io.savemat(file, {"x": samples}, format="4"),
    "mat5": lambda file, samples: scipy.io.savemat(file, {"x": samples}),
    "mat7": lambda file, samples: scipy.io.savemat(file, {"x": samples}, do_compression=True),
    "tdms": save_tdms,
    "sigrok": save_sigrok,
    "text": save_text,
}


def save(path, kind, length):
    samples = np.resize(np.random.default_rng(0).integers(-999, 999, (5003, 2), np.int16), (length, 2))
    with path.open("w+b") as file:
        SAVERS[kind](file, samples)
    return samples


def test_channel_by_name_then_by_number(path):
    path.write_text("Time (s),2,Force (N),1\n" + "".join(f"{i},10,20,30\n" for i in range(9)))
    with open_file(path) as source:
        picks = {None: 10, "2": 10, "1": 30, "3": 30, 1: 10, 2: 20, "Force (N)": 20, "force": 20}
        assert {pick: source.channel(pick).read(0, 1)[0] for pick in picks} == picks
        for absent in ("Time (s)", 0, 4, "-1"):
            with pytest.raises(
                OszfmError, match=r"no channel .* '2', 'Force \(N\)', '1' or a number from 1 to 3"
            ):
                source.channel(absent)


@pytest.mark.parametrize("kind", SAVERS)
def test_any_piece_can_be_read_in_any_order(path, monkeypatch, kind):
    monkeypatch.setattr(text_file, "_BATCH_BYTES", 1000)
    samples = save(path, kind, 3000)
    spans = [
        (0, 0),
        (3000, 3000),
        (2990, 4000),
        (9, 3),
        *np.sort(np.random.default_rng(1).integers(0, 3000, (30, 2))),
    ]
    with open_file(path, rate_hz=1000) as source:
        for start, stop in spans:
            assert_array_equal(source.channel(2).read(int(start), int(stop)), samples[start:stop, 1])


@pytest.mark.parametrize("kind", [kind for kind in SAVERS if kind != "text"])
def test_memory_stays_below_the_size_of_a_channel(path, kind):
    samples = save(path, kind, 5_000_000 if kind != "sigrok" else 1_000_000)
    limit = samples[:, 1].nbytes / 2 if kind != "sigrok" else 20e6
    open_file(path, rate_hz=1000).close()  # imports do not count
    tracemalloc.start()
    try:
        with open_file(path, rate_hz=1000) as source:
            channel = source.channel(2)
            total = sum(
                int(channel.read(at, at + 10**5).sum(dtype=float)) for at in range(0, channel.length, 10**5)
            )
        assert tracemalloc.get_traced_memory()[1] < limit
    finally:
        tracemalloc.stop()
    assert total == samples[:, 1].sum()


def test_conversion_reports_progress_and_cleans_up(path, monkeypatch):
    monkeypatch.setattr(text_file, "_BATCH_BYTES", 4096)
    opened, reports, make = [], [], tempfile.TemporaryFile
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **kw: opened.append(make(**kw)) or opened[-1])
    save(path, "text", 3000)
    with open_file(path, progress=lambda *report: reports.append(report)):
        assert [file.closed for file in opened] == [False]
    assert opened[0].closed
    assert len(set(reports)) > 5
    assert reports == sorted(reports)
    assert reports[-1] == (path.stat().st_size,) * 2


def test_plain_formats_load_no_heavy_library(tmp_path):
    for kind in ("npy", "text", "mat7"):
        save(tmp_path / kind, kind, 100)
    script = (
        "import sys; from oszfm.readers import open_file\n"
        "for name in sys.argv[1:]: open_file(name, rate_hz=1).close()\n"
        "print({'scipy', 'h5py', 'nptdms', 'soundfile'} & set(sys.modules))"
    )
    result = subprocess.run(
        [sys.executable, "-c", script, *tmp_path.iterdir()], capture_output=True, text=True
    )
    assert result.stdout == "set()\n"


def test_paths_that_hold_no_data(refusal, path, monkeypatch):
    assert "no such file" in refusal()
    path.mkdir()
    assert "directory" in refusal()
    path.rmdir()
    assert "empty" in refusal(b"")

    def denied(*_):
        raise PermissionError(13, os.strerror(13))

    path.write_text("1\n2\n")
    monkeypatch.setattr("oszfm.readers.opening.open", denied, raising=False)
    assert "permission denied" in refusal()


def test_foreign_files_are_named(refusal):
    assert "unpack it" in refusal(gzip.compress(b"1\n2\n"))
    assert "--dtype" in refusal(np.random.default_rng(0).bytes(5000))
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("[Content_Types].xml", "")
    assert "spreadsheet" in refusal(content.getvalue())


@pytest.mark.parametrize("rate_hz", [0, -1, np.nan, np.inf])
def test_impossible_rate(refusal, rate_hz):
    assert "--rate" in refusal("1\n2\n", rate_hz=rate_hz)


def test_file_that_shrinks_is_not_read_as_zeros(path):
    save(path, "npy", 100_000)
    with open_file(path, rate_hz=1) as source:
        os.truncate(path, 1000)
        with pytest.raises(OszfmError, match="shrank"):
            source.channel().read(90_000, 100_000)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", SAVERS)
def test_damage_gives_data_or_a_refusal_and_nothing_else(load, path, kind):
    save(path, kind, 60)
    intact, rng, read = path.read_bytes(), np.random.default_rng(7), 0
    for _ in range(40):
        damaged = bytearray(intact[: rng.integers(1, len(intact))] if rng.random() < 0.3 else intact)
        damaged[rng.integers(min(len(damaged), 300))] = rng.integers(256)
        with contextlib.suppress(OszfmError):
            read += bool(load(bytes(damaged), rate_hz=1000).channels)
    assert read > 0


def test_from_samples_keeps_type_and_timing():
    channel = from_samples(np.arange(10, dtype=">i2"), 50, start_s=2, name="beat")
    assert (channel.name, channel.length, channel.rate_hz, channel.start_s) == ("beat", 10, 50, 2)
    assert channel.read(3, 5).tolist() == [3, 4]
    assert channel.read(3, 5).dtype == np.int16


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"t (s),U\n0,5\n1,3\n2,4\n")))
    with open_file("-") as source:
        assert source.channel("U").read(0, 3).tolist() == [5, 3, 4]
    with pytest.raises(OszfmError, match="standard input: nothing came"):
        open_file("-")


@pytest.mark.skipif(os.name != "posix", reason="needs a FIFO")
def test_fifo_is_read_if_it_has_a_writer(load, refusal, path, monkeypatch):
    os.mkfifo(path)
    writer = threading.Thread(target=path.write_text, args=["1\n3\n2\n" * 30_000])
    writer.start()
    assert load(rate_hz=1).channels[0].length == 90_000
    writer.join()
    monkeypatch.setattr(pipes, "_WRITER_WAIT_S", 0.01)
    assert "nothing came through the pipe" in refusal()


def test_memory_for_text_does_not_grow_with_the_rows(path, monkeypatch):
    monkeypatch.setattr(text_file, "_BATCH_BYTES", 1 << 15)
    monkeypatch.setattr(columns, "CHUNK", 1 << 12)
    peaks = []
    for rows in 20_000, 20_000, 200_000:  # the first run imports
        save(path, "text", rows)
        tracemalloc.start()
        with open_file(path) as source:
            assert source.channel(2).length == rows
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]
