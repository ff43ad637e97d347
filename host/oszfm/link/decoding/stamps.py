"""What the STAMPS frames hold."""

import struct
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from oszfm.link.decoding.payloads import malformed
from oszfm.timing.stamps import Stamps
from oszfm_kernel import wire

COUNT_MODULUS = 1 << 30


class StampDecoder:
    """One channel's frames, in order. The stamps are in clocks of the board's time base."""

    def __init__(self, clock_hz: float) -> None:
        self._clock_hz = clock_hz
        self._next = 0  # the number of the stamp that is due
        self._divider = 1

    def feed(self, payloads: Sequence[bytes], total: int | None = None) -> Stamps:
        """`total` is how many there were in all, if these frames are the last."""
        parts = [Stamps(np.empty(0, np.int64), self._clock_hz, divider=self._divider)]
        for payload in payloads:
            number, self._divider, ticks = _unpack(payload)
            parts.append(Stamps(ticks, self._clock_hz, lost=self._lost_before(number), divider=self._divider))
            self._next += len(ticks)
        if total is not None:
            parts.append(Stamps(parts[0].ticks, self._clock_hz, lost=self._lost_before(total)))
        return Stamps.concatenate(parts)

    def _lost_before(self, number: int) -> int:
        lost = (number - self._next) % COUNT_MODULUS
        self._next = number
        return lost


def _unpack(payload: bytes) -> tuple[int, int, NDArray[np.int64]]:
    try:
        number, wraps, high, count, width, divider, shift = struct.unpack_from(wire.STAMPS_HEAD, payload)
        (first,) = struct.unpack_from("<I", payload, wire.STAMPS_SIZE)
        if width == 4:
            intervals = np.diff(np.frombuffer(payload, "<u4", count, wire.STAMPS_SIZE)).astype(np.int64)
        else:
            (usual,) = struct.unpack_from("<I", payload, wire.STAMPS_SIZE + 4)
            intervals = usual + np.append(0, np.frombuffer(payload, "i1", count - 2, wire.STAMPS_SIZE + 8))
    except (struct.error, ValueError):
        raise malformed("time stamp") from None
    near = (wraps << 32 | high << 16) >> shift  # within half a wrap of the first
    first = near + (first - near + (1 << 31)) % (1 << 32) - (1 << 31)
    return number, divider, np.cumsum(np.append(first, intervals), dtype=np.int64) << shift
