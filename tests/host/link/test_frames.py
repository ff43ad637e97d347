"""Frames through a line that flips, drops and inserts bytes."""

import struct
import tracemalloc
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oszfm.errors import OszfmError
from oszfm.link.decoding.decoder import Decoder
from oszfm.link.decoding.estimates import unpack_estimates
from oszfm.link.decoding.frames import SYNC, FrameFinder, split
from oszfm.series import Series
from oszfm.twin import Twin
from oszfm_kernel import packing, wire
from oszfm_kernel.estimate import Estimate

N, M = 20, 10
RECORDS = Twin(N, M).feed((56.0123 * np.arange(6000) + 1e-4 * np.arange(6000) ** 2).astype(np.int64))


def frame(kind, payload):
    buffer = bytearray(wire.HEADER_SIZE) + payload + bytes(4)
    wire.seal(buffer, 0, kind, len(payload))
    return bytes(buffer)


def status(made, ticks=0):
    board = struct.pack(wire.BOARD, 84_000_000, 1, 0, 0, N, M, 0, 1, 1, 1, 0, 0, ticks >> 32, 250, 0)
    return frame(wire.STATUS, board + struct.pack(wire.CHANNEL, made % 2**32, *[0] * len(wire.FAULTS)))


def estimate_frames(records, size=15):
    buffer, frames = bytearray(wire.MAX_PAYLOAD), []
    for start in range(0, len(records), size):
        waiting = [Estimate(*record) for record in records[start : start + size].tolist()]
        while waiting:
            frames.append(frame(wire.ESTIMATES, buffer[: packing.pack_fixed(buffer, 0, waiting)]))
    return frames


FRAMES = [status(0), *estimate_frames(RECORDS)]


@settings(max_examples=80)
@given(st.integers(0, 2**32))
def test_damage_costs_only_the_frames_it_hits_and_every_loss_is_counted(seed):
    random = np.random.default_rng(seed)
    pieces, whole = [], []
    for original in FRAMES:
        at, harm = int(random.integers(1, len(original))), random.integers(12)
        damaged = {
            0: original[:at] + bytes([original[at] ^ 1 << random.integers(8)]) + original[at + 1 :],
            1: original[: at - 1] + original[at - 1 + random.integers(2, 9) :],
            2: original[: at - 1] + random.bytes(5) + original[at - 1 :] if at > 1 else b"",
        }.get(harm, original)
        pieces += [damaged, random.choice([b"", b"", SYNC, SYNC[:1], b">>> \r\n"])]
        whole += [original] * (damaged == original)
    last = status(len(RECORDS))
    data = b"".join(pieces) + bytes(wire.MAX_FRAME) + last

    finder, decoder, found, batches = FrameFinder(), Decoder(), [], []
    for chunk in np.split(np.frombuffer(data, np.uint8), np.sort(random.integers(0, len(data), 30))):
        frames = finder.feed(chunk.tobytes())
        found += frames
        batches += decoder.feed(frames)
    assert found == [*whole, last]
    assert finder.skipped == len(data) - sum(map(len, found))

    records = unpack_estimates([split(good)[2] for good in found if split(good)[0] == wire.ESTIMATES], M)
    np.testing.assert_array_equal(records, RECORDS[records["sequence"]])
    assert len(Series.concatenate(batches)) + decoder.lost == len(RECORDS)


@given(st.lists(st.one_of(st.binary(max_size=40), st.just(FRAMES[1][:8]), st.just(SYNC)), max_size=30))
def test_noise_is_never_a_frame(pieces):
    finder = FrameFinder()
    assert not any(finder.feed(piece) for piece in pieces)
    assert finder.feed(bytes(wire.MAX_FRAME) + FRAMES[1]) == [FRAMES[1]]


@given(st.sampled_from([wire.STATUS, wire.ESTIMATES, 0x21, 0xE0]), st.binary(max_size=100))
def test_a_sound_frame_with_any_payload_is_decoded_or_refused(kind, payload):
    decoder = Decoder()
    try:
        (series,) = decoder.feed([status(0), frame(kind, payload)])
    except OszfmError as error:
        assert "malformed" in str(error) or "more than one run" in str(error)  # noqa: PT017
    else:
        assert len(series) == (1 + (len(payload) - 32) // 12 if kind == wire.ESTIMATES else 0)


def test_another_protocol_version_is_named():
    body = SYNC + b"\x07" + FRAMES[1][3:-4]
    with pytest.raises(OszfmError, match="protocol version 7"):
        FrameFinder().feed(body + zlib.crc32(body).to_bytes(4, "little"))


def test_sequence_numbers_may_wrap():
    decoder, records = Decoder(), RECORDS.copy()
    decoder.feed([status(0), status(2**31 - 1), status(2**32 - 100)])
    records["sequence"] -= 100
    (series,) = decoder.feed([*estimate_frames(records), status(len(records) - 100)])
    assert decoder.lost == 2**32 - 100
    assert not series.flags[1:].any()


def test_the_decoders_memory_does_not_grow():
    decoder, finder, records, held = Decoder(), FrameFinder(), RECORDS.copy(), []
    decoder.feed([status(0)])
    tracemalloc.start()
    for _ in range(40):
        decoder.feed(finder.feed(b"".join(estimate_frames(records, 80))))
        records["sequence"] += len(records)
        records["time_sum"] += 10**9
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[10] < 20_000
