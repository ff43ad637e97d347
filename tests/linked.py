"""A pytest plugin, `-p tests.linked`: the tests get an STM32's firmware as it is linked, and not as written.

A virtual board gets the very text that a pyboard or a BlackPill does. Tests on the `Bench` reach inside the
firmware, so theirs is linked with the modules and the attributes that they name added to the public ones.
"""

import ast
import functools
import tempfile
from pathlib import Path

import pytest

from oszfm import firmware
from oszfm.virtual.interpreter import Interpreter
from tools.linker import Interface
from tools.packing.editions import linked

TESTS = Path(__file__).parent
SCRATCH = tempfile.TemporaryDirectory()


@functools.cache
def linked_files(edition, for_bench=False):
    """By module name, in a folder that can go on MicroPython's path."""
    folder, sources, files = Path(SCRATCH.name, f"{edition}{for_bench}"), firmware.modules(), {}
    for name, text in linked(edition, reached_by_tests() if for_bench else None).texts.items():
        package = name in sources and sources[name].stem == "__init__"
        files[name] = folder / f"{name.replace('.', '/')}{'/__init__' * package}.py"
        files[name].parent.mkdir(parents=True, exist_ok=True)
        files[name].write_text(text, "utf-8")
    return files


def reached_by_tests():
    names = set()
    for path in *TESTS.glob("firmware/*.py"), *TESTS.glob("kernel/*.py"), TESTS / "portable.py":
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            names |= {getattr(node, field, None) for field in ("attr", "name", "arg", "module")}
            if isinstance(node, ast.Constant):
                names.add(node.value)
            elif isinstance(node, ast.ImportFrom):
                names |= {f"{node.module}.{alias.name}" for alias in node.names}
    modules = [
        name
        for name in firmware.modules()
        if {name, name.removeprefix("oszfm_board.")} & names
        or {name.rpartition(".")[0] + ".", name.rpartition(".")[2]} <= names
    ]
    return Interface(frozenset(modules), frozenset(name for name in names if isinstance(name, str)))


def link_interpreters(monkeypatch):
    start = Interpreter.__init__

    def start_linked(self, standins, **overrides):
        start(self, standins, **overrides)
        if "pyb" in standins:
            edition = "stm32_small" if "BLACKPILL" in standins["sys"].implementation._build else "stm32"
            self._sources = linked_files(edition, for_bench=not overrides) | firmware.profiles()

    monkeypatch.setattr(Interpreter, "__init__", start_linked)


@pytest.fixture(autouse=True, scope="session")
def linked_firmware():
    with pytest.MonkeyPatch.context() as monkeypatch:
        link_interpreters(monkeypatch)
        yield
