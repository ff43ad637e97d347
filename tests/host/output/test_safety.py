"""Whatever goes wrong with an output, the files that were there survive, and the message is one line."""

import os
import subprocess
import sys

import numpy as np
import pytest

from oszfm.cli import main
from oszfm.errors import OszfmError
from oszfm.output import CsvWriter
from tests.host.output.tables import table

posix = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs Linux's devices and limits")
ANALYZE = ["analyze", "edges.npy", "--edges", "-N", "8", "-M", "1"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("edges.npy", np.arange(5000) / 1e3 + np.random.default_rng(0).normal(0, 1e-8, 5000))
    (tmp_path / "old.csv").write_text("precious")
    return tmp_path


def shell(line):
    command = f"oszfm() {{ '{sys.executable}' -m oszfm {' '.join(ANALYZE)} \"$@\"; }}; {line}"
    return subprocess.run(["sh", "-c", command], capture_output=True, text=True, check=False)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.name != "edges.npy"}


@pytest.mark.parametrize(("fault", "status"), [(KeyboardInterrupt, 130), (MemoryError, 1), (OszfmError, 1)])
def test_a_failure_after_the_table_is_written_changes_nothing(folder, monkeypatch, fault, status):
    def fail(*_, **__):
        raise fault

    monkeypatch.setattr("oszfm.cli.common.products.plot", fail)
    assert main([*ANALYZE, "-o", "old.csv", "--plot", "new.png"]) == status
    assert contents(folder) == {"old.csv": "precious"}


@posix
def test_a_full_disk_changes_nothing(folder):
    done = shell("ulimit -f 100; oszfm -o old.csv")
    assert (done.returncode, done.stderr.count("\n"), contents(folder)) == (1, 1, {"old.csv": "precious"})


@posix
def test_a_stream_on_a_full_disk_keeps_both_the_old_file_and_its_whole_rows(folder):
    import resource

    writer, limits = CsvWriter("old.csv"), resource.getrlimit(resource.RLIMIT_FSIZE)
    writer.push(table([50.0] * 10))
    assert (folder / "old.csv").read_text().count("\n") == 11
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(OszfmError, match="too large"):
            writer.push(table([50.0] * 1000))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    writer.close()
    kept = contents(folder)
    assert (kept.pop("old.csv"), kept.pop("old.partial.csv").count("\n"), kept) == ("precious", 11, {})


@posix
@pytest.mark.parametrize("live", [False, True])
def test_a_replaced_file_keeps_its_mode_and_its_links(folder, live):
    (folder / "old.csv").chmod(0o640)
    (folder / "link.csv").symlink_to("old.csv")
    with CsvWriter("link.csv", live=live) as writer:
        writer.push(table([50.0]))
    assert (folder / "old.csv").stat().st_mode & 0o777 == 0o640
    assert {name: text[:6] for name, text in contents(folder).items()} == {
        "old.csv": "time_s",
        "link.csv": "time_s",
    }


@posix
@pytest.mark.parametrize(
    ("line", "status"), [("-o - | true", 0), ("2>&1 | true", 0), (">&-", 0), (">/dev/full", 1)]
)
def test_a_broken_stdout_skips_no_file(folder, line, status):
    done = shell(f"oszfm --phase phase.txt {line}")
    assert (done.returncode, "Error" in done.stderr, "cannot write" in done.stderr) == (
        status,
        False,
        bool(status),
    )
    assert len(np.loadtxt("phase.txt")) > 4900


@posix
@pytest.mark.parametrize("name", ["-", "/dev/stdout"])
def test_a_table_on_stdout_has_it_alone(folder, name):
    assert "frequency" in shell(f"oszfm -o {name} >old.csv").stderr
    assert np.loadtxt("old.csv", delimiter=",", skiprows=1, usecols=1) == pytest.approx(1000, abs=0.01)


@posix
@pytest.mark.parametrize("encoding", ["ascii", "cp932"])
def test_a_narrow_encoding_has_the_units_spelled_out(encoding):
    assert "m/s^2" in shell(f"export PYTHONIOENCODING={encoding}; oszfm --wavelength 632.8nm").stdout
