"""From periods to dividers, windows, ticks and sample rates, with no board. Also runs on MicroPython."""

from oszfm_kernel import wire
from oszfm_kernel.settings import Settings
from tests.firmware.bench import Namespace, load_alone
from tests.portable import Random

THUMB = Namespace(NAME="thumb", EDGE_CYCLES=11, DIVIDED_EDGE_CYCLES=11, ESTIMATE_CYCLES=500, SAMPLE_CYCLES=50)
Request, Planner = load_alone("plan").Request, load_alone("ranging.planner").Planner
SamplePlanner, Needs = load_alone("ranging.sampling").SamplePlanner, load_alone("ranging.budget").Needs
health = load_alone("ranging.health")


class Planning:
    """A planner as a stream has it, for a chip and an engine with costs of their own."""

    def __init__(self, channels=1, source="timer", mhz=168, ring=5000, second_core=False, **request):
        self.chip = Namespace(
            cpu_hz=mhz * 10**6,
            timer_hz=mhz * 500_000,
            shortest=19,
            outrunning=64,
            most_divider=8,
            usb_cycles=55,
            usb_rate=480_000,
            second_share=900,
        )
        needs = Needs()
        needs.round_cycles, needs.estimate_bytes, needs.second_core = 4000, 7, second_core
        inputs = Namespace(rings=[Namespace(size=ring)] * channels, shortest=72, grain=1)
        kind = SamplePlanner if source == "adc" else Planner
        self.planner = kind(Request(source, channels, **request), self.chip, THUMB, needs, inputs)
        self.plans = self.planner.plans

    def see(self, *hz):
        """Gives the dividers."""
        for plan, value in zip(self.plans, hz):
            self.planner.observe(plan, 8000 * self.chip.timer_hz // round(1000 * value))
        return [plan.divider for plan in self.plans]

    def settle(self, *hz):
        """As after some seconds of these frequencies."""
        self.see(*hz)
        for plan in self.plans:
            plan.recent = (plan.period >> plan.shift) * plan.divider + 7 >> 3
        self.planner.relax()
        return self.see()

    def complaint(self, hz):
        self.see(hz)
        assert self.plans[0].limit
        return self.planner.refusal(self.plans[0])

    def sample(self, hz):
        """Show the planner what a tone looks like at each rate that it tries. Gives what it believes."""
        (plan,), timer_hz = self.plans, self.chip.timer_hz
        for _ in range(30):
            turns = hz * plan.interval % timer_hz  # from sample to sample, times `timer_hz`
            period = 8 * plan.interval * timer_hz // max(min(turns, timer_hz - turns), 1)
            self.planner.observe(plan, period if period < timer_hz else 0)
            if plan.confirmed and not plan.limit:
                return 8 * timer_hz / plan.period
        return None


def test_the_boards_clock_and_cores_count():
    assert Planning(2).see(1.6e6, 1.5e6) == [1, 1]
    assert Planning(mhz=96).see(1.6e6) == [1]
    assert Planning(2, mhz=96).see(1.6e6, 1.5e6) == [2, 2]
    assert Planning(4).see(*[1.5e6] * 4) == [4] * 4  # with room for twice that
    assert Planning(4, second_core=True).see(*[1.4e6] * 4) == [1] * 4


def test_each_channel_has_its_own_range():
    planning = Planning(2)
    assert planning.see(10e6, 1) == [4, 1]
    assert [plan.n for plan in planning.plans] == [180, 4]


def test_like_inputs_get_like_windows():
    random = Random(5)
    for _ in range(150):
        planning, hz = Planning(4, mhz=96), random.between(10, 900) * 10_007
        planning.see(*[hz + random.below(3) for _ in range(4)])
        assert len({(plan.n, plan.divider, plan.limit) for plan in planning.plans}) == 1, hz


def test_a_reference_is_divided_with_a_beat_that_has_just_outgrown_its_ring():
    planning = Planning(2, ring=3500)
    assert (planning.see(1.7e6, 1.7e6), planning.see(2e6)) == ([1, 1], [2, 2])


def test_jitter_at_a_boundary_does_not_flip_the_divider():
    planning, hz = Planning(2), 1_000_000
    while planning.see(hz, hz) == [1, 1]:
        hz += 10_000
    for percent in (97, 103, 90, 101, 85):
        assert planning.settle(percent * hz / 100, hz) == [2, 2]
    assert planning.settle(0.7 * hz, 0.7 * hz) == [1, 1]


def test_a_slowing_axis_keeps_its_divider_while_the_gate_follows():
    planning, hz = Planning(2, mhz=96), 6_400_000
    resting = planning.see(hz, hz)
    while hz > 50_000:
        hz = hz * 4 // 5
        dividers = planning.see(hz)
        assert hz // dividers[0] > 35_000
        assert dividers == resting or hz < 300_000


def test_three_axes_that_need_a_divider_reach_twice_the_split_with_no_change_of_range():
    for split in range(2_200_000, 4_100_000, 300_000):
        planning = Planning(4, second_core=True)
        resting = planning.see(split, split, split, split)
        for tenths in 13, 17, 20, 14, 9, 5, 3, 2:
            beat = split * tenths // 10
            assert planning.settle(beat, split, beat, beat) == resting, (split, tenths)


def test_chosen_windows_suit_the_gate():
    for gate_ms, n, expected in (
        (0, 0, [180, 10]),
        (1, 0, [180, 2]),
        (1000, 0, [2880, 10]),
        (1000, 50, [50, 50]),
    ):
        planning = Planning(2, gate_ms=gate_ms, n=n)
        planning.see(10e6, 50)
        assert [plan.n for plan in planning.plans] == expected


def test_every_plan_fits_the_gate_and_leaves_a_quarter_of_the_core():
    random = Random(3)
    for mhz in 168, 96:
        for n, m in (0, 0), (4, 1), (180, 90), (500, 80), (10_000, 0), (16_000, 16_000):
            planning = Planning(2, mhz=mhz, n=n, m=m)
            for _ in range(60):  # each starts from the choices before
                millihertz = [50 + (random.between(256, 512) << random.below(34) >> 8) for _ in "12"]
                planning.see(*[value / 1000 for value in millihertz])
                cycles = 3 * 4000 * 1000
                for plan, value in zip(planning.plans, millihertz):
                    if not plan.limit:
                        assert plan.n == (n or plan.n)
                        ticks = plan.period * plan.divider >> 3 + plan.shift
                        assert 19 <= ticks <= Settings(plan.n, 1).max_period * 4 // 5
                        each = (500 + 7 * planning.chip.usb_cycles) // (m or plan.n // 2)
                        cycles += value // (1000 * plan.divider) * (11 + each)
                assert cycles <= planning.chip.cpu_hz * 76 // 100


def test_what_cannot_be_measured_is_refused_with_its_cause():
    assert "USB with M = 1; choose a larger M" in Planning(n=2, m=1).complaint(1_500_000)
    assert "divide it down" in Planning().complaint(40_000_000)
    assert "at most 1166666" in Planning(source="adc", ring=16384, rate=2_000_000).complaint(1000)
    assert "raise the sample rate" in Planning(source="adc", rate=100_000).complaint(50_000)


def test_the_sample_rate_suits_the_signal_unless_it_is_given():
    for hz, rate, expected in (
        (150_000, 0, 1_166_666),
        (1000, 0, 500_000),
        (10, 0, 20_000),
        (10, 10**6, 10**6),
    ):
        planning = Planning(source="adc", ring=16384, rate=rate)
        assert abs(planning.sample(hz) - hz) < hz / 1000
        (plan,) = planning.plans
        assert (84_000_000 // plan.interval, plan.limit) == (expected, 0)
        assert plan.timeout > 2 * expected // hz


def test_no_alias_is_believed():
    random = Random(6)
    for _ in range(400):
        hz = 300_000 + 100 * random.below(30_000) + random.below(100)
        assert Planning(source="adc", ring=16384).sample(hz) is None, hz


def test_a_channels_state_follows_its_edges_and_estimates():
    planning = Planning()
    judge, (plan,) = health.Health(84_000), planning.plans
    assert judge.update(plan, 100, 0, False) == wire.NO_SIGNAL
    assert (judge.update(plan, 100, 2, False), judge.needs_survey) == (wire.SEARCHING, True)
    planning.see(1000)
    judge.expect(plan)
    judge.needs_survey = False
    assert (judge.update(plan, 100, 100, True), judge.needs_survey) == (health.MEASURING, False)
    assert [judge.update(plan, 100, 100, False) for _ in range(4)] == [health.MEASURING] * 3 + [wire.NO_LOCK]
    assert (judge.needs_survey, judge.stopped(100)) == (True, False)
    judge.lose()
    judge.lose()
    assert judge.update(plan, 100, 100, False) == wire.TOO_FAST
    assert (judge.update(plan, 100, 0, False), judge.stopped(0)) == (wire.NO_SIGNAL, True)
