"""`Counter` with a gate and a time base. Also runs on MicroPython."""

from tests.firmware.bench import Bench, Tone

FEMTO = 10**15


class Fraction(Tone):
    """So many millihertz."""

    def captures(self, start, stop, timer_hz, zero, divider, steady, busy):
        numbers = range(*((time * self.hz // (1000 * timer_hz * divider) + 1) for time in (start, stop)))
        ticks = (1000 * number * divider * timer_hz // self.hz - zero & 0xFFFF_FFFF for number in numbers)
        return b"".join(tick.to_bytes(4, "little") for tick in ticks), False


def counter_on(bench, **settings):
    return bench.load("counter").Counter(kernel="python", **settings)


def is_near(reading, femtohertz):
    return abs(reading.femtohertz - femtohertz) <= 3 * reading.u_femtohertz


def test_gates_follow_back_to_back_with_digits_beyond_the_nanohertz():
    with counter_on(Bench(PA1=Fraction(49_987)), gate_ms=10_000) as counter:
        readings = [counter.read() for _ in range(3)]
    for index, reading in enumerate(readings):
        assert reading.time_us == readings[0].time_us + index * 10_000_000
        assert is_near(reading, 49_987 * 10**12)
        assert reading.u_femtohertz < 50 * FEMTO * 2 // 10**10
        assert abs(reading.nanohertz * 10**6 - reading.femtohertz) <= 500_000
        assert not reading.flags
    assert 5_000_000 < readings[0].time_us < 5_500_000


def test_a_signal_slower_than_the_gate_gets_a_reading_for_each_period():
    with counter_on(Bench(PA1=Fraction(400)), gate_ms=500) as counter:
        readings = [counter.read() for _ in range(6)][1:]
    for index, reading in enumerate(readings):
        assert reading.time_us == readings[0].time_us + index * 2_500_000
        assert (reading.femtohertz, reading.flags) == (4 * 10**14, [])


def test_the_count_is_taken_up_across_lost_input():
    bench = Bench(PA1=Fraction(997_123))
    with counter_on(bench, gate_ms=20_000) as counter:
        assert counter.read(timeout_ms=5000) is None
        bench.stall(3000)
        reading = counter.read()
        assert (counter.interruptions(), reading.flags) == (1, ["restarted"])
    assert is_near(reading, 997_123 * 10**12)
    assert reading.u_femtohertz < 997 * FEMTO // 10**10


def test_a_gate_spans_a_change_of_range_and_owns_up_to_the_cycles_that_it_missed():
    bench = Bench(PA1=Tone(200))
    with counter_on(bench, gate_ms=4000) as counter:
        assert counter.read(timeout_ms=2200) is None
        bench.chip.inputs["PA1"], step_s = Tone(900), bench.chip.now / bench.chip.timer_hz
        across, after = counter.read(), counter.read()
    assert across.flags == ["restarted", "uncounted"]
    start_s = across.time_us / 1e6 - 2
    times = [edge / 200 for edge in range(round(200 * start_s), round(200 * step_s))]
    times += [edge / 900 for edge in range(round(900 * step_s), round(900 * (start_s + 4)))]
    weights = range(1 - len(times), len(times), 2)
    hz = sum(weight**2 for weight in weights) / sum(2 * weights[at] * times[at] for at in range(len(times)))
    assert abs(across.femtohertz - hz * FEMTO) < 2 * across.u_femtohertz < 50 * FEMTO
    assert is_near(after, 900 * FEMTO)
    assert not after.flags


def test_a_gate_that_the_signal_fills_only_in_part_is_flagged():
    bench = Bench(PA1=Tone(500))
    with counter_on(bench, gate_ms=1000) as counter:
        assert counter.read(timeout_ms=600) is None
        signal = bench.chip.inputs.pop("PA1")
        assert counter.read(timeout_ms=800).flags == ["gap"]
        assert counter.read(timeout_ms=3200) is None
        bench.chip.inputs["PA1"] = signal
        assert [counter.read().flags for _ in range(2)] == [["restarted", "gap"], []]


def test_a_standard_corrects_the_crystal_and_is_held_over():
    bench = Bench(PA1=Fraction(300_015), PA2=Fraction(1_000_050))  # as a crystal 50 ppm slow sees them
    with counter_on(bench, timebase_hz=1000) as counter:
        locked = [counter.read() for _ in range(2)]
        assert is_near(counter.read(2), 1_000_050 * 10**12)
        standard = bench.chip.inputs.pop("PA2")
        held = [counter.read() for _ in range(3)]
        bench.chip.inputs["PA2"] = standard
        locked += [counter.read() for _ in range(3)][-1:]
    assert all(is_near(reading, 300 * FEMTO) for reading in locked + held)
    assert [reading.flags for reading in locked + held] == [[]] * 3 + [["holdover"]] * 3
    assert locked[1].u_femtohertz < held[0].u_femtohertz < held[2].u_femtohertz < 300 * FEMTO // 10**7
    assert held[2].time_us - locked[0].time_us == 4_000_000


def test_a_standard_that_is_absent_or_far_off_is_not_used():
    for inputs in {}, {"PA2": Tone(1001)}, {"PA2": Fraction(300)}:
        with counter_on(Bench(PA1=Tone(300), **inputs), timebase_hz=1000) as counter:
            readings = [counter.read() for _ in range(3)]
            assert all(is_near(each, 300 * FEMTO) and each.flags == ["holdover"] for each in readings)
            assert readings[2].time_us - readings[0].time_us == 2_000_000
            assert readings[2].u_femtohertz >= 300 * FEMTO * 49 // 10**6
            if inputs:
                assert "off_frequency" in counter.read(2).flags
