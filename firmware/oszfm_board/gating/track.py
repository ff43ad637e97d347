"""One channel's way from its windows to a line for each gate."""

import struct
import time

from micropython import const

from oszfm_board.gating.line import Line
from oszfm_board.measuring.channel import Channel
from oszfm_board.measuring.reading import Jitter
from oszfm_board.ranging.health import MEASURING
from oszfm_kernel import segments
from oszfm_kernel.segments import CLOSED, GATE_NUMBER, KEPT, TIMING, close

_SLACK_MS = const(100)  # for a window's last edges to come through the ring


class Track:
    """The pump's side merges windows into `sums`, perhaps on another core. `collect` takes them out."""

    def __init__(self) -> None:
        self.sums = bytearray(segments.BUFFER_SIZE)
        self.lines: list[Line] = []  # of finished gates, oldest first
        self.gate = 0  # the number of the open one
        self.earliest = 0  # gates that end before this time are of no use
        self._taken = 0  # segments
        self._line: Line | None = None  # so far, of a gate that may be open
        self._last_window = 0, 0, 0  # of the segment before: its N, cycle and slope
        self._jitter = Jitter(None)

    def begin(self, channel: Channel, start: int, clocks: int) -> None:
        """Gate 1 begins at the time `start`."""
        self.channel, self.earliest = channel, start + 1
        struct.pack_into(TIMING, self.sums, 0, start, clocks, 0)
        self.sums[segments.TICK_SHIFT] = channel.range.shift
        self._note_timing()

    def set_length(self, clocks: int) -> None:
        """Of the gates after the open one."""
        with self.channel.ring:
            struct.pack_into("<Q", self.sums, segments.GATE_CLOCKS, clocks)

    def overdue_ms(self, longest_ms: int) -> int:
        """How long ago a window should have ended the open gate, if one is awaited so long at most."""
        late_ms, plan = time.ticks_diff(time.ticks_ms(), self._end_ms) - _SLACK_MS, self.channel.plan
        if late_ms > 0 and self.channel.state == MEASURING:
            edges = (plan.n + 3) * plan.divider
            late_ms -= min(((plan.period >> 10) + 1) * edges // (self.channel.clock.per_ms >> 7), longest_ms)
        return late_ms

    def has_news(self) -> bool:
        """A segment waits for its gate's end if it can. Its garbage might cost input, and close the next."""
        waiting = self.sums[CLOSED] - self._taken & 0xFF
        return waiting >= KEPT - 1 or self.sums[GATE_NUMBER] != self.gate & 0xFF

    def collect(self, overdue_ms: int) -> None:
        """Take the closed segments, after ending the gates that are overdue."""
        sums, keep_up = self.sums, self.channel.capture.keep_up
        with self.channel.ring:
            end, clocks, gate = struct.unpack_from(TIMING, sums)
            if overdue_ms > 0 and gate == self.gate:
                count = overdue_ms * self.channel.clock.per_ms // clocks + 1
                close(sums)
                struct.pack_into(TIMING, sums, 0, end + count * clocks, clocks, gate + count)
            (closed,) = struct.unpack_from("<I", sums, CLOSED)
            places = map(segments.place, range(max(self._taken, closed - KEPT + 1), closed))
            copies, self._taken = [sums[at : at + segments.SEGMENT_SIZE] for at in places], closed
            clocks = self._note_timing()
        for segment in copies:
            keep_up()
            line = Line(segment, keep_up)
            line.follow(*self._last_window)
            self._last_window = line.n, line.last.cycle, line.last.slope
            self._finish_before(line.gate, clocks)
            if self._line:
                self._line.extend(line, keep_up)
            else:
                self._line = line
        self._finish_before(self.gate, clocks)

    def _note_timing(self) -> int:
        """Returns the gates' length."""
        end, clocks, self.gate = struct.unpack_from(TIMING, self.sums)
        clock = self.channel.clock
        clock.read()
        ahead_ms = max((end - clock.now()) // clock.per_ms, -(1 << 28))  # as far back as `ticks_ms` reaches
        self._end_ms = time.ticks_add(time.ticks_ms(), ahead_ms)
        return clocks

    def _finish_before(self, gate: int, clocks: int) -> None:
        line = self._line
        if line and line.gate < gate:
            self._line = None
            if line.end >= self.earliest:
                line.finish(clocks, self._jitter, self.channel.capture.keep_up)
                self.lines.append(line)
