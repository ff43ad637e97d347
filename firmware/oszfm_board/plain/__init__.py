"""The plain engine: `oszfm_kernel` itself behind the channels' interface. Slow, and it allocates."""

import struct

from oszfm_board.edition import FULL
from oszfm_kernel import detector, packing, wire
from oszfm_kernel.estimate import Estimate
from oszfm_kernel.gate import WRAP
from oszfm_kernel.kernel import Kernel
from oszfm_kernel.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

NAME = "python"

# Core cycles, for planning what a board can keep up with. An estimate's cost includes packing and sealing it.
EDGE_CYCLES = DIVIDED_EDGE_CYCLES = 45_000
ESTIMATE_CYCLES = 250_000
SAMPLE_CYCLES = 12_000
RING_BYTES = 8192  # at most; the heap is better spent on fewer collections

BATCH = 16  # edges or samples to a call, so that the caller soon hears of a lapped ring

seal = wire.seal


def copy(buffer: bytearray, at: int, ticks: "bytearray | memoryview", start: int, count: int) -> None:
    """Copy `count` 32-bit words, from index `start` on, to byte `at` of the buffer."""
    words = struct.unpack_from(f"<{count}I", ticks, 4 * start)
    struct.pack_into(f"<{count}I", buffer, at, *words)


class Fitter:
    """Turns 32-bit edge times into estimates, which wait here until they are packed, taken or discarded."""

    def __init__(self, settings: Settings) -> None:
        self.configure(settings)
        if FULL:
            self.state = self  # what the routine of `load_merger` takes

    def configure(self, settings: Settings, compact: bool = False) -> None:
        """Start afresh, with settings of no greater depth than the first. `compact` is for `pack`."""
        self._kernel, self._compact = Kernel(settings), compact
        self._waiting: list[Estimate] = []
        self._slips = 0  # of the last estimate packed

    def retune(self, settings: Settings, starts: int = 1) -> None:
        """Like `configure`, but the sequence goes on. Call `resume` next.

        The next window is a restart; with `starts` 0, only if the gate has to start again before it.
        """
        sequence = self._kernel.sequence
        self.configure(settings, self._compact)
        self._kernel.sequence, self._kernel.gate.starts = sequence, starts

    def period(self) -> int:
        """The gate's, in whole ticks per captured edge; 0 while it has none."""
        return self._kernel.gate.period

    def feed(self, ticks: "bytearray | memoryview", start: int, stop: int) -> int:
        """Read words from index `start` on; return the index reached, which may fall short of `stop`."""
        stop = min(stop, start + BATCH)
        self._waiting += self._kernel.feed(struct.unpack_from(f"<{stop - start}I", ticks, 4 * start))
        return stop

    def waiting(self) -> int:
        return len(self._waiting)

    def pack(self, buffer: bytearray, at: int) -> int:
        """Move one or more estimates into a payload at `at`; return its length."""
        if self._compact:
            return packing.pack_compact(buffer, at, self._waiting)
        offered = self._waiting[:]
        length = packing.pack_fixed(buffer, at, self._waiting, self._slips)
        self._slips = offered[-1 - len(self._waiting)].slips
        return length

    def take(self, most: int) -> list[Estimate]:
        """The newest `most` estimates. The others are discarded."""
        estimates, self._waiting = self._waiting[-most:], []
        return estimates

    def discard(self) -> None:
        self._waiting = []

    def resume(self, wraps: int, high: int) -> None:
        """Forget the signal. The next edge comes within a wrap of this time, whose low 16 bits are 0."""
        self._kernel.resume(wraps << 32 | high << 16)

    def skip(self, now: int) -> None:
        """Discard, and pass over the sequence numbers of the windows that were due by `now`, and one more."""
        kernel, period = self._kernel, self.period()
        self.discard()
        if period:
            kernel.sequence += max(now - kernel.gate.time, 0) // (period * kernel.settings.m)
        kernel.sequence = kernel.sequence + 1 & WRAP

    def sequence(self, half: int) -> int:
        """The low (0) or high (1) 16 bits of the next estimate's sequence number."""
        return self._kernel.sequence >> 16 * half & 0xFFFF

    def put_checkpoint(self, buffer: bytearray, at: int) -> int:
        """Write `packing.CHECKPOINT`; return its length."""
        return packing.pack_checkpoint(buffer, at, self._kernel)


class Detector:
    """Turns 16-bit samples into edge times: after each `feed`, the first `count` words of `ticks`.

    Given some `room`, a detector may keep its state in the first `size` bytes of that.
    """

    def __init__(self, room: "memoryview | None" = None) -> None:
        self.size = 0
        self.ticks = bytearray(4 * BATCH)
        self.count = 0

    def start(self, step: int, timeout: int, time: int) -> None:
        """Forget any signal. The next sample comes one step after `time`."""
        self._detector = detector.Detector(step, timeout, time)

    def feed(self, samples: "bytearray | memoryview", start: int, stop: int) -> int:
        """Read samples from index `start` on; return the index reached, which may fall short of `stop`."""
        stop = min(stop, start + 2 * BATCH)
        edges = self._detector.feed(struct.unpack_from(f"<{stop - start}H", samples, 2 * start))
        self.count = len(edges)
        for index, edge in enumerate(edges):
            struct.pack_into("<I", self.ticks, 4 * index, edge)
        return stop

    def take_clipped(self) -> bool:
        """True if the signal has reached either end of the range since the last call."""
        clipped, self._detector.clipped = self._detector.clipped, False
        return clipped

    def level(self) -> int:
        """The lowest sample that is not below the crossing level. Ask only after a `feed` that gave edges."""
        return self._detector.level + 15 >> 4

    def hysteresis(self) -> int:
        """From the highest sample that arms the trigger to the lowest that fires it. Likewise."""
        trigger = self._detector
        return (trigger.level + trigger.high + 15 >> 4) - (trigger.level + trigger.low >> 4)

    def weak(self) -> bool:
        return self._detector.weak


new_detector = Detector

if FULL:

    def load_merger() -> "Callable[[Fitter, bytearray], None]":
        """A routine that moves estimates from a fitter's `state` to a buffer of `oszfm_kernel.merging`."""
        from oszfm_kernel.merging import merge

        def merge_waiting(fitter: Fitter, buffer: bytearray) -> None:
            merge(buffer, fitter._kernel.settings, fitter.take(fitter.waiting()))

        return merge_waiting
