"""What a host gets that does not ask for ranges. Also runs on MicroPython."""

import struct

from oszfm_kernel import packing, wire
from tests.firmware.bench import Bench, Tone
from tests.portable import refusal


def received(bench, channel=0):
    """How many estimates came, and the first one's period in clocks."""
    payloads = bench.frames(wire.ESTIMATES + channel)
    _, prescale, _, _, n = struct.unpack_from(wire.BOARD, bench.frames(wire.STATUS)[-1])[:5]
    slope = struct.unpack_from(packing.KEY, payloads[0])[4]
    count = sum(1 + (len(payload) - packing.KEY_SIZE) // packing.DELTA_SIZE for payload in payloads)
    return count, 6 * slope * prescale / (n * (n + 1) * (n + 2))


def test_all_channels_share_one_range_and_only_the_first_kinds_of_frame_come():
    bench = Bench(PA1=Tone(500), PA2=Tone(100))
    bench.stream(1000, channels=2, ranges=False)
    assert (received(bench)[1], received(bench, 1)[1]) == (168_000, 840_000)
    assert bench.totals(wire.STATUS) == (received(bench)[0], {})
    assert not any(bench.frames(kind) for kind in (wire.COMPACT, wire.REPORT, wire.STAMPS, wire.LOAD))


def test_slow_ticks_are_told():
    bench = Bench(PA1=Tone(5))
    bench.stream(12_000, n=40, m=10, ranges=False)
    assert struct.unpack_from(wire.BOARD, bench.frames(wire.STATUS)[-1])[1] > 1
    assert abs(received(bench)[1] - 16_800_000) < 1


def test_the_adc_keeps_its_rate_through_a_jump():
    bench = Bench(PB0=Tone(100))
    bench.at[1800] = lambda: bench.chip.inputs.update(PB0=Tone(700))
    bench.stream(2000, "adc", n=10, m=5, ranges=False)
    assert len({struct.unpack_from(wire.BOARD, status)[2] for status in bench.frames(wire.STATUS)}) == 1
    assert abs(received(bench)[1] - 840_000) < 10
    assert received(bench)[0] > 60


def test_a_signal_that_outruns_the_range_is_counted_as_too_fast():
    bench = Bench(PA1=Tone(1000))
    bench.at[200] = lambda: bench.chip.inputs.update(PA1=Tone(600_000))
    bench.at[520] = lambda: bench.chip.inputs.update(PA1=Tone(1000))
    bench.stream(900, n=20, m=10, ranges=False)
    assert set(bench.totals(wire.STATUS)[1]) == {"lapped", "too_fast"}


def test_frequencies_too_far_apart_are_refused():
    bench = Bench(PA1=Tone(1), PA2=Tone(2000))
    assert "update oszfm" in refusal(lambda: bench.stream(9000, channels=2, n=16_000, ranges=False))
