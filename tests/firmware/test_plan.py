"""Boards, and the choice of dividers, windows and ticks. Also runs on MicroPython."""

from tests.firmware.bench import Bench, Namespace
from tests.portable import Random, refusal

DCKCFGR = 0x4002_388C
THUMB = Namespace(NAME="thumb", EDGE_CYCLES=11, DIVIDED_EDGE_CYCLES=11, ESTIMATE_CYCLES=500, SAMPLE_CYCLES=50)


def blackpill():
    return Bench("WEACT_F411_BLACKPILL-V31_XTAL_8M", 96_000_000)


class Planning:
    """A planner as a stream has it, with costs of its own."""

    def __init__(self, bench, channels=1, source="timer", ring=5000, **request):
        self.chip = bench.load("measuring.board").Board().chip
        sink = bench.load("measuring.channel").Sink()
        sink.round_cycles, sink.estimate_bytes = 4000, 7
        inputs = Namespace(rings=[Namespace(size=ring)], shortest=72, grain=1)
        module = bench.load("measuring." + ("sample" if source == "adc" else "edge") + "_channel")
        request = bench.load("plan").Request(source, channels, **request)
        self.planner = module.PLANNER(request, self.chip, THUMB, sink, inputs)
        self.plans = [bench.load("ranging.planner").Plan(ring) for _ in range(channels)]
        self.settings = bench.load("plan").Settings

    def see(self, *millihertz):
        for plan, value in zip(self.plans, millihertz):
            plan.period = plan.shortest = plan.longest = 8000 * self.chip.timer_hz // value
        self.planner.choose(self.plans, lambda: None)
        for plan in self.plans:
            self.planner.fit_window(plan)
        return [plan.divider for plan in self.plans]

    def complaint(self, hz):
        self.see(1000 * hz)
        assert self.plans[0].limit
        return self.planner.refusal(self.plans[0])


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


def test_the_boards_clock_counts():
    assert Planning(Bench(), 2).see(1_600_000_000, 1_500_000_000) == [1, 1]
    assert Planning(blackpill()).see(1_600_000_000) == [1]
    assert Planning(blackpill(), 2).see(1_600_000_000, 1_500_000_000) == [2, 2]


def test_each_channel_has_its_own_range():
    planning = Planning(Bench(), 2)
    assert planning.see(10_000_000_000, 1000) == [4, 1]
    assert [plan.n for plan in planning.plans] == [180, 4]


def test_jitter_at_a_boundary_does_not_flip_the_divider():
    planning, hz = Planning(Bench(), 2), 1_000_000
    while planning.see(1000 * hz, 1000 * hz) == [1, 1]:
        hz += 10_000
    for percent in (97, 103, 90, 101, 85):
        assert planning.see(10 * percent * hz, 1000 * hz) == [2, 2]
    assert planning.see(700 * hz, 700 * hz) == [1, 1]


def test_every_plan_fits_the_gate_and_leaves_a_quarter_of_the_core():
    random = Random(3)
    for bench in Bench(), blackpill():
        for n, m in (0, 0), (4, 1), (180, 90), (500, 80), (10_000, 0), (16_000, 16_000):
            planning = Planning(bench, 2, n=n, m=m)
            for _ in range(60):  # each starts from the choices before
                millihertz = [50 + (random.between(256, 512) << random.below(34) >> 8) for _ in "12"]
                planning.see(*millihertz)
                cycles = 3 * 4000 * 1000
                for plan, value in zip(planning.plans, millihertz):
                    if not plan.limit:
                        assert plan.n == (n or plan.n)
                        ticks = plan.period * plan.divider >> 3 + plan.shift
                        assert 19 <= ticks <= planning.settings(plan.n, 1).max_period * 4 // 5
                        each = (500 + 7 * planning.chip.usb_cycles) // (m or plan.n // 2)
                        cycles += value // (1000 * plan.divider) * (11 + each)
                assert cycles <= planning.chip.cpu_hz * 76 // 100


def test_what_cannot_be_measured_is_refused_with_its_cause():
    assert "USB with M = 1; choose a larger M" in Planning(Bench(), n=2, m=1).complaint(1_500_000)
    assert "divide it down" in Planning(Bench()).complaint(40_000_000)
    assert "at most 1166666" in Planning(Bench(), source="adc", ring=16384, rate=2_000_000).complaint(1000)
    assert "raise the sample rate" in Planning(Bench(), source="adc", rate=100_000).complaint(50_000)


def test_the_sample_rate_suits_the_signal_unless_it_is_given():
    for hz, rate, expected in (
        (150_000, 0, 1_166_666),
        (1000, 0, 500_000),
        (10, 0, 20_000),
        (10, 10**6, 10**6),
    ):
        planning = Planning(Bench(), source="adc", ring=16384, rate=rate)
        planning.see(1000 * hz)
        (plan,) = planning.plans
        assert (84_000_000 // plan.interval, plan.limit) == (expected, 0)
        assert plan.timeout > 2 * expected // hz
