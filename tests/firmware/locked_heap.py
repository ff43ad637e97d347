"""The streaming loops allocate nothing. Runs only on MicroPython, where a locked heap makes allocation fail.

This MicroPython has no Thumb, so the plain kernel stands in for those three functions, with the heap
unlocked around it and around the peripherals. Everything else is the firmware's own, viper included.
"""

import sys
from array import array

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


def stand_in_for_thumb(plain):
    fitters = {}

    def new_fitter(settings):
        real, state = plain.Fitter(settings), array("H", [0])

        def noting_what_waits(method):
            def noting(*arguments):
                result = method(*arguments)
                state[0] = 32 * real.waiting()
                return result

            return Unlocked(noting)

        names = "configure", "feed", "pack", "discard", "waiting", "sequence", "resume", "put_checkpoint"
        fitters[id(state)] = Namespace(
            state=state, **{name: noting_what_waits(getattr(real, name)) for name in names}
        )
        return fitters[id(state)]

    plain.BATCH = 1000
    sys.modules["oszfm_board.thumb.fitter"] = Namespace(
        Fitter=new_fitter,
        WRITTEN=0,
        feed_state=Unlocked(lambda state, *rest: fitters[id(state)].feed(*rest)),
        pack_state=Unlocked(lambda state, *rest: fitters[id(state)].pack(*rest)),
    )
    sys.modules["oszfm_board.thumb.framing"] = Namespace(
        CRC_TABLE=None,
        copy=Unlocked(plain.copy),
        seal=Unlocked(wire.seal),
        seal_with=Unlocked(lambda buffer, at, both, _: wire.seal(buffer, at, both & 0xFF, both >> 8)),
    )


def measure_with_the_heap_locked(bench, duration_ms, trace=False, express=True):
    global locked
    bench.chip.settle = Unlocked(bench.chip.settle)
    bench.vcp.write = Unlocked(bench.vcp.write)
    bench.vcp.init(bench.vcp.CTS)
    stand_in_for_thumb(bench.load("measuring.plain"))
    streamer = bench.load("stream").Streamer(
        bench.load("plan").Request("timer", 2, "thumb", 20, 10), bench.vcp, trace
    )
    if not express:
        streamer._express = None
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


def test_neither_loop_allocates_with_or_without_tracing():
    for express in (True, False):
        for trace in (False, True):
            bench = Bench(PA1=Tone(20_000), PA2=Tone(21_000))
            measure_with_the_heap_locked(bench, 300, trace, express)
            made, faults = bench.totals()
            assert (made, faults) == (bench.estimates_received(), {})
            assert made >= 595
            assert bool(bench.frames(wire.TICKS)) == trace


def test_a_stalled_host_and_a_silent_channel_allocate_nothing():
    bench = Bench(PA1=Tone(1000))
    bench.vcp.blocked_until = 10 * bench.chip.timer_hz
    measure_with_the_heap_locked(bench, 14_000)
    made, faults = bench.totals()
    assert faults["unsent"] == made - bench.estimates_received() > 0


def test_the_lock_catches_an_allocation():
    bench = Bench(PA1=Tone(20_000), PA2=Tone(21_000))
    bench.vcp.any = lambda: bytearray(10)
    try:
        measure_with_the_heap_locked(bench, 300)
    except MemoryError:
        return
    raise AssertionError("the heap was not locked")
