"""The fit against its definition, and the limits of the settings. Also runs on MicroPython."""

from oszfm_kernel.kernel import Kernel
from oszfm_kernel.settings import MAX_N, Settings, isqrt
from tests.portable import Random, jitter_of, period_of, refusal, run_kernel, steady


def test_every_window_has_its_exact_sums_whatever_the_overlap_and_cuts():
    random = Random(2)
    for _ in range(25):
        n = random.between(2, 60)
        m, period = random.between(1, n), random.between(100, 1_000_000)
        start = (1 << 32) - random.below(100 * period)
        times = [start + period * index + random.below(period // 10) for index in range(200)]
        kernel, estimates, at = Kernel(Settings(n, m)), [], 0
        kernel.resume(start)
        while at < len(times):
            size = random.between(0, 30)
            estimates += kernel.feed([time & 0xFFFF_FFFF for time in times[at : at + size]])
            at += size
        assert [e.cycle for e in estimates] == list(range(0, len(times) - 1 - n, m))
        for estimate in estimates:
            window = times[estimate.cycle : estimate.cycle + n + 1]
            assert estimate.time_sum == sum(window)
            assert estimate.slope == sum((2 * index - n) * time for index, time in enumerate(window))


def test_one_and_a_half_megahertz_reads_as_such():
    assert 84e6 / period_of(run_kernel(steady(200, 56), 180, 90)[0], 180) == 1.5e6


def test_a_chirp_is_not_jitter_but_scatter_is():
    chirp = [10_000 * index + 3 * index * index for index in range(102)]
    assert jitter_of(run_kernel(chirp, 100, 100)[0], 100) < 0.001
    zigzag = [time + 20 * (index & 1) for index, time in enumerate(chirp)]
    assert 9.95 < jitter_of(run_kernel(zigzag, 100, 100)[0], 100) < 10.2


def test_one_hertz_and_two_megahertz_fit_at_the_largest_windows():
    for n, period in (2, 84_000_000), (10_000, 42), (10_000, 84_000_000 // 20_000):
        assert period_of(run_kernel(steady(n + 2, period), n, n)[0], n) == period


def test_settings_out_of_range_are_refused_with_the_limit():
    assert str(MAX_N) in refusal(Settings, MAX_N + 1, 1)
    assert "from 2" in refusal(Settings, 1, 1)
    assert "which is 10" in refusal(Settings, 10, 11)
    assert "from 1" in refusal(Settings, 10, 0)


def test_isqrt():
    for value in (1, 2, 3, 4, 99, 100, (1 << 192) // 3):
        assert isqrt(value) ** 2 <= value < (isqrt(value) + 1) ** 2
