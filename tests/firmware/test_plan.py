"""Boards, and the choice of prescalers and windows. Also runs on MicroPython."""

from tests.firmware.bench import Bench, Namespace
from tests.portable import refusal

DCKCFGR = 0x4002_388C
THUMB = Namespace(NAME="thumb", EDGE_CYCLES=11, ESTIMATE_CYCLES=1250, SAMPLE_CYCLES=50)


def blackpill():
    return Bench("WEACT_F411_BLACKPILL-V31_XTAL_8M", 96_000_000)


def timer_plan(bench, *hertz, n=0, m=0):
    plan, board = bench.load("plan"), bench.load("measuring.board").Board()
    periods = [board.timer_hz // hz if hz else 0 for hz in hertz]
    return plan.plan_timer(plan.Request("timer", len(hertz), "auto", n, m), board, THUMB, periods, 5000)


def adc_plan(hz, rate=0):
    bench = Bench()
    plan, board = bench.load("plan"), bench.load("measuring.board").Board()
    return plan.plan_adc(plan.Request("adc", rate=rate), board, THUMB, 84_000_000 // hz, 68, 16384)


def test_clocks_are_read_at_run_time():
    assert Bench().load("measuring.board").Board().timer_hz == 84_000_000
    assert Bench(cpu_hz=120_000_000).load("measuring.board").Board().timer_hz == 60_000_000
    bench = blackpill()
    assert bench.load("measuring.board").Board().timer_hz == 48_000_000
    bench.chip.registers[DCKCFGR] = 1 << 24
    assert bench.load("measuring.board").Board().timer_hz == 96_000_000


def test_an_unknown_board_hears_of_the_known_ones():
    message = refusal(Bench("NUCLEO_F446RE").load("measuring.board").Board)
    assert "NUCLEO_F446RE" in message
    assert "PYBV11" in message


def test_a_pyboard_takes_every_edge_of_two_channels():
    plan = timer_plan(Bench(), 1_600_000, 1_500_000)
    assert (plan.settings.n, plan.settings.m, plan.divider, plan.prescale) == (180, 90, 1, 1)


def test_a_blackpill_takes_one_channel_whole_and_two_divided():
    assert timer_plan(blackpill(), 1_600_000).divider == 1
    assert timer_plan(blackpill(), 1_600_000, 1_500_000).divider == 2


def test_every_frequency_fits_every_window():
    bench = Bench()
    for hz in (1, 50, 1000, 100_000, 2_000_000):
        for n in (0, 180, 10_000):
            plan = timer_plan(bench, hz, n=n)
            assert 16 <= plan.periods[0] // plan.prescale <= plan.settings.max_period // 2


def test_what_cannot_be_measured_is_refused_with_a_remedy():
    bench = Bench()
    assert "larger M" in refusal(timer_plan, bench, 1_500_000, n=2, m=1)
    assert "divide it down" in refusal(timer_plan, bench, 40_000_000)
    assert "too far apart" in refusal(timer_plan, bench, 1_500_000, 10, n=10_000)
    assert "too slow" in refusal(timer_plan, bench, 1_500_000, 1, n=16_000)
    assert "at most 1235294" in refusal(adc_plan, 1000, 2_000_000)
    assert "raise the sample rate" in refusal(adc_plan, 50_000, 100_000)


def test_the_sample_rate_suits_the_signal_unless_it_is_given():
    for hz, rate, expected in (
        (150_000, 0, 1_235_294),
        (1000, 0, 500_000),
        (10, 0, 20_000),
        (10, 10**6, 10**6),
    ):
        plan = adc_plan(hz, rate)
        assert 84_000_000 // (plan.prescale * plan.step) == expected
        assert plan.timeout > 2 * expected // hz
