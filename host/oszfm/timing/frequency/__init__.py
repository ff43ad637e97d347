"""One frequency for a whole record, from its rows. It may import `motion`, `series` and `units`.

`blocks` keeps a stretch of rows in constant memory, `changes` finds the jumps in it, `parts` measures
what lies between those, `pooling` makes one figure of the parts, and `whole` takes the rows through them all.
"""

from oszfm.timing.frequency.whole import CyclesOverTime

__all__ = ["CyclesOverTime"]
