"""A gate's line against a regression through all its edges, and its uncertainty against the truth."""

import struct

import numpy as np
import pytest

from oszfm.twin import Twin
from oszfm_kernel import merging, segments
from oszfm_kernel.estimate import Estimate
from oszfm_kernel.settings import Settings
from tests.firmware.bench import Bench

BENCH = Bench()
LINE, READING = BENCH.load("gating.line"), BENCH.load("measuring.reading")


def line_through(*pieces):
    """One gate from (input edges in clocks, N, M, divider, shift). Gives period, u and flags."""
    sums, whole = bytearray(segments.BUFFER_SIZE), None
    start, end = int(pieces[0][0][0]), int(pieces[-1][0][-1])
    struct.pack_into(segments.TIMING, sums, 0, end, 1 << 40, 1)
    for edges, n, m, divider, sums[segments.TICK_SHIFT] in pieces:
        records = Twin(n, m, divider).feed_times(
            edges[::divider].astype(np.int64) >> sums[segments.TICK_SHIFT]
        )
        merging.merge(
            sums,
            Settings(n, m, divider),
            [Estimate(*map(int, row)) for row in records[list(Estimate._fields)]],
        )
        segments.close(sums)
    for at in map(segments.place, range(sums[segments.CLOSED])):
        line = LINE.Line(sums[at : at + segments.SEGMENT_SIZE], int)
        if whole:
            whole.extend(line, int)
        whole = whole or line
    whole.finish(end - start, READING.Jitter(None), int)
    period = whole.period / 2**64
    return period, period * whole.variance**0.5 / 2**64, whole.flags


def tone(random, period, count, jitter):
    return 1000 + period * (np.arange(count) + random.random()) + random.normal(0, jitter, count)


@pytest.mark.parametrize(
    ("n", "m", "divider"), [(2, 1, 1), (2, 2, 1), (4, 2, 1), (60, 30, 1), (50, 50, 4), (64, 32, 8)]
)
def test_the_scatter_is_the_regressions_and_twice_u_covers_it(n, m, divider):
    random, errors, us, edges = np.random.default_rng(n), [], [], 16 * n + 100
    for _ in range(120):
        period = random.uniform(100, 101)
        found, u, flags = line_through((tone(random, period, edges * divider, 2), n, m, divider, 0))
        errors.append(found - period)
        us.append(u)
        assert not flags
    bound = np.sqrt((4 + 1 / 12) * 12 / (edges - 32 * (divider > 1)) ** 3) / divider
    assert 0.8 < np.std(errors) / bound < 1.3
    assert 0.9 < np.mean(us) / bound < 1.3
    assert np.mean(np.abs(errors) < 2 * np.array(us)) >= 0.92


@pytest.mark.parametrize("ticks", [60, 67.2, 60.5, 60 + 3 / 7])
@pytest.mark.parametrize("jitter", [0, 0.075, 0.4])
def test_twice_u_covers_a_rounding_that_does_not_average_out(ticks, jitter):
    random, covered, count = np.random.default_rng(2), [], 4000
    for _ in range(150):
        period = ticks + random.choice([-1, 1]) * 10 ** random.uniform(-2, 1.5) / count
        found, u, _ = line_through((tone(random, period, count, jitter), 1000, 500, 1, 0))
        covered.append(abs(found - period) < 2 * u)
    assert np.mean(covered) >= 0.92


def test_one_line_goes_through_changes_of_window_divider_and_tick():
    random, errors = np.random.default_rng(3), []
    for _ in range(30):
        period = random.uniform(100, 101)
        edges = tone(random, period, 30_000, 1)
        found, u, flags = line_through(
            (edges[:9000], 101, 50, 1, 0),
            (edges[9501:20_000], 60, 30, 4, 0),
            (edges[20_333:], 200, 100, 1, 0),
        )
        errors.append(found - period)
        assert flags == 4
        assert abs(found - period) < 2 * u
        found, u, flags = line_through((edges[:9000], 100, 50, 1, 0), (edges[9500:], 100, 50, 1, 1))
        assert abs(found - period) < 2 * u < 2e-4
    assert np.std(errors) < 1.5 * np.sqrt(12 / 30_000**3)


def test_slips_are_counted_and_a_step_that_the_gate_missed_is_flagged():
    random = np.random.default_rng(4)
    edges = tone(random, 30.0123, 80_000, 0.5)
    glitchy = np.sort(np.append(np.delete(edges, [9000, 50_000]), random.uniform(edges[900], edges[-1], 99)))
    found, u, flags = line_through((glitchy, 200, 100, 4, 0))
    assert flags == 3
    assert abs(found - 30.0123) < 3 * u < 1e-6
    noisy = np.delete(tone(random, 30.0123, 80_000, 6), 40_000)  # on which the gate stops checking
    found, u, flags = line_through((np.sort(noisy), 200, 100, 4, 0))
    assert flags & LINE.UNCOUNTED
    assert abs(found - 30.0123) < 2 * u
