"""A small program gives the same result before and after linking."""

import subprocess
import sys

import pytest

from oszfm.link import firmware
from tests.test_micropython import MICROPYTHON
from tools.linker import link

SOURCES = {
    "oszfm_board": "",
    "oszfm_board.sizes": """
SMALL, LARGE = range(3, 5)
_TWICE = 2
def scaled(value):
    return _TWICE * value
""",
    "oszfm_board.shapes": """
from oszfm_board import sizes
def scaled(value):
    return value + sizes.SMALL
class Square:
    def __init__(self, side_length):
        self.side_length, self.corners = side_length, sizes.LARGE
    def swap(self):
        self.side_length, self.corners = self.corners, self.side_length
    def describe(self, scaled_by=sizes.SMALL):
        scaled = sizes.scaled(self.side_length)
        return f"{scaled:03} {{{'x' * scaled_by}}} {self.corners!r}"
""",
    "oszfm_board.stream": """
from oszfm_board import shapes
from oszfm_board.sizes import scaled
def run(start=int, stop=int):
    square = shapes.Square(shapes.scaled(scaled(5)))
    start()
    square.swap()
    stop()
    return square.describe()
""",
}


def link_texts(sources, tmp_path, full=True):
    for name, text in sources.items():
        (tmp_path / name).write_text(text)
    texts = link({name: tmp_path / name for name in sources}, full)
    (tmp_path / "out/oszfm_board").mkdir(parents=True)
    for name, text in texts.items():
        (tmp_path / f"out/oszfm_board/{name.partition('.')[2] or '__init__'}.py").write_text(text)
    return texts, tmp_path / "out"


@pytest.fixture
def linked(tmp_path):
    return link_texts(SOURCES, tmp_path)


def output(folder, interpreter, arguments=""):
    code = f"from oszfm_board.stream import run\nprint(run({arguments}))"
    result = subprocess.run([interpreter, "-c", code], cwd=folder, capture_output=True, text=True)
    return result.stdout + result.stderr


@pytest.mark.parametrize("full", [True, False])
def test_a_small_board_does_without(tmp_path, full):
    sources = {
        "oszfm_board": "",
        "oszfm_board.edition": firmware.modules()["oszfm_board.edition"].read_text(),
        "oszfm_board.extra": "def more():\n    return 'bulk'",
        "oszfm_board.stream": """
from oszfm_board.edition import FULL, left_out
if FULL:
    from oszfm_board.extra import more
def run(start=False):
    if start:
        if not FULL:
            raise left_out("starting")
        return "bulk " + more()
    return more() if FULL and not start else "little"
""",
    }
    texts, folder = link_texts(sources, tmp_path, full)
    assert ("bulk" in "".join(texts.values())) == full
    assert output(folder, sys.executable) == ("bulk\n" if full else "little\n")
    assert ("bulk bulk" if full else "a Pico 2 or a pyboard has it") in output(folder, sys.executable, "True")


def test_modules_are_merged_and_private_names_are_gone(linked):
    texts, folder = linked
    assert set(texts) == {"oszfm_board", "oszfm_board.stream"}
    assert not any(
        name in texts["oszfm_board.stream"] for name in ("side_length", "SMALL", "Square", "scaled_by")
    )
    assert output(folder, sys.executable) == "008 {xxx} 13\n"


@pytest.mark.skipif(not MICROPYTHON, reason="MicroPython is packaged for Linux only")
def test_what_did_not_allocate_still_does_not(linked):
    locks = "__import__('micropython').heap_lock, __import__('micropython').heap_unlock"
    assert output(linked[1], MICROPYTHON, locks) == "008 {xxx} 13\n"
