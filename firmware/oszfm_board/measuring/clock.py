"""The time base: a 32-bit counter, and a count of its wraps."""

import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class Clock:
    """The time in clocks is `wraps`, `high` and `low`: pieces that need no heap."""

    def __init__(self, read_counter: "Callable[[Clock], None]", hz: int) -> None:
        self._read_counter, self.per_ms = read_counter, hz // 1000
        self.quarter_ms = (1 << 30) // self.per_ms  # of a wrap
        self.reset()

    def reset(self) -> None:
        self.wraps = self.high = self.low = 0
        self.neglected = False  # it went unread for a quarter of a wrap or more; the reader clears this
        self._read_at = time.ticks_ms()

    def read(self) -> None:
        before, now = self.high, time.ticks_ms()
        self._read_counter(self)
        elapsed_ms, self._read_at = time.ticks_diff(now, self._read_at), now
        if elapsed_ms < self.quarter_ms:
            self.wraps += self.high < before
        else:
            self.wraps += before + (elapsed_ms * self.per_ms >> 16) - self.high + 0x8000 >> 16
            self.neglected = True

    def now(self) -> int:
        """As last read. This allocates."""
        return self.wraps << 32 | self.high << 16 | self.low
