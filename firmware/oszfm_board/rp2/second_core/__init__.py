"""Emptying the rings on the second core, while the first ranges and talks.

That core runs one Thumb routine from SRAM and no bytecode, so garbage collections and the flash cache do not
hold it up. This package may import the kernel, `thumb`, `measuring.pump` and `measuring.ring`.
"""

from oszfm_board.rp2.second_core.outbox import Outbox
from oszfm_board.rp2.second_core.pump import Pump, is_free

__all__ = ["USB_RATE", "Outbox", "Pump", "is_free"]

USB_RATE = 630_000  # bytes a second, from a first core that has nothing to fit
