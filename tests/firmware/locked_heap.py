"""The streaming loops allocate nothing. Runs only on MicroPython, where a locked heap makes allocation fail.

This MicroPython has no Thumb, so the plain kernel stands in for its routines, with the heap unlocked
around it and around the peripherals. Everything else is the firmware's own.
"""

import sys

import micropython

from oszfm_kernel import wire
from tests.firmware.bench import Bench, Namespace, Tone

NOTHING = object()
locked = False


class Unlocked:
    def __init__(self, function):
        self._function = function

    def __call__(self, a=NOTHING, b=NOTHING, c=NOTHING, d=NOTHING, e=NOTHING):  # *arguments would allocate
        global locked
        was_locked, locked = locked, False
        if was_locked:
            micropython.heap_unlock()
        result = call(self._function, (a, b, c, d, e))
        if was_locked:
            micropython.heap_lock()
        locked = was_locked
        return result


def call(function, arguments):
    return function(*[argument for argument in arguments if argument is not NOTHING])


def stand_in_for_thumb(bench):
    plain, sieve = bench.load("plain"), bench.load("plain.sieve")

    def new_fitter(settings):
        real = plain.Fitter(settings)
        names = [
            "configure",
            "feed",
            "pack",
            "discard",
            "waiting",
            "sequence",
            "resume",
            "put_checkpoint",
            "period",
        ]
        return Namespace(state=bytearray(4), **{name: Unlocked(getattr(real, name)) for name in names})

    def no_address(*_):
        return 0

    plain.BATCH = 1000
    routines = {name: Unlocked(getattr(sieve, name)) for name in ("sift", "scale", "narrow")}
    for name, module in {
        "fitter": Namespace(Fitter=new_fitter, feed_state=no_address, pack_state=no_address),
        "fitter_code": Namespace(feed_state=no_address, pack_state=no_address),  # linked, they come from here
        "framing_code": Namespace(seal_with=no_address),
        "framing": Namespace(
            crc_table=bytes, copy=Unlocked(plain.copy), seal=Unlocked(wire.seal), seal_with=no_address
        ),
        "sieve": Namespace(BATCH=500, **routines),
        "pump_code": Namespace(pump=lambda table, last: 0b11),  # it leaves both channels to the bytecode
    }.items():
        sys.modules["oszfm_board.thumb." + name] = module


def measure_with_the_heap_locked(bench, duration_ms, trace=False, stamps=False):
    global locked
    bench.chip.settle = Unlocked(bench.chip.settle)
    bench.vcp.write = Unlocked(bench.vcp.write)
    stand_in_for_thumb(bench)
    port = bench.load("stm32.usb").Port().__enter__()
    request = bench.load("plan").Request("timer", 2, "thumb", 20, 10)
    streamer = bench.load("stream").Streamer(request, port, trace, stamps)
    streamer.start()
    locked = True
    micropython.heap_lock()
    try:
        streamer.measure(duration_ms)
    finally:
        micropython.heap_unlock()
        locked = False
        streamer.capture.stop()
    streamer.finish()


def test_the_loop_allocates_nothing_with_or_without_tracing():
    for trace in (False, True):
        bench = Bench(PA1=Tone(20_000), PA2=Tone(21_000))
        measure_with_the_heap_locked(bench, 300, trace)
        made, faults = bench.totals()
        assert (made, faults) == (len(bench.estimates()), {})
        assert made >= 595
        assert bool(bench.frames(wire.TICKS)) == trace


def test_nor_does_following_a_signal_within_its_range_or_sending_its_stamps():
    for stamps in (False, True):
        bench = Bench(PA1=Tone(20_000), PA2=Tone(21_000))
        inputs, faster = bench.chip.inputs, Tone(27_000)
        bench.at[150] = Unlocked(lambda inputs=inputs, faster=faster: inputs.update(PA1=faster))
        measure_with_the_heap_locked(bench, 300, True, stamps)
        assert len(bench.frames(wire.COMPACT)) > 30
        assert bool(bench.frames(wire.STAMPS)) == stamps


def test_a_stalled_host_and_a_silent_channel_allocate_nothing():
    bench = Bench(PA1=Tone(1000))
    bench.vcp.blocked_until = 10 * bench.chip.timer_hz
    measure_with_the_heap_locked(bench, 12_000)
    made, faults = bench.totals()
    assert faults["unsent"] == made - len(bench.estimates()) > 0


def test_the_lock_catches_an_allocation():
    bench = Bench(PA1=Tone(20_000), PA2=Tone(21_000))
    bench.vcp.any = lambda: bytearray(10)
    try:
        measure_with_the_heap_locked(bench, 300)
    except MemoryError:
        return
    raise AssertionError("the heap was not locked")
