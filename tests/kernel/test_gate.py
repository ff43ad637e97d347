"""The interval gate, in named scenarios. Also runs on MicroPython."""

from oszfm_kernel.estimate import BRIDGED, DROPPED, RESTARTED, UNSETTLED
from oszfm_kernel.kernel import Kernel
from oszfm_kernel.settings import Settings
from tests.portable import Random, period_of, run_kernel, steady

N, M = 20, 10
CLEAN = steady(200, 1000)


def values(estimates):
    return [(e.cycle, e.time_sum, e.slope) for e in estimates]


def flagged(estimates, flag):
    return [e.cycle for e in estimates if e.flags & flag]


def test_a_clean_signal_has_no_flags_and_loses_no_edge():
    estimates = run_kernel(CLEAN, N, M)
    assert [e.cycle for e in estimates] == list(range(0, 180, M))
    assert [e.sequence for e in estimates] == list(range(18))
    assert not any(e.flags for e in estimates)


def test_an_extra_edge_is_dropped_wherever_it_falls():
    for offset in (1, 200, 500, 800, 999):
        estimates = run_kernel(sorted(CLEAN + [55_000 + offset]), N, M)
        assert values(estimates) == values(run_kernel(CLEAN, N, M))
        assert flagged(estimates, DROPPED) == flagged(estimates, 0xFF) == [40, 50]


def test_up_to_four_missing_edges_are_bridged_with_the_count_kept():
    for missing in (1, 2, 3, 4):
        estimates = run_kernel(CLEAN[:55] + CLEAN[55 + missing :], N, M)
        assert values(estimates) == values(run_kernel(CLEAN, N, M))
        assert flagged(estimates, BRIDGED) == flagged(estimates, 0xFF) == [40, 50]


def test_a_longer_gap_restarts():
    estimates = run_kernel(CLEAN[:55] + CLEAN[60:], N, M)
    assert [e.cycle for e in estimates[:6]] == [0, 10, 20, 30, 0, 10]
    assert [e.flags for e in estimates[3:6]] == [0, RESTARTED, 0]
    assert estimates[4].time_sum == 70_000 * (N + 1)


def test_a_step_restarts_and_never_leaves_the_gate_on_a_multiple():
    for period in (100, 333, 500, 667, 1500, 2000, 3000, 5000, 20_000):
        estimates = run_kernel(CLEAN[:100] + steady(100, period, 100_000), N, M)
        assert len(flagged(estimates, RESTARTED)) == 1
        assert period_of(estimates[-1], N) == period
        assert all(period_of(e, N) in (1000, period) for e in estimates if not e.flags)


def test_the_period_is_found_when_the_first_edges_are_bad():
    for start in (
        [-3000, -1000],
        [-1500, -1000, -500],
        [-40, -30, -20],
        [-8000, -6000, -4000, -2000],
        [-900_000],
    ):
        estimates = run_kernel([tick + 1_000_000 for tick in start + CLEAN], N, M)
        assert len(estimates) >= 16
        assert all(period_of(e, N) == 1000 for e in estimates)


def test_a_sweep_over_four_octaves_is_followed():
    ticks, period = [0], 16_000
    while period > 1000:
        ticks.append(ticks[-1] + int(period))
        period *= 0.99
    estimates = run_kernel(ticks, N, M)
    assert len(estimates) == (len(ticks) - 2 - N) // M + 1
    assert not any(e.flags for e in estimates)


def test_noise_gives_no_usable_estimate():
    random = Random(1)
    ticks = sorted(random.below(3_000_000) for _ in range(3000))
    estimates = run_kernel([-50_000] + ticks, 2, 1)
    assert len(estimates) > 100
    assert all(e.flags & UNSETTLED for e in estimates)


def test_periods_out_of_range_give_nothing():
    assert not run_kernel(steady(100, 15), N, M)
    assert not run_kernel(steady(100, Settings(N, M).max_period + 1), N, M)
    assert run_kernel(steady(100, 16), N, M)


def test_resume_keeps_time_over_a_gap_of_many_wraps():
    kernel, later = Kernel(Settings(N, M)), (7 << 32) + 123
    kernel.feed(CLEAN)
    kernel.resume(later - 5000)
    first = kernel.feed([tick + later & 0xFFFF_FFFF for tick in CLEAN])[0]
    assert (first.time_sum, first.flags) == ((later + 10_000) * (N + 1), RESTARTED)
