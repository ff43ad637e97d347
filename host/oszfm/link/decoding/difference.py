"""Naming the first place where a board and the twin disagree."""

import numpy as np

from oszfm.twin.records import Records


def first_difference(board: Records, twin: Records, what: str = "estimate") -> str | None:
    """None if every bit agrees. Rows are named by their `sequence` field."""
    shared = min(len(board), len(twin))
    unequal = np.flatnonzero(board[:shared] != twin[:shared])
    if len(unequal):
        theirs, ours = board[unequal[0]], twin[unequal[0]]
        field = next(name for name in twin.dtype.names or () if theirs[name] != ours[name])
        flipped = int(theirs[field]) ^ int(ours[field])
        bit = (flipped & -flipped).bit_length() - 1
        return (
            f"{what} {ours['sequence']}: {field} is {theirs[field]} on the board"
            f" and {ours[field]} in the twin (bit {bit} is the lowest to differ)"
        )
    if len(board) != len(twin):
        return f"{what} {shared}: the board gave {len(board)} in all and the twin {len(twin)}"
    return None
