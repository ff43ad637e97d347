"""The portable tests again, on a real MicroPython: with the firmware as written, and as linked."""

import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

from tests.linked import linked_files

ROOT = Path(__file__).parents[1]
MICROPYTHON = shutil.which("micropython", path=sysconfig.get_path("scripts"))
PORTABLE = [
    path for path in sorted(ROOT.glob("tests/*/*.py")) if "on MicroPython" in path.read_text().split("\n")[0]
]


@pytest.mark.skipif(
    not MICROPYTHON and not os.environ.get("CI"), reason="MicroPython is packaged for Linux only"
)
@pytest.mark.parametrize(
    "path", [path for path in PORTABLE if path.stem != "bench"], ids=lambda path: path.stem
)
@pytest.mark.parametrize("form", ["written", "linked"])
def test_passes_on_micropython(path, form):
    name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
    command = [MICROPYTHON, "-X", "heapsize=16M", "tests/run_portable.py", name]
    if form == "linked":
        command.append(linked_files("stm32", for_bench=True)["oszfm_board"].parents[1])
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stdout + result.stderr
    expected = len(re.findall(r"^def test_", path.read_text(), re.MULTILINE))
    assert result.stdout.endswith(f"\n{expected} ran\n")
