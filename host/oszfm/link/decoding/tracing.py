"""Checking a live stream: the twin works through the board's raw ticks, and must get its estimates."""

import numpy as np

from oszfm.link.decoding.difference import first_difference
from oszfm.link.decoding.payloads import Range
from oszfm.twin import ESTIMATE, Twin
from oszfm.twin.records import Records
from oszfm_kernel import wire

MAX_EXPECTED = 1 << 16  # recomputed estimates that wait for the board's


class TraceChecker:
    def __init__(self) -> None:
        self.compared = 0
        self.difference: str | None = None  # the first
        self._twins: dict[int, Twin] = {}  # for the channels whose burst is unbroken
        self._serials: dict[int, int] = {}
        self._expected: dict[int, list[Records]] = {}

    def replay(self, kind: int, channel: int, payload: bytes) -> None:
        serial, body = int.from_bytes(payload[:4], "little"), payload[4:]
        if (serial - self._serials.get(channel, serial)) & 0xFFFF != 1:
            self._twins.pop(channel, None)
        self._serials[channel] = serial
        if kind == wire.GATE and channel not in self._twins:
            chosen = Range.unpack(body)
            self._twins[channel] = Twin(chosen.n, chosen.m, chosen.divider)
            self._twins[channel].adopt(body[wire.RANGE_SIZE :])
        elif kind == wire.TICKS and channel in self._twins:
            self._expected.setdefault(channel, []).append(
                self._twins[channel].feed(np.frombuffer(body, "<u4"))
            )

    def compare(self, channel: int, records: Records) -> None:
        """The board sends ticks ahead of their estimates, so the twin's are there to be found."""
        expected = np.concatenate([np.empty(0, ESTIMATE), *self._expected.get(channel, [])])
        _, ours, theirs = np.intersect1d(expected["sequence"], records["sequence"], return_indices=True)
        self.compared += len(ours)
        if not self.difference and (difference := first_difference(records[theirs], expected[ours])):
            self.difference = f"channel {channel + 1}, {difference}"
        self._expected[channel] = [expected[ours.max(initial=-1) + 1 :][-MAX_EXPECTED:]]
