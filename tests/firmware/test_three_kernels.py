"""The plain kernel, the emitted Thumb-2 bytes on Unicorn, and the twin give the same integers."""

import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oszfm.errors import OszfmError
from oszfm.link.decoding.estimates import as_fixed, unpack_compact, unpack_estimates
from oszfm.link.decoding.frames import FrameFinder, split
from oszfm.twin import Twin, to_records
from oszfm.twin.detector import TwinDetector
from oszfm.virtual.cortex import Cortex
from oszfm.virtual.interpreter import Interpreter
from oszfm.virtual.standins import Namespace
from oszfm_kernel import packing, segments, wire
from oszfm_kernel.detector import READY, Detector
from oszfm_kernel.kernel import Kernel
from oszfm_kernel.settings import MAX_N, Settings

BOARD = Interpreter({"micropython": Namespace(const=int, asm_thumb=Cortex().asm_thumb)})
ENGINES = THUMB, PLAIN = BOARD.load("oszfm_board.thumb"), BOARD.load("oszfm_board.plain")
SEEDS = st.integers(0, 2**32)
DIVIDERS = st.sampled_from([1, 1, 1, 2, 4, 8, 16])
WINDOWS = st.one_of(st.integers(2, 12), st.integers(13, 400)).flatmap(
    lambda n: st.tuples(st.just(n), st.one_of(st.integers(1, n), st.just(n), st.just(n // 2)))
)


def cuts(random, length):
    points = np.sort(random.integers(0, length + 1, random.choice([0, 3, 40])))
    return list(zip([0, *points.tolist()], [*points.tolist(), length], strict=True))


def new_fitter(engine, window, compact=True):
    fitter = engine.Fitter(Settings(*window))
    fitter.configure(Settings(*window), compact)
    return fitter


def through_frames(engine, fitter, ticks, m, batches, unpack=unpack_compact):
    """As on a board: fed in batches, packed, sealed, and decoded by the host."""
    frame, data, sent = bytearray(wire.MAX_FRAME), ticks.astype("<u4").tobytes(), []
    for start, stop in batches:
        while start < stop:
            start = fitter.feed(data, start, stop)
            while fitter.waiting():
                length = fitter.pack(frame, wire.HEADER_SIZE)
                assert length <= packing.MAX_LENGTH
                engine.seal(frame, 0, wire.ESTIMATES, length)
                sent.append(bytes(frame[: length + wire.OVERHEAD]))
    return unpack([split(found)[2] for found in FrameFinder().feed(b"".join(sent))], m)


def assert_all_agree(random, ticks, *window):
    ticks = ticks.astype(np.int64).astype(np.uint32)
    expected = to_records(Kernel(Settings(*window)).feed(ticks.tolist()))
    twin = Twin(*window)
    from_twin = np.concatenate([twin.feed(ticks[start:stop]) for start, stop in cuts(random, len(ticks))])
    np.testing.assert_array_equal(from_twin, expected)
    for engine in ENGINES:
        compact = bool(random.integers(2))
        fitter, unpack = new_fitter(engine, window, compact), unpack_compact if compact else unpack_estimates
        found = through_frames(engine, fitter, ticks, window[1], cuts(random, len(ticks)), unpack)
        np.testing.assert_array_equal(found, expected if compact else as_fixed(expected))
    return expected


def any_signal(random, n, m, divider):
    """What a divider passes of a rough signal."""
    longest = Settings(n, m, divider).max_period
    return rough_signal(random, n, longest, divider)[::divider].astype(np.int64).astype(np.uint32)


def rough_signal(random, n, longest, divider):
    """Stretches of any period, with chirps, jitter, glitches, missing edges, and gaps between them."""
    pieces, period = [], np.exp(random.uniform(np.log(14), np.log(random.choice([300, 1.05 * longest]))))
    period /= divider
    for _ in range(random.integers(1, 4)):
        count = random.integers(n, 3 * n + 300) * divider
        times = np.cumsum(period * np.linspace(1, random.choice([1, 1.01, 0.7]), count))
        times += random.normal(
            0, period * random.choice([0, 0.01, 0.02, 0.05, 0.1, 0.1 * divider**0.5]), count
        )
        times = np.delete(
            times, random.integers(0, count, random.choice([0, 0, 2, count // 100, count // 10]))
        )
        times = np.sort(
            np.append(
                times, random.uniform(0, times.max(), random.choice([0, 0, 2, count // 100, count // 5]))
            )
        )
        pieces += [np.diff(times), [random.choice([0, period, 3 * period, 5.5 * period, 2e9])]]
        period = min(period * random.choice([1, 0.5, 2, 1.2, 3]), 2**28)
    return np.cumsum(np.concatenate(pieces)) + random.choice(
        [0, 2**32 - 50 * period, random.uniform(0, 2**32)]
    )


@settings(max_examples=250)
@given(WINDOWS, DIVIDERS, SEEDS)
def test_any_signal_in_any_batches(window, divider, seed):
    random = np.random.default_rng(seed)
    assert_all_agree(random, any_signal(random, *window, divider), *window, divider)


@settings(max_examples=60)
@given(st.sampled_from([2, 4, 8, 16]), SEEDS)
def test_slow_chirps_that_are_followed_edge_by_edge_and_let_go(divider, seed):
    random = np.random.default_rng(seed)
    index = np.arange(random.choice([600, 600, 2600]) * divider)
    period = random.choice([320, 380, 2000, 0.9 * Settings(40, 20, divider).max_period]) / divider
    times = np.cumsum(period * (1 + random.uniform(0, 0.3) * np.sin(index / random.uniform(100, 900))))
    jitter = np.interp(index, np.linspace(0, len(index), 4), random.choice([0, 0.02, 0.05, 0.1], 4))
    times = np.delete(times + period * random.normal(0, jitter), random.integers(0, len(index), 3))
    times = np.append(times, random.uniform(0, times[-1], random.choice([0, len(index) // 200])))
    assert_all_agree(random, np.sort(times)[::divider], 40, 20, divider)


@settings(max_examples=150)
@given(SEEDS)
def test_the_shortcuts_let_no_irregular_edge_through(seed):
    """One edge, or all from one on, moved by about the tolerance; or by powers of two, out of order."""
    random = np.random.default_rng(seed)
    period = random.uniform(16, 80)
    jitter = random.normal(0, random.choice([0, 0.04]), 500)
    ticks = (period * (np.arange(500) + jitter)).astype(np.int64) + random.integers(0, 2**32)
    at = random.integers(100, 300)
    shift = random.choice([round(period * random.uniform(-0.4, 0.4)), 1 << random.integers(8, 32)])
    ticks[at : at + random.choice([1, 2, 500])] += shift
    assert len(assert_all_agree(random, ticks, 90, 45)) >= 3


@settings(max_examples=30)
@given(WINDOWS, DIVIDERS, st.lists(st.integers(0, 2**32 - 1), max_size=60))
def test_any_words_at_all(window, divider, words):
    assert_all_agree(np.random.default_rng(0), np.array(words, np.int64), *window, divider)


@pytest.mark.parametrize(("n", "m"), [(2, 2), (18, 1), (2953, 1000), (10_000, 1), (MAX_N, MAX_N)])
def test_the_largest_sums(n, m):
    longest = Settings(n, m).max_period
    late = np.linspace(0.75, 1, n + 40) * longest
    late[-20::2] *= 1.15
    late[-19::2] *= 0.8
    assert len(assert_all_agree(np.random.default_rng(0), np.cumsum(late), n, m))


def test_the_sharpest_bend():
    n, longest = MAX_N, Settings(MAX_N, 8).max_period
    intervals = np.clip(longest * 0.99 ** (np.arange(n + 2) - n / 2 + 100), 17, longest)
    assert len(assert_all_agree(np.random.default_rng(0), np.cumsum(intervals), n, 8)) == 1


@pytest.mark.parametrize("wraps", [-1, 3, 2**27])
def test_resuming_and_skipping_months_into_a_run(wraps):
    ticks = 0xC000_0000 + 1000 * np.arange(300) + (0x3FFF_F000 if wraps < 0 else 0)
    results = []
    for engine in ENGINES:
        fitter = new_fitter(engine, (50, 20))
        through_frames(engine, fitter, 1000 * np.arange(100), 20, [(0, 100)])
        fitter.skip(1_000_000)
        fitter.resume(wraps, 0xC000)
        results.append(through_frames(engine, fitter, ticks[5:], 20, [(0, 295)]))
    np.testing.assert_array_equal(*results)
    assert results[0]["sequence"][0] == 3 + 45 + 1
    assert results[0]["time_sum"][0] == ((wraps << 32) + int(ticks[30])) * 51 % 2**64


def test_retuning_keeps_the_sequence_and_taking_gives_the_newest():
    ticks = (56 * np.delete(np.arange(2464), 1064)[::4]).astype("<u4")
    results = []
    for engine in ENGINES:
        fitter = new_fitter(engine, (50, 20))
        through_frames(engine, fitter, 1000 * np.arange(100), 20, [(0, 100)])
        assert fitter.period() == 1000
        fitter.retune(Settings(40, 40, 4))
        assert fitter.period() == 0
        fitter.resume(7, 0)
        at = 0
        while at < len(ticks):
            at = fitter.feed(ticks.tobytes(), at, len(ticks))
        assert fitter.period() == 224
        results.append(fitter.take(100))
    assert results[0] == results[1]
    assert [(e.sequence, e.flags, e.slips) for e in results[0][::5]] == [(3, 4, 0), (8, 2, 1), (13, 0, 1)]


@pytest.mark.parametrize("payload", [b"", b"\x80" * 4, b"\1\2\3\4", b"\0\0\0\0\x81", b"\xff" * 11 + bytes(5)])
def test_a_malformed_compact_payload_is_refused(payload):
    with pytest.raises(OszfmError, match="malformed"):
        unpack_compact([payload], 1)


@settings(max_examples=60)
@given(WINDOWS, DIVIDERS, SEEDS)
def test_the_twin_carries_on_from_either_engines_checkpoint(window, divider, seed):
    random, window = np.random.default_rng(seed), (*window, divider)
    ticks = any_signal(random, *window)
    at = int(random.integers(0, len(ticks)))
    for engine in ENGINES:
        fitter, checkpoint = new_fitter(engine, window), bytearray(packing.CHECKPOINT_SIZE)
        through_frames(engine, fitter, ticks, window[1], [(0, at)])
        del checkpoint[fitter.put_checkpoint(checkpoint, 0) :]
        rest = through_frames(engine, fitter, ticks, window[1], [(at, len(ticks))])
        twin = Twin(*window)
        twin.adopt(bytes(checkpoint))
        replayed = twin.feed(ticks[at:])
        assert 0 <= len(rest) - len(replayed) <= Settings(*window).depth
        np.testing.assert_array_equal(replayed, rest[len(rest) - len(replayed) :])


def test_a_checkpoint_without_a_local_span_is_of_a_gate_that_follows_blocks_only():
    ticks = np.cumsum(np.linspace(2000, 4400, 600)).astype(np.uint32)
    older, checkpoint = Kernel(Settings(20, 10, 8)), bytearray(packing.CHECKPOINT_SIZE)
    older.gate.slow_span = 1 << 40
    older.feed(ticks[:100].tolist())
    packing.pack_checkpoint(checkpoint, 0, older)
    checkpoint[33], twin = 0, Twin(20, 10, 8)  # it has no roughness either
    twin.adopt(bytes(checkpoint[:72]))
    replayed, expected = twin.feed(ticks[100:]), to_records(older.feed(ticks[100:].tolist()))
    assert expected["flags"].any()
    np.testing.assert_array_equal(replayed, expected[len(expected) - len(replayed) :])
    assert len(replayed) >= len(expected) - 2


@settings(max_examples=40)
@given(WINDOWS, DIVIDERS, SEEDS)
def test_both_engines_merge_windows_alike(window, divider, seed):
    random, window = np.random.default_rng(seed), (*window, divider)
    ticks, wraps, shift = (
        any_signal(random, *window),
        int(random.choice([0, 2**21])),
        int(random.choice([0, 5])),
    )
    length = int(np.diff(ticks).sum(dtype=np.int64) * random.choice([0.05, 0.4, 2])) + 1 << shift
    timing = struct.pack("<QQII", (wraps << 32) + int(ticks[0]) << shift, length, 7, shift)
    sums = [bytearray(timing.ljust(segments.BUFFER_SIZE, b"\0")) for _ in ENGINES]
    fitters = [new_fitter(engine, window) for engine in ENGINES]
    for fitter in fitters:
        fitter.resume(wraps, 0)
    for start, stop in cuts(random, len(ticks)):
        for engine, fitter, buffer in zip(ENGINES, fitters, sums, strict=True):
            at = start
            while at < stop:
                at = fitter.feed(ticks.tobytes(), at, stop)
                engine.load_merger()(fitter.state, buffer)
                assert not fitter.waiting()
        assert sums[0] == sums[1]


@settings(max_examples=80)
@given(SEEDS, st.sampled_from([1, 84, 65535]), st.integers(1025, 3000))
def test_the_three_detectors_agree(seed, step, timeout):
    random = np.random.default_rng(seed)
    index = np.arange(9000)
    swing = np.interp(index, np.linspace(0, 9000, 4), random.choice([10, 40, 300, 1500, 3000], 4))
    wave = swing * np.sin(index / np.exp(random.uniform(-1, 5.5))) + index * random.uniform(-0.1, 0.1)
    samples = np.clip(2048 + wave + random.normal(0, random.choice([0, 5, 200]), 9000), 0, 4095).astype("<u2")
    start = int(random.integers(0, 2**32))
    plain = Detector(step, timeout, start)
    expected = plain.feed(samples.tolist())

    twin = TwinDetector(step, timeout, start)
    assert np.concatenate([twin.feed_array(samples[a:b]) for a, b in cuts(random, 9000)]).tolist() == expected
    assert (twin.clipped, twin.weak) == (plain.clipped, plain.weak)
    triggers = set()
    for engine in ENGINES:
        detector, edges = engine.new_detector(), []
        detector.start(step, timeout, start)
        for at, stop in cuts(random, 9000):
            while at < stop:
                at = detector.feed(samples.tobytes(), at, stop)
                edges += struct.unpack_from(f"<{detector.count}I", detector.ticks)
        assert edges == expected
        assert (detector.take_clipped(), detector.weak()) == (plain.clipped, plain.weak)
        triggers.add((detector.level(), detector.hysteresis()))
    assert plain.stage != READY or len(triggers) == 1
