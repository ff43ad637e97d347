"""The gate keeps the count of an interferometer's beat through a machine tool's moves."""

import numpy as np
import pytest

from oszfm.twin import Twin
from oszfm.twin.kernel import OlderTwin
from oszfm_kernel.divided import BLOCK

CHIRP = 20 / (632.991e-9 / 4)  # Hz/s: 20 m/s**2 on a plane mirror
N = 180


def beat(random, slowest_hz, fastest_hz, turns):
    """Edge times of a beat that goes to and fro, and at each end turns at once or after a while."""
    ends = np.where(np.arange(turns) % 2, slowest_hz, random.uniform(slowest_hz, fastest_hz, turns))
    hz = np.repeat(np.append(fastest_hz, ends), 2)
    waits = random.choice([0, 1], len(hz) - 1) * random.uniform(0, 0.002, len(hz) - 1)
    corners = np.cumsum(np.append(0, np.where(np.diff(hz), np.abs(np.diff(hz)) / CHIRP, waits)))
    times = np.arange(0, corners[-1], 1e-6)
    cycles = np.cumsum(np.interp(times, corners, hz)) * 1e-6
    return np.interp(np.arange(9, int(cycles[-1])), cycles, times)


@pytest.mark.parametrize("tick_hz", [75e6, 84e6, 96e6])
@pytest.mark.parametrize(
    ("divider", "m", "slowest_hz", "fastest_hz"),
    [
        (1, 90, 0.3e6, 3e6),
        (1, 180, 0.3e6, 1e6),
        (2, 90, 0.3e6, 4e6),
        (4, 90, 0.3e6, 8e6),
        (8, 90, 0.3e6, 8e6),
        (8, 90, 0.3e6, 0.6e6),
        (16, 90, 0.6e6, 8e6),
    ],
)
def test_20_metres_a_second_squared_needs_no_repair(divider, m, slowest_hz, fastest_hz, tick_hz):
    random = np.random.default_rng(divider)
    edges = beat(random, slowest_hz, fastest_hz, 12)[::divider]
    ticks = ((edges + random.normal(0, 5e-9, len(edges))) * tick_hz).astype(np.int64)
    records = Twin(N, m, divider).feed(ticks)
    assert len(records) == (len(ticks) - 2 - N - BLOCK * (divider > 1)) // m + 1
    assert not records["flags"].any()
    assert not records["slips"].any()
    assert divider == 1 or records["checked"].all()


@pytest.mark.parametrize(("divider", "slowest_hz"), [(2, 0.3e6), (4, 0.3e6), (8, 0.6e6)])
def test_glitches_in_such_moves_are_counted(divider, slowest_hz):
    random = np.random.default_rng(divider)
    edges = beat(random, slowest_hz, 2e6, 12)
    glitches = random.uniform(edges[1000], edges[-3000], len(edges) // 500)
    ticks = (np.sort(np.append(edges, glitches))[::divider] * 75e6).astype(np.int64)
    assert Twin(N, 90, divider).feed(ticks)["slips"][-1] == 2**32 - len(glitches)


@pytest.mark.parametrize("jitter", [0.003, 0.04, 0.06, 0.1])
def test_following_edge_by_edge_costs_a_steady_signal_no_count(jitter):
    random = np.random.default_rng(1)
    edges = np.arange(60_000) + random.normal(0, jitter, 60_000)
    ticks = (249.1 * np.sort(np.append(edges, random.uniform(1000, 57_000, 600)))[::4]).astype(np.int64)
    for twin in Twin, OlderTwin:
        assert twin(N, 90, 4).feed(ticks)["slips"][-1] == 2**32 - 600
