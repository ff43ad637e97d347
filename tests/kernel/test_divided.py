"""The gate behind a divider, in named scenarios. Also runs on MicroPython."""

from oszfm_kernel.divided import BLOCK
from oszfm_kernel.estimate import BRIDGED, DROPPED, RESTARTED
from oszfm_kernel.kernel import Kernel
from oszfm_kernel.settings import Settings
from tests.portable import Random, period_of, refusal, steady

N, M, PERIOD = 20, 10, 100


def behind(divider, edges):
    return Kernel(Settings(N, M, divider)).feed(sorted(edges)[::divider])


def phase_error(estimate, divider):
    """In cycles of the input, of which the first block is spent on the period."""
    cycles = (BLOCK + estimate.cycle + N // 2) * divider + (estimate.slips + 2**31) % 2**32 - 2**31
    return cycles - estimate.time_sum / (N + 1) / PERIOD


def test_extra_and_missing_input_edges_are_flagged_and_counted():
    for divider in 2, 4, 8, 16:
        clean, at = steady(200 * divider, PERIOD), (BLOCK + 55) * divider + 1
        for edges, flag, slips in (
            (clean + [clean[at] + 40], DROPPED, 2**32 - 1),
            (clean[:at] + clean[at + 1 :], BRIDGED, 1),
            (clean[:at] + clean[at + 4 :], BRIDGED, 4),
        ):
            estimates = behind(divider, edges)
            assert [(e.cycle, e.flags) for e in estimates if e.flags] == [(40, flag), (50, flag)]
            assert estimates[-1].slips == slips
            assert all(e.checked and abs(phase_error(e, divider)) < 0.03 for e in estimates)


def test_a_glitch_that_is_itself_captured_counts_once_wherever_it_falls():
    clean = steady(800, PERIOD)
    for offset in range(1, PERIOD, 7):
        assert behind(4, clean + [clean[399] + offset])[-1].slips == 2**32 - 1


def test_a_step_in_frequency_is_not_taken_for_slips():
    """It restarts, unless the signal is slow and the step is under half an input period to a capture."""
    for first, periods, restarts in (
        (50, (25, 37, 46, 54, 62, 100), 1),
        (100, (50, 75, 82, 86, 114, 118, 125, 200), 1),
        (100, (89, 92, 96, 104, 108, 111), 0),
    ):
        for period in periods:
            estimates = behind(4, steady(800, first) + steady(2400, period, 800 * first))
            assert sum(e.flags & RESTARTED > 0 for e in estimates) == restarts
            assert (period_of(estimates[-1], N), estimates[-1].slips) == (4 * period, 0)


def test_with_jitter_of_a_whole_cycle_the_gate_stops_repairing_and_says_so():
    random = Random(1)
    estimates = behind(8, [time + random.below(2 * PERIOD) for time in steady(8000, PERIOD)])
    assert not any(e.checked or e.flags for e in estimates[-60:])
    assert all(abs(period_of(e, N) - 8 * PERIOD) < 8 for e in estimates[-60:])


def test_other_dividers_are_refused():
    assert "1, 2, 4, 8 or 16" in refusal(Settings, N, M, 3)
