"""A small program gives the same result before and after linking."""

import subprocess
import sys

import pytest

from oszfm import firmware
from tests.test_micropython import MICROPYTHON
from tools.linker import LinkError, link
from tools.linker.stubs import interned_names, micropython_names
from tools.packing.editions import linked as linked_firmware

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
    texts = link({name: tmp_path / name for name in sources}, full).texts
    return texts, write_package(texts, tmp_path / "out")


def write_package(texts, folder):
    (folder / "oszfm_board").mkdir(parents=True)
    for name, text in texts.items():
        (folder / f"oszfm_board/{name.partition('.')[2] or '__init__'}.py").write_text(text)
    return folder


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


HELPER = """
from array import array
from micropython import const
LIMIT = 3
LIMIT += 1
RATIO = const(1.5)
BOXES = ([],)
ONE = const(1)
size = 7
twice = lambda size: 2 * size
squares = [size * size for size in range(3)]
try:
    import no_such_module
except ImportError as error:
    no_such_module = None
TYPE_CHECKING = False
if TYPE_CHECKING:
    kind = "checked"
else:
    kind = "run"
class Outbox:
    size_too = size
    def flush(self):
        return "ours"
    def send_all(self):
        return self.flush()
class Closed(Outbox):
    def send_all(self):
        raise NotImplementedError
def shadowed(size=size):
    return size, [ONE for ONE in (5,)], ONE
def nested():
    def inner(size):
        return size
    return inner(1) + size
"""


@pytest.mark.parametrize(
    "body",
    [
        "import io; file = io.StringIO(); file.flush(); return helper.Outbox().send_all()",
        "return helper.LIMIT, helper.RATIO, helper.kind, helper.no_such_module, helper.Outbox.size_too",
        "helper.BOXES[0].append(1); return helper.BOXES",
        "return helper.twice(2), helper.squares, helper.shadowed(), helper.nested()",
        "(only,) = (helper.size,); return only, f'{only:>3}'",
        "try: helper.Closed().send_all()\n    except NotImplementedError: return 'abstract'",
        "from oszfm_board.helper import ONE; return ONE",
        "return __import__('oszfm_board.helper', None, None, ('*',)).nested(), helper.size",
    ],
)
def test_what_is_easily_linked_wrongly_means_the_same(tmp_path, body):
    program = f"from oszfm_board import helper\ndef run():\n    {body}"
    sources = {"oszfm_board": "", "oszfm_board.helper": HELPER, "oszfm_board.stream": program}
    _, folder = link_texts(sources, tmp_path)
    write_package(sources, tmp_path / "as_written")
    (tmp_path / "as_written/micropython.py").write_text("const = lambda value: value")
    expected = output(tmp_path / "as_written", sys.executable)
    assert "Error" not in expected
    assert output(folder, sys.executable) == expected


@pytest.mark.parametrize(
    ("program", "message"),
    [
        ("def run():\n    global x", "line 2: cannot link 'global'"),
        ("def run(x): return getattr(x, 'on_' + 'break')", "put together at run time"),
        ("def run(x): return getattr(x, f'on_{x}')", "put together at run time"),
        ("def run(x): return x.__dict__", "__dict__"),
        ("def run(): return globals()", "globals"),
        ("def run(x): assert x", "assert"),
        ("import oszfm_board.helper", "plain 'import'"),
        ("from oszfm_board.helper import *", "'\\*'"),
        ("if len:\n    from oszfm_board.helper import size", "conditional import"),
        ("from oszfm_board import helper\ndef run(): helper.size = 1", "another module's variable"),
        ("from oszfm_board.helper import size\nsize += 1", "imported and bound again"),
        ("def run():\n    from oszfm_board.helper import array", "does not define"),
        ("x = 1\nclass A:\n    x = x", "the class's or the module's"),
        ("from oszfm_board.helper import size\nfrom other import array", "'array' means something else"),
        ("from oszfm_board.helper import size\ndef range(): pass", "'range' means something else"),
    ],
)
def test_what_linking_could_change_is_refused(tmp_path, program, message):
    with pytest.raises(LinkError, match=message):
        link_texts({"oszfm_board": "", "oszfm_board.helper": HELPER, "oszfm_board.stream": program}, tmp_path)


def test_no_name_of_micropythons_is_taken_away():
    assert {"flush", "readinto", "ticks_diff", "isconnected", "PULL_DOWN", "ioctl"} <= micropython_names()
    short_names = linked_firmware("stm32").short_names
    assert len(short_names) > 300
    assert micropython_names().isdisjoint(short_names)
    assert micropython_names() & {*short_names.values()} <= {
        *interned_names()
    }  # constants, which nothing calls
