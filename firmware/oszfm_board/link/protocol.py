"""Which frames a stream has, and those that tell the host the board's settings and totals."""

import struct

from oszfm_board.edition import FULL
from oszfm_board.link.outbox import Outbox
from oszfm_board.measuring.capture import Capture
from oszfm_board.measuring.channel import Channel
from oszfm_board.measuring.ranger import Ranger
from oszfm_kernel import wire


class Protocol:
    ranger = Ranger
    estimate_kind, report_kind = wire.COMPACT, wire.REPORT
    estimate_bytes = 6  # as a rule
    range_bytes = wire.RANGE_SIZE  # that a frame of estimates begins with
    stamped_hz = 2000  # slower signals send their edges unasked, which costs little
    counts = len(wire.COUNTS)

    def __init__(self, capture: Capture, outbox: Outbox, ppb: int) -> None:
        self.capture, self._outbox, self._ppb = capture, outbox, ppb
        each = 4 + 4 * len(wire.COUNTS) + wire.RANGE_SIZE + wire.INPUT_SIZE
        self.draft = bytearray(wire.BOARD_SIZE + each * capture.request.channels)
        self._source = wire.SOURCES.index(capture.request.source)
        self._kernel = wire.KERNELS.index(capture.engine.NAME)

    def send_heartbeat(self) -> None:
        """An empty report shows that the board is alive."""
        if self._outbox.reserve():
            self._outbox.send(wire.REPORT, 0)
        self._outbox.flush()

    def send_report(self, load: int, final: bool) -> None:
        """The frame is made apart, so that the rings can be emptied into the outbox meanwhile."""
        draft, capture, at = self.draft, self.capture, wire.BOARD_SIZE
        self.put_board(load, final)
        for channel in capture.channels:
            capture.keep_up()
            with channel.ring:
                struct.pack_into("<HH", draft, at, channel.fitter.sequence(0), channel.fitter.sequence(1))
            capture.engine.copy(draft, at + 4, channel.counts, 0, self.counts)
            at = self.put_input(channel, at + 4 + 4 * self.counts)
        start = self._outbox.reserve()
        if start:  # or else the next one has the same totals
            capture.engine.copy(self._outbox.buffer, start, draft, 0, at >> 2)
            self._outbox.send(self.report_kind, at)

    if FULL:

        def send_loads(self, first: int, second: int) -> None:
            """With the rings' worst fill since the last call."""
            outbox, channels = self._outbox, self.capture.channels
            at = outbox.reserve()
            if at:
                struct.pack_into(wire.LOADS, outbox.buffer, at, first, second, 0, 0, 0, 0)
                for channel in channels:
                    fill = channel.ring.take_fill()
                    struct.pack_into("<H", outbox.buffer, at + 4 + 2 * channel.number, fill)
                outbox.send(wire.LOAD, wire.LOADS_SIZE)

    def put_board(self, load: int, final: bool) -> None:
        capture = self.capture
        clock, first = capture.clock, capture.channels[0].range
        # fmt: off
        struct.pack_into(
            wire.BOARD, self.draft, 0,
            capture.board.timer_hz, 1, first.interval, self._ppb,
            first.settings.n, first.settings.m, self._source, self._kernel, len(capture.channels),
            first.settings.divider, clock.low, clock.high, clock.wraps, load, final,
        )
        # fmt: on

    def put_input(self, channel: Channel, at: int) -> int:
        """Returns where it ends."""
        capture = self.capture
        capture.engine.copy(self.draft, at, channel.range.packed, 0, 2)
        at += wire.RANGE_SIZE
        limit, outrunning = channel.plan.limit or channel.too_fast(), capture.board.chip.outrunning
        struct.pack_into(
            wire.INPUT, self.draft, at, channel.hold_off, capture.ranger.filter, limit, outrunning
        )
        return at + wire.INPUT_SIZE
