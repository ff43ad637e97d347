"""The API for on-board programs, and the console's language. Also runs on MicroPython."""

from tests.firmware.bench import Bench, Tone
from tests.portable import Random, refusal


def test_a_reading_has_the_digits_that_are_justified():
    bench = Bench(PA1=Tone(997))
    with bench.load("counter").Counter(kernel="python", n=100) as counter:
        reading = counter.read()
        assert (counter.state(), counter.interruptions(), reading.flags) == ("measuring", 0, [])
    assert not bench.chip.dma_running()
    assert abs(reading.nanohertz - 997_000_000_000) < 2 * reading.u_nanohertz < 100_000
    assert 50_000 < reading.time_us < 100_000
    assert (reading.time_us * 997 + 2000) % 1_000_000 < 4000  # the centre is at an edge
    value, _, _, uncertainty = str(reading).split()
    assert len(uncertainty.lstrip("0.")) == 2
    assert len(value.split(".")[1]) == len(uncertainty.split(".")[1])


def test_the_crystal_correction_applies():
    with Bench(PA1=Tone(1000)).load("counter").Counter(kernel="python", n=10, ppb=12_345) as counter:
        assert counter.read().nanohertz == 1_000_012_345_000


def test_a_silent_input_times_out():
    with Bench().load("counter").Counter(kernel="python") as counter:
        assert counter.read(timeout_ms=300) is None
        assert counter.state() == "no_signal"


def test_a_tachometer_starts_from_rest_and_runs_down():
    bench = Bench()
    bench.at[3000] = lambda: bench.chip.inputs.update(PA1=Tone(25))
    with bench.load("counter").Counter(kernel="python") as counter:
        assert counter.read(timeout_ms=3600).nanohertz == 25_000_000_000
        bench.chip.inputs["PA1"] = Tone(4)
        readings = [counter.read(timeout_ms=4000) for _ in range(6)]
        assert readings[-1].nanohertz == 4_000_000_000


def test_time_stays_right_after_minutes_without_a_read():
    bench = Bench(PA1=Tone(5))
    with bench.load("counter").Counter(kernel="python", n=4) as counter:
        before = counter.read().time_us
        bench.stall(200_000)
        assert 200_000_000 < counter.read().time_us - before < 203_000_000
        assert counter.interruptions() == 1


def test_misuse_is_explained():
    counter_class = Bench(PA1=Tone(1000)).load("counter").Counter
    assert "with block" in refusal(counter_class(kernel="python").read)
    with counter_class(kernel="python") as counter:
        assert "no channel 2" in refusal(counter.read, 2)
        assert "already running" in refusal(counter_class().__enter__)
        assert counter.read().nanohertz == 10**12


def test_a_program_that_reads_once_a_minute_gets_a_frequency_each_time():
    for hz, asleep_ms, gate_ms in (
        (2, 30_000, None),
        (2, 60_000, None),
        (13, 14_000, None),
        (50, 30_000, 1000),
    ):
        bench = Bench(PA1=Tone(hz))
        with bench.load("counter").Counter(kernel="python", gate_ms=gate_ms) as counter:
            for _ in range(3):
                began_us = 1_000_000 * bench.chip.now // bench.chip.timer_hz
                reading = counter.read()
                assert abs(reading.nanohertz - hz * 10**9) <= 3 * reading.u_nanohertz < 10_000
                assert reading.time_us > began_us - 2_000_000
                assert not reading.flags
                bench.stall(asleep_ms)


def test_a_bad_setting_of_any_type_is_a_value_error_that_names_it():
    counter_class = Bench(PA1=Tone(1000)).load("counter").Counter
    nan, inf = float("nan"), float("inf")
    for name, values in {
        "n": (100.0, "100", None),
        "m": (2.5, [1]),
        "channels": (1.0, "2", None),
        "ppb": (1.5, "0", -(10**9)),
        "away_ms": ("10", -1, nan, inf),
        "band": (5000, "12", (100,), (1, 2, 3), ("1", "2"), (1, inf), (nan, 5), (None, 5)),
        "hold_off_us": ("0", inf, nan, -1, [5]),
        "source": (1, None),
        "kernel": (None, []),
        "timebase_hz": (1e7, "10M"),
    }.items():
        for value in values:
            assert name in refusal(lambda name=name, value=value: counter_class(**{name: value}))
    for gate_ms in 0, 99, 1000.0, "1s", 10**9:
        assert "0.1 s to a day" in refusal(lambda gate_ms=gate_ms: counter_class(gate_ms=gate_ms))
    assert "10 periods" in refusal(lambda: counter_class(timebase_hz=1))
    assert "timer source" in refusal(lambda: counter_class("adc", timebase_hz=1000))
    with counter_class(kernel="python", band=[999.5, 2000], away_ms=2.5, hold_off_us=0.5) as counter:
        assert "channel" in refusal(counter.read, 1.0)
        assert "timeout_ms" in refusal(counter.read, 1, None)
        assert "running Counter(source='timer'" in repr(counter)
        assert repr(counter.read()).startswith("Reading(channel=1, nanohertz=1000000000000, u_nanohertz=")


def test_decimals():
    decimal = Bench().load("measuring.reading").decimal
    assert [decimal(-8199, 3), decimal(5, 3), decimal(1_996, 3, 10), decimal(123_456, 3, 10_000)] == [
        "-8.199",
        "0.005",
        "2.00",
        "120",
    ]


def test_commands_are_parsed_without_floats():
    parse = Bench().load("link.commands").parse
    assert parse(" N = 180 ") == ("n", 180)
    assert parse("m auto") == ("m", 0)
    assert parse("ppm -12.3456") == ("ppm", -12_345)
    assert parse("calibrate 1.000000001e7") == ("calibrate", 10_000_000_010_000_000)
    assert parse("band 0.05 2.5e7") == ("band", [50, 25_000_000_000])
    assert (parse("holdoff 5e-3"), parse("holdoff 0"), parse("band auto")) == (
        ("holdoff", 5_000_000),
        ("holdoff", 0),
        ("band", None),
    )
    assert parse("?") == ("help", "")


def test_numbers_take_units():
    parse = Bench().load("link.commands").parse
    for line, argument in {
        "band 100 20k": [100_000, 20_000_000],
        "band 50mHz 1.5 MHz": [50, 1_500_000_000],
        "BAND 1 KHZ 2e-3G": [1_000_000, 2_000_000_000],
        "calibrate 10M": 10**16,
        "timebase 10.000000001MHz": 10**16 + 10**6,
        "timebase off": None,
        "holdoff 5ms": 5_000_000,
        "holdoff 20 us": 20_000,
        "holdoff 300n": 300,
        "gate 100ms": 100,
        "gate 1.5min": 90_000,
        "gate=2h": 7_200_000,
        "ppm -17ppb": -17,
        "talk": True,
        "talk off": False,
    }.items():
        assert parse(line)[1] == argument, line
    assert "ms or min" in refusal(parse, "gate 5m")
    assert "MHz or mHz" in refusal(parse, "timebase 10mhz")
    for line in "gate 5Hz", "gate 1Ms", "band 1s 2s", "n 5k", "gate ms", "gate 0", "talk 5", "gate 1 s s":
        assert "write it as" in refusal(parse, line), line


def test_an_echo_is_told_from_typing():
    said = b"oszfm frequency counter\r\n1: no signal\r\n1: 1000.123 Hz +/- 0.012  ok\r\n"
    for start, stop in (0, len(said)), (0, 9), (25, len(said) - 7), (0, 0):
        echo = Bench().load("link.echo").Echo()
        echo.note(said)
        received = said[start:stop].replace(b"\r", b"\r\n") + b"status\r1"
        assert bytes(byte for byte in received if not echo.claims(bytes([byte]))) == b"status\r1"


def test_a_typo_gets_a_helpful_reply():
    parse = Bench().load("link.commands").parse
    assert "did you mean 'channels NUMBER'" in refusal(parse, "chanels 2")
    assert "did you mean 'calibrate HZ'" in refusal(parse, "cal")
    assert "'help'" in refusal(parse, "xyzzy")
    for line in ("n", "n 1.5", "n -3", "n many", "n 1 2"):
        assert refusal(parse, line) == "write it as 'n NUMBER|auto'"


def test_no_line_breaks_the_parser():
    commands, random = Bench().load("link.commands"), Random(4)
    words = [
        "n",
        "m",
        "ppm",
        "calibrate",
        "source",
        "stop",
        "auto",
        " ",
        " ",
        "=",
        "-",
        "+",
        ".",
        "e",
        "7",
        "00",
        "{",
    ]
    accepted = 0
    for _ in range(3000):
        line = (
            words[random.below(6)]
            + " "
            + "".join(words[random.below(len(words))] for _ in range(random.below(4)))
        )
        try:
            name, _ = commands.parse(line)
        except ValueError as error:
            assert "write it as" in str(error) or "no command" in str(error), line
            continue
        assert name in commands.HELP
        accepted += 1
    assert accepted > 300
