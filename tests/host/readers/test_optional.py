"""Reading without the packages that serve one format, or only speed."""

import subprocess
import sys

import numpy as np
import pytest

from oszfm.readers.text import cells


@pytest.fixture
def uninstall(monkeypatch):
    def uninstall(package, *users):
        for name in [name for name in sys.modules if name.partition(".")[0] == package]:
            monkeypatch.delitem(sys.modules, name)
        monkeypatch.setitem(sys.modules, package, None)
        for user in users:
            monkeypatch.delitem(sys.modules, f"oszfm.readers.{user}", raising=False)

    return uninstall


def test_text_is_read_alike_without_arrow(load, uninstall, monkeypatch):
    text = "t (s),x\n" + "".join(f"{i / 1e3},{np.sin(i):.5f}\n" for i in range(6000))
    with_arrow = load(text)
    uninstall("pyarrow", "text.clean_rows")
    without = load(text)
    assert (without.channels[0].values.tolist(), without.notes) == (
        with_arrow.channels[0].values.tolist(),
        "",
    )
    monkeypatch.setattr(cells, "_SLOW_FILE_BYTES", 1000)
    assert "pip install pyarrow" in load(text).notes


@pytest.mark.parametrize(
    ("package", "user", "start"),
    [
        ("h5py", "arrays.hdf5", b"\x89HDF\r\n\x1a\n"),
        ("soundfile", "instruments.audio", b"RIFF....WAVE"),
        ("nptdms", "instruments.tdms", b"TDSm"),
        ("sigmf", "instruments.sigmf", b'{"global": {"core:datatype": "ri8"}}'),
        ("RigolWFM", "nothing", b"AG10"),
    ],
)
def test_a_format_names_its_package(refusal, uninstall, package, user, start):
    uninstall(package, user)
    assert refusal(start + bytes(100)).endswith(f"pip install {package}")


def test_a_table_needs_none_of_them(tmp_path):
    np.savetxt(tmp_path / "tone.txt", np.sin(0.3 * np.arange(6000)))
    script = (
        "import sys; sys.modules |= dict.fromkeys('pyarrow h5py soundfile nptdms sigmf RigolWFM'.split());"
        "from oszfm.cli import main; sys.exit(main(['analyze', 'tone.txt', '--rate', '1000']))"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert "47.746" in done.stdout + done.stderr
