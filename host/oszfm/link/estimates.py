"""What the ESTIMATES and COMPACT frames hold."""

from collections.abc import Sequence

import numpy as np

from oszfm.link.payloads import malformed
from oszfm.twin.records import ESTIMATE, Records
from oszfm_kernel import wire


def unpack_estimates(payloads: Sequence[bytes], m: int) -> Records:
    """All the estimates of one channel's payloads, at once."""
    if not payloads:
        return np.empty(0, ESTIMATE)
    deltas, spare = np.divmod(np.fromiter(map(len, payloads), np.int64) - wire.KEY_SIZE, wire.DELTA_SIZE)
    if spare.any() or deltas.min() < 0:
        raise malformed("estimates")
    keys = np.frombuffer(b"".join([payload[: wire.KEY_SIZE] for payload in payloads]), "<u4,<u4,<u8,<u8,<u8")
    blank = bytes(wire.DELTA_SIZE)  # in each key's place
    rows = np.frombuffer(
        blank + blank.join([payload[wire.KEY_SIZE :] for payload in payloads]), "<u4,<u4,<i4"
    )

    frame = np.repeat(np.arange(len(payloads)), deltas + 1)
    first = np.cumsum(deltas + 1) - (deltas + 1)
    place = (np.arange(len(rows)) - first[frame]).astype(np.uint64)
    quality = rows["f0"].copy()
    quality[first] = keys["f1"]

    records = np.empty(len(rows), ESTIMATE)
    records["sequence"] = keys["f0"][frame] + place
    records["cycle"] = keys["f2"][frame] + place * m
    for field, key, delta in ("time_sum", "f3", "f1"), ("slope", "f4", "f2"):
        total = np.cumsum(rows[delta], dtype=np.int64).view(np.uint64)
        records[field] = total + (keys[key] - total[first])[frame]
    records["residual"], records["flags"] = quality >> 8, quality & 0xFF
    return records


def unpack_compact(payloads: Sequence[bytes], m: int) -> Records:
    """Likewise for COMPACT payloads, less the range that each begins with."""
    return unpack_estimates(payloads, m)
