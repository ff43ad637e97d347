"""Times on a record's own axis, as a note gives them."""

import math
from collections.abc import Sequence

NAMED = 3  # of a list; the rest are counted


def moment(time_s: float) -> str:
    """Four digits, and at least milliseconds."""
    decimals = 3 - math.floor(math.log10(abs(time_s))) if time_s else 0
    return f"{time_s:.{max(decimals, 3)}f} s"


def moments(first_s: Sequence[float], count: int) -> str:
    """The first few of `count`."""
    told = [*map(moment, first_s[:NAMED]), *([f"{count - NAMED} more places"] if count > NAMED else [])]
    return " and ".join(filter(None, (", ".join(told[:-1]), told[-1])))
