"""Capture and streaming with the plain kernel, and every fault that is counted. Also runs on MicroPython."""

import struct

from oszfm_kernel import wire
from tests.firmware.bench import Bench, Tone
from tests.portable import refusal

AHB1ENR, ADC_SR, TIM5_SR = 0x4002_3830, 0x4001_2000, 0x4000_0C10


def first_period(bench, channel, n):
    slope = bench.estimates(channel)[0][1]
    return 6 * slope / (n * (n + 1) * (n + 2))


def test_two_channels_share_one_timebase():
    bench = Bench(PA1=Tone(500), PA2=Tone(400))
    bench.stream(500, channels=2, n=20, m=10)
    assert (first_period(bench, 0, 20), first_period(bench, 1, 20)) == (168_000, 210_000)
    assert bench.totals() == (len(bench.estimates()), {})
    assert 23 <= len(bench.estimates()) <= 24
    assert not bench.chip.dma_running()


def test_the_adc_feeds_the_same_fit():
    bench = Bench(PB0=Tone(100))
    bench.stream(1000, "adc", n=10, m=5)
    assert abs(first_period(bench, 0, 10) - 840_000) < 10
    assert bench.totals()[1] == {}
    assert not bench.chip.dma_running()


def test_a_lapped_ring_is_counted_and_its_estimates_are_skipped():
    for source, stall_ms in ("timer", 2048), ("timer", 3000), ("adc", 3000):  # the first is one whole lap
        bench = Bench(PA1=Tone(1000), PB0=Tone(100))
        bench.at[2500] = lambda bench=bench, stall_ms=stall_ms: bench.stall(stall_ms)
        bench.stream(6000, source, n=20, m=10)
        made, faults = bench.totals()
        assert faults == {"lapped": 1}
        per_second = 100 if source == "timer" else 10
        assert abs(made - len(bench.estimates()) - per_second * stall_ms / 1000) < 4


def test_a_full_usb_buffer_is_counted_exactly():
    bench = Bench(PA1=Tone(1000))
    bench.vcp.blocked_until = 3 * bench.chip.timer_hz
    bench.stream(4000, n=8, m=4)
    made, faults = bench.totals()
    assert list(faults) == ["unsent"]
    assert faults["unsent"] == made - len(bench.estimates()) > 200


def test_silence_is_counted():
    bench = Bench(PA1=Tone(1000))
    bench.at[600] = lambda: bench.chip.inputs.clear()
    bench.stream(1500, n=20, m=10)
    assert list(bench.totals()[1]) == ["no_signal"]
    assert 8 <= bench.totals()[1]["no_signal"] <= 10


def test_a_signal_that_becomes_too_fast_is_counted():
    bench = Bench(PA1=Tone(1000))
    bench.at[200] = lambda: bench.chip.inputs.update(PA1=Tone(600_000))
    bench.at[420] = lambda: bench.chip.inputs.update(PA1=Tone(1000))
    bench.stream(600, n=20, m=10)
    assert set(bench.totals()[1]) == {"too_fast"}
    assert bench.estimates()[-1][0] > 21 * 0.55 * 84e6  # and it is measured again


def test_a_signal_that_is_too_fast_from_the_start_is_refused():
    bench = Bench(PA1=Tone(100_000))
    assert "use the thumb kernel" in refusal(bench.stream, 100)
    assert not bench.chip.dma_running()


def test_overruns_and_a_cut_dma_clock_are_counted_and_mended():
    for source, address, value in ("adc", ADC_SR, 1 << 5), ("timer", AHB1ENR, 0):
        bench = Bench(PA1=Tone(100), PB0=Tone(100))
        bench.at[1700] = lambda bench=bench, change={address: value}: bench.chip.registers.update(change)
        bench.stream(3500, source, n=10, m=5)
        assert bench.totals()[1]["overrun"] == 1
        time_sum = bench.estimates()[-1][0]
        assert 3.3 < time_sum / 11 / 84e6 < 3.5


def test_an_overcapture_restarts_nothing():
    bench = Bench(PA1=Tone(100))
    bench.at[700] = lambda: bench.chip.registers.update({TIM5_SR: 1 << 10})
    bench.stream(1500, n=10, m=5)
    assert bench.totals() == (len(bench.estimates()), {})
    assert len(bench.estimates()) == (150 - 12) // 5 + 1


def test_the_ranges_follow_a_jump_with_the_plain_kernel():
    bench = Bench(PA1=Tone(1000))
    bench.at[600] = lambda: bench.chip.inputs.update(PA1=Tone(50))
    bench.stream(2000)
    windows = [struct.unpack_from(wire.RANGE, payload)[0] for payload in bench.frames(wire.COMPACT)]
    assert (windows[0], windows[-1], len(set(windows))) == (180, 10, 2)


def test_clipping_and_a_weak_signal_are_counted():
    for swing, fault in (5000, "clipped"), (40, "weak"):
        bench = Bench(PB0=Tone(100, swing))
        bench.stream(1500, "adc", n=10, m=5)
        assert fault in bench.totals()[1]


def test_ctrl_c_stops_the_dma_at_any_moment():
    def interrupt():
        raise KeyboardInterrupt

    for source in wire.SOURCES:
        for at_ms in (0, 1, 50, 300, 1500):
            bench = Bench(PA1=Tone(100), PB0=Tone(100))
            bench.at[at_ms] = interrupt
            try:
                bench.stream(0, source)
                raise AssertionError("it did not stop")
            except KeyboardInterrupt:
                assert not bench.chip.dma_running()
                assert bench.vcp.flow == 0


def test_a_closed_port_ends_the_stream():
    bench = Bench(PA1=Tone(1000))
    bench.at[300] = lambda: setattr(bench.vcp, "connected", False)
    bench.stream(0)
    assert not bench.chip.dma_running()
    assert bench.chip.now < bench.chip.timer_hz // 2
