"""The sieve in Thumb-2 gives the bits of the plain one."""

import struct
from itertools import pairwise

import numpy as np
import pytest

from oszfm.virtual.cortex import Cortex
from oszfm.virtual.interpreter import Interpreter
from oszfm.virtual.standins import Namespace

BOARD = Interpreter({"micropython": Namespace(const=int, asm_thumb=Cortex().asm_thumb)})
SIEVES = [BOARD.load(f"oszfm_board.{room}.sieve") for room in ("plain", "thumb")]


def through(sieve, times, hold_off, retrigger, shift, cuts):
    ring = bytearray(times.astype("<u4").tobytes())
    state = bytearray(
        struct.pack("<3IQI", (times[0] - hold_off) % 2**32, hold_off, retrigger, times[0], shift)
    )
    passed, scaled, frames = b"", b"", []
    for start, stop in pairwise(cuts):
        ticks, frame = bytearray(4 * (stop - start)), bytearray(8 + stop - start)
        if count := sieve.sift(state, ring, int(stop - start << 16 | start), ticks):
            passed += ticks[: 4 * count]
            frames.append((count > 1 and sieve.narrow(frame, 4, ticks, count) > 0, frame))
            sieve.scale(state, ticks, count)
            scaled += ticks[: 4 * count]
    return passed, scaled, frames


@pytest.mark.parametrize("seed", range(12))
def test_both_give_the_same(seed):
    random = np.random.default_rng(seed)
    times = 3 * 2**31 + np.cumsum(2 ** random.uniform(0, random.choice([7, 8, 31]), 300)).astype(np.int64)
    hold_off, retrigger, shift = int(random.choice([0, 100, 2**20])), seed % 2, int(random.choice([0, 1, 20]))
    cuts = np.unique([0, *random.integers(0, 300, 30), 300])
    plain, thumb = (through(sieve, times, hold_off, retrigger, shift, cuts) for sieve in SIEVES)
    assert plain == thumb
    if not hold_off:
        assert plain[1] == (times >> shift).astype("<u4").tobytes()


@pytest.mark.parametrize(("retrigger", "expected"), [(0, [0, 12, 100]), (1, [0, 100])])
def test_a_hold_off_runs_from_the_edge_kept_or_from_every_edge(retrigger, expected):
    passed, *_ = through(SIEVES[1], np.array([0, 6, 12, 18, 100, 101]), 10, retrigger, 0, [0, 2, 6])
    assert list(np.frombuffer(passed, "<u4")) == expected
