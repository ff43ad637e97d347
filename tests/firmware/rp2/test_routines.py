"""The Pico's own small routines, on an emulated core."""

import ast
import itertools
import random
from array import array

import pytest

from oszfm import firmware
from oszfm.virtual.cortex import Cortex
from oszfm.virtual.interpreter import Interpreter
from oszfm.virtual.standins import Namespace

TIMER, ENDPOINT, BUSY = 0x400B_0028, 0x5010_0090, 1 << 10
INTERRUPTED, DRAINED = 1, 2


def load(cortex, name):
    """A generated module, without its package."""
    micropython = Namespace(const=int, asm_thumb=cortex.asm_thumb)
    standins = {"micropython": micropython, "oszfm_board.rp2.second_core": Namespace()}
    return Interpreter(standins).load("oszfm_board.rp2." + name)


def waiter(times, endpoint=0):
    times = iter(times)
    return load(Cortex(lambda at: {ENDPOINT: endpoint}[at] if at != TIMER else next(times)), "wait_code").wait


@pytest.mark.parametrize("start", [0, (1 << 30) - 20, (1 << 32) - 20])
def test_a_wait_ends_at_its_deadline(start):
    nap = array("I", [(start + 50) % (1 << 30), 0, 0])
    assert waiter(time % (1 << 32) for time in itertools.count(start))(nap, False) == 0
    assert nap[1] == 50


def test_an_interrupt_ends_a_wait_and_is_not_idle_time():
    nap = array("I", [1000, 0, 0])
    assert waiter([0, 1, 2, 3, 30], BUSY)(nap, True) == INTERRUPTED
    assert nap[1] == 3


def test_usb_counts_as_drained_only_if_the_interpreter_had_nothing_to_add():
    nap = array("I", [1000, 0, 0])
    assert [waiter([0])(nap, True) for _ in range(3)] == [INTERRUPTED, DRAINED, INTERRUPTED]
    assert waiter([0, 1, 30], BUSY)(nap, True) == INTERRUPTED
    assert waiter([0])(nap, True) == INTERRUPTED


def test_frames_that_both_cores_queue_at_once_stay_whole():
    cortex, rng = Cortex(), random.Random(1)
    enqueue, engine = load(cortex, "second_core.loop_code").enqueue, cortex.engine
    data, queue, frames = bytearray(1 << 15), array("I", [0x2000_1000, 0, 0, 0, 0, 0]), [b"a" * 12, b"b" * 12]
    for number, buffer in enumerate([data, queue, *frames]):
        cortex.pin(buffer, 0x2000_1000 + (number << 20))
    for _ in range(60):
        queue[2], data[-8:], data[:16], cores = len(data) - 8, bytes(8), bytes(16), []
        for core, frame in enumerate(frames):
            placed = cortex.enter((queue, frame, len(frame), core), core)
            cores.append([enqueue.address, placed, engine.context_save()])
        while cores:
            state = rng.choice(cores)
            engine.context_restore(state[2])
            state[0] = cortex.run(state[0], state[1], rng.randint(1, 4))
            engine.context_update(state[2])
            cores = [core for core in cores if core[0] is not None]
        assert data[-8:] + data[:16] in (frames[0] + frames[1], frames[1] + frames[0])
        assert queue[2] == 16


def test_no_assignment_in_the_drivers_builds_a_tuple():
    """MicroPython does for four values or more, and no MicroPython in CI can run these modules."""
    for name, path in firmware.modules().items():
        for node in ast.walk(ast.parse(path.read_text())) if ".rp2." in name else ():
            if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Tuple):
                assert len(node.targets[0].elts) < 4, f"{name}, line {node.lineno}"
