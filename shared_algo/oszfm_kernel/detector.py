"""The crossing detector: 12-bit ADC samples in, the times of rising crossings out.

Samples are cut into blocks of whole cycles. A block's mean is the next block's crossing level, and its peaks
set the hysteresis, so nothing here depends on the signal's frequency or shape.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

FULL_SCALE = 4095
MIN_SWING = 64  # peak to peak, in ADC steps; anything smaller is taken for noise
MIN_BLOCK = 1024  # samples
MAX_BLOCK = 1 << 20  # samples; keeps a block's sum below 2**32
MAX_STEP = 0xFFFF  # ticks per sample; keeps the interpolation's product below 2**32
NEVER = 1 << 16  # a threshold that no sample reaches

SEEKING = 0  # the level is a guess from the peaks; the next edge begins a block of whole cycles
SETTLING = 1  # that block is being averaged
READY = 2  # edges are reported


class Detector:
    """Samples are `step` ticks apart. With no edge for `timeout` samples into a block, it starts afresh.

    Levels and thresholds have four fraction bits. Times wrap at 2**32; `time` is that of the sample before
    the first.
    """

    def __init__(self, step: int, timeout: int, time: int = 0) -> None:
        if not 1 <= step <= MAX_STEP:
            raise ValueError(f"samples are {step} ticks apart; the limit is {MAX_STEP}")
        if not MIN_BLOCK < timeout <= MAX_BLOCK:
            raise ValueError(f"the timeout is {timeout} samples; choose from {MIN_BLOCK + 1} to {MAX_BLOCK}")
        self.step, self.timeout, self.time = step, timeout, time
        self.stage = SEEKING
        self.level = 0
        self.low, self.high = -NEVER, NEVER  # thresholds, relative to the level
        self.previous = 0  # the last sample, relative to the level
        self.armed = False  # the signal has been down to `low` since the last edge
        self.first: int | None = None  # the first rising crossing since it was last there
        self.last = 0  # and the latest
        self.clipped = False  # a block reached either end of the range; the reader clears it
        self.weak = False  # the last block swung less than MIN_SWING
        self.count = self.total = self.most = 0  # of the block so far
        self.least = FULL_SCALE

    def feed(self, samples: "Iterable[int]") -> list[int]:
        """The edges that these samples complete. How the samples are cut into batches changes nothing."""
        edges = []
        for sample in samples:
            self.count += 1
            self.total += sample
            self.least = min(self.least, sample)
            self.most = max(self.most, sample)
            edge = self._compare((sample << 4) - self.level)
            if edge is not None:
                if self.stage == READY:
                    edges.append(edge)
                self._after_edge()
            if self.count == self.timeout:
                self._start_afresh()
        return edges

    def _compare(self, value: int) -> "int | None":
        """A Schmitt trigger that dates each edge midway between its first and last crossing of the level."""
        if self.previous < 0 <= value:
            self.last = self.time + -self.previous * self.step // (value - self.previous)
            if self.first is None:
                self.first = self.last
        self.previous = value
        self.time = self.time + self.step & 0xFFFF_FFFF
        if value <= self.low:
            self.armed, self.first = True, None
        elif value >= self.high and self.armed and self.first is not None:
            self.armed = False
            return self.first + ((self.last - self.first & 0xFFFF_FFFF) >> 1) & 0xFFFF_FFFF
        return None

    def _after_edge(self) -> None:
        if self.stage == SEEKING:
            self.stage = SETTLING
            self._begin_block()
        elif self.count >= MIN_BLOCK:
            self.stage = READY
            self._end_block((self.total << 4) // self.count)

    def _start_afresh(self) -> None:
        self.stage, self.armed = SEEKING, False
        self._end_block(self.least + self.most << 3)

    def _end_block(self, level: int) -> None:
        self.level = level
        self.clipped |= self.least == 0 or self.most >= FULL_SCALE
        self.weak = self.most - self.least < MIN_SWING
        if self.weak:
            self.low, self.high = -NEVER, NEVER
        else:  # a quarter of the way to each peak
            self.low = -1 - (level - (self.least << 4) >> 2)
            self.high = 1 + ((self.most << 4) - level >> 2)
        self._begin_block()

    def _begin_block(self) -> None:
        self.count = self.total = self.most = 0
        self.least = FULL_SCALE
