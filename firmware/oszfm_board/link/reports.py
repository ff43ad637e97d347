"""The frames that tell the host a board's settings and totals."""

import struct

from oszfm_board.link.outbox import Outbox
from oszfm_board.measuring import config
from oszfm_board.measuring.capture import Capture
from oszfm_kernel import wire


class Reporter:
    """Sends REPORT frames if the ranges follow their signals, and else STATUS frames."""

    def __init__(self, capture: Capture, outbox: Outbox) -> None:
        self._capture, self._outbox = capture, outbox
        each = 4 + 4 * len(wire.COUNTS) + wire.RANGE_SIZE + wire.INPUT_SIZE
        self._draft = bytearray(wire.BOARD_SIZE + each * capture.request.channels)
        self._ppb = config.load()[0]["ppb"]
        self._source = wire.SOURCES.index(capture.request.source)
        self._kernel = wire.KERNELS.index(capture.engine.NAME)

    def send(self, load: int, final: bool) -> None:
        """The frame is made apart, so that the rings can be emptied into the outbox meanwhile."""
        buffer, capture = self._draft, self._capture
        clock, first = capture.clock, capture.channels[0].range
        follows, copy = capture.sink.follows, capture.engine.copy
        shift = 0 if follows else first.shift
        # fmt: off
        struct.pack_into(
            wire.BOARD, buffer, 0,
            capture.board.timer_hz, 1 << shift, first.interval >> shift, self._ppb,
            first.settings.n, first.settings.m, self._source, self._kernel, len(capture.channels),
            first.settings.divider, clock.low, clock.high, clock.wraps, load, final,
        )
        # fmt: on
        if shift:  # only for signals so slow that the heap can be used
            struct.pack_into("<Q", buffer, wire.BOARD_TIME, clock.now() >> shift)
        at, counts = wire.BOARD_SIZE, len(wire.COUNTS if follows else wire.FAULTS)
        for channel in capture.channels:
            capture.keep_up()
            struct.pack_into("<HH", buffer, at, channel.fitter.sequence(0), channel.fitter.sequence(1))
            copy(buffer, at + 4, channel.counts, 0, counts)
            at += 4 + 4 * counts
            if follows:
                copy(buffer, at, channel.range.packed, 0, 2)
                at += wire.RANGE_SIZE
                limit, outrunning = channel.plan.limit or channel.too_fast(), capture.board.chip.outrunning
                struct.pack_into(
                    wire.INPUT, buffer, at, channel.hold_off, capture.ranger.filter, limit, outrunning
                )
                at += wire.INPUT_SIZE
        start = self._outbox.reserve()
        if start:  # or else the next one has the same totals
            copy(self._outbox.buffer, start, buffer, 0, at >> 2)
            self._outbox.send(wire.REPORT if follows else wire.STATUS, at)
