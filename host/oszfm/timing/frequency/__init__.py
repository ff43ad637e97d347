"""One frequency for a whole record, from its rows. It may import `motion`, `series` and `units`.

`blocks` keeps a stretch of rows in constant memory, `changes` finds the jumps in it, `parts` measures
what lies between those, and `whole` makes one figure of the parts.
"""

from oszfm.timing.frequency.whole import CyclesOverTime

__all__ = ["CyclesOverTime"]
