"""A state machine, with what `rp2.StateMachine` does not offer."""

import rp2
from machine import mem32

from oszfm_board.rp2 import registers as reg

_ours: "set[int]" = set()


class Machine:
    def __init__(self, block: int, number: int) -> None:
        base = reg.PIO0 + reg.PIO_SPACING * block
        name = 4 * block + number
        if name not in _ours and mem32[base + reg.PIO0_CTRL] >> number & 1:
            raise ValueError(f"oszfm needs state machine {name}, which is running; leave it free")
        _ours.add(name)
        self.sm = rp2.StateMachine(name)  # which a soft reset then stops
        self.input = base + reg.PIO0_TXF0 + 4 * number
        self.output = base + reg.PIO0_RXF0 + 4 * number
        self.request = reg.TREQ_PIO0_RX0 + reg.TREQ_PIO_SPACING * block + number  # when it has output
        self._shifts = base + reg.PIO0_SM0_SHIFTCTRL + reg.PIO0_SM_SPACING * number
        self._flags, self._full = base + reg.PIO0_FDEBUG, 1 << reg.PIO0_FDEBUG_RXSTALL + number

    def set_pull_threshold(self, bits: int, watched: int) -> int:
        """Gives what the `watched` register held just before."""
        shift, shifts = reg.PIO0_SM0_SHIFTCTRL_PULL_THRESH, self._shifts
        value = mem32[shifts] & (1 << shift) - 1 | bits << shift
        before = mem32[watched]
        mem32[shifts] = value
        return before

    def overflowed(self) -> bool:
        """Whether it has found its FIFO full since the last call."""
        full = mem32[self._flags] & self._full
        mem32[self._flags] = full
        return bool(full)
