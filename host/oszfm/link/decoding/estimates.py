"""Reading the two payloads of `oszfm_kernel.packing`: all of one channel's at once."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from oszfm.link.decoding.payloads import malformed
from oszfm.twin.fit import Words
from oszfm.twin.records import ESTIMATE, Records
from oszfm_kernel.estimate import CHECKED, MANTISSA_BITS, PRECISION, UNSETTLED
from oszfm_kernel.packing import DELTA_SIZE, FLAG_BITS, KEY_SIZE, LEVEL_BITS, MORE

LONGEST_NUMBER = 10  # bytes, for 64 bits


def unpack_estimates(payloads: Sequence[bytes], m: int) -> Records:
    """From the fixed-width form."""
    if not payloads:
        return np.empty(0, ESTIMATE)
    deltas, spare = np.divmod(np.fromiter(map(len, payloads), np.int64) - KEY_SIZE, DELTA_SIZE)
    if spare.any() or deltas.min() < 0:
        raise malformed("estimates")
    keys = np.frombuffer(b"".join([payload[:KEY_SIZE] for payload in payloads]), "<u4,<u4,<u8,<u8,<u8")
    blank = bytes(DELTA_SIZE)  # in each key's place
    rows = np.frombuffer(blank + blank.join([payload[KEY_SIZE:] for payload in payloads]), "<u4,<u4,<i4")

    frames = _Frames(deltas + 1)
    records = frames.numbered(keys["f0"], keys["f2"], m)
    for field, key, delta in ("time_sum", "f3", "f1"), ("slope", "f4", "f2"):
        changes = rows[delta].astype(np.int64).view(np.uint64)
        changes[frames.first] = keys[key]
        records[field] = frames.running(changes)
    quality = rows["f0"].copy()
    quality[frames.first] = keys["f1"]
    records["residual"], records["flags"] = quality >> 8, quality & 0xFF
    return records


def unpack_compact(payloads: Sequence[bytes], m: int) -> Records:
    if not payloads:
        return np.empty(0, ESTIMATE)
    padding = bytes([MORE])
    numbers, counts = _numbers([payload.rstrip(padding) for payload in payloads])
    estimates, spare = np.divmod(counts - 2, 3)
    if spare.any() or estimates.min() < 1:
        raise malformed("estimates")
    keys = np.cumsum(counts) - counts
    time_sum, slope, rest = np.delete(numbers, np.append(keys, keys + 1)).reshape(-1, 3).T

    frames = _Frames(estimates)
    records = frames.numbered(numbers[keys], numbers[keys + 1], m)
    for field, column in ("time_sum", time_sum), ("slope", slope):
        changes = _signed(column)
        whole, changes[frames.first] = changes[frames.first], 0
        changes = frames.running(changes)
        changes[frames.first] = whole
        records[field] = frames.running(changes)
    shift, step = np.divmod(frames.running(_signed(rest & (1 << LEVEL_BITS) - 1)), 1 << PRECISION - 1)
    mantissa = (step | 1 << PRECISION - 1) * (shift > 0)
    records["residual"] = shift << MANTISSA_BITS | mantissa << MANTISSA_BITS - PRECISION
    flags = np.bitwise_xor.accumulate(np.append(np.uint64(0), rest >> LEVEL_BITS & (1 << FLAG_BITS) - 1))
    records["checked"], records["flags"] = np.divmod(
        flags[1:] ^ flags[frames.first].repeat(estimates), CHECKED
    )
    records["slips"] = frames.running(_signed(rest >> LEVEL_BITS + FLAG_BITS))
    return records


def as_fixed(records: Records) -> Records:
    """What a channel's estimates, from its first on, become in the fixed-width payload."""
    fixed = records.copy()
    fixed["flags"][(np.diff(records["slips"], prepend=np.uint32(0)) != 0) & (records["cycle"] > 0)] |= (
        UNSETTLED
    )
    fixed["slips"] = fixed["checked"] = 0
    return fixed


class _Frames:
    """Estimates laid end to end, so many to a frame."""

    def __init__(self, counts: NDArray[np.int64]) -> None:
        self._counts = counts
        self.first = np.cumsum(counts) - counts

    def numbered(self, sequence: Words, cycle: Words, m: int) -> Records:
        """New records that go on from each frame's first sequence number and cycle."""
        place = (np.arange(self._counts.sum()) - self.first.repeat(self._counts)).astype(np.uint64)
        records = np.zeros(len(place), ESTIMATE)
        records["sequence"] = sequence.repeat(self._counts) + place
        records["cycle"] = cycle.repeat(self._counts) + place * m
        return records

    def running(self, values: Words) -> Words:
        """Sums that start afresh in each frame."""
        total = np.cumsum(values)
        return np.asarray(total - (total[self.first] - values[self.first]).repeat(self._counts))


def _numbers(payloads: list[bytes]) -> tuple[Words, NDArray[np.int64]]:
    """All the numbers, and how many each payload has."""
    data = np.frombuffer(b"".join(payloads), np.uint8)
    sizes = np.fromiter(map(len, payloads), np.int64)
    if not sizes.all() or (data[np.cumsum(sizes) - 1] >= MORE).any():
        raise malformed("estimates")
    starts = np.flatnonzero(np.concatenate(([True], data[:-1] < MORE)))
    place = np.arange(len(data)) - starts.repeat(np.diff(np.append(starts, len(data))))
    if place.max() >= LONGEST_NUMBER:
        raise malformed("estimates")
    numbers = np.add.reduceat((data & 0x7F).astype(np.uint64) << (7 * place).view(np.uint64), starts)
    return numbers, np.diff(np.searchsorted(starts, np.append(0, np.cumsum(sizes))))


def _signed(zigzag: Words) -> Words:
    return np.asarray(zigzag >> 1 ^ -(zigzag & 1))
