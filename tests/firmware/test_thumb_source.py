"""The Thumb engine's generated modules, and constants that repeat another module's."""

import ast
import re

import pytest

from oszfm.link import firmware
from oszfm.link.mpy import thumb_functions
from oszfm_kernel import detector, estimate, gate, settings, wire
from tools import assemble

MODULES = firmware.modules()


def constants(path):
    found = {}
    for name, expression in re.findall(r"^(\w+) = const\((.*?)\)(?:  #.*)?$", path.read_text(), re.MULTILINE):
        found[name] = eval(expression, {}, found)
    return found


@pytest.mark.parametrize("source", assemble.sources(), ids=lambda path: path.stem)
def test_the_generated_module_is_fresh(source):
    assert assemble.module_of(source).read_text() == assemble.generate(source), "run tools/assemble.py"


def test_micropython_wraps_a_routine_as_the_macros_assume(tmp_path):
    source = tmp_path / "asm" / "sample.S"
    source.parent.mkdir()
    source.write_text(
        '#include "routine.h"\n#include <oszfm_kernel.wire>\nroutine size, 0\nmovs r0, #HEADER_SIZE\nreturn\n'
    )
    assemble.module_of(source).write_text(assemble.generate(source))
    ((_, _, code),) = assemble.assemble(source)
    assert code[2] == wire.HEADER_SIZE
    assert thumb_functions(assemble.module_of(source)) == {"size": code + code[-2:]}


def test_no_float_is_used_on_the_board():
    for path in MODULES.values():
        for node in ast.walk(ast.parse(path.read_text())):
            assert not isinstance(node, ast.Div), path
            assert not isinstance(getattr(node, "value", None), float), path


@pytest.mark.parametrize(
    ("module", "originals"),
    [
        ("thumb.fitter", (gate, settings, estimate)),
        ("thumb.detector", (detector,)),
        ("thumb.express", (wire, "ring", "outbox")),
        ("plan", (detector,)),
        ("adc_input", (detector,)),
    ],
)
def test_repeated_constants_equal_their_originals(module, originals):
    known = {}
    for original in originals:
        values = (
            constants(MODULES[f"oszfm_board.{original}"]) if isinstance(original, str) else vars(original)
        )
        known |= {name.lstrip("_"): value for name, value in values.items()}
    known["PROBATION_CYCLES"] = known.pop("PROBATION", None)
    copies = {
        name[1:]: value
        for name, value in constants(MODULES[f"oszfm_board.{module}"]).items()
        if name[1:] in known
    }
    assert copies
    assert copies == {name: known[name] for name in copies}
