"""The Thumb engine's generated modules."""

import ast

import pytest

from oszfm import firmware
from oszfm.firmware.mpy import thumb_functions
from oszfm.virtual.cortex import PAGE, Cortex
from oszfm.virtual.interpreter import Interpreter
from oszfm.virtual.standins import Namespace
from oszfm_kernel import detector, wire
from tools import assemble

MODULES = firmware.modules()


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


def test_a_routine_tells_its_address():
    board = Interpreter({"micropython": Namespace(const=int, asm_thumb=Cortex().asm_thumb)})
    code = board.load("oszfm_board.thumb.fitter_code")
    assert [routine(0) % PAGE for routine in (code.feed_state, code.pack_state)] == [1, 1]


def test_the_detector_repeats_the_kernels_full_scale():
    assert assemble.constants(MODULES["oszfm_board.thumb.detector"])["_FULL_SCALE"] == detector.FULL_SCALE
