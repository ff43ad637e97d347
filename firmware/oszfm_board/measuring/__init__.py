"""From a ring of edges or samples to estimates and readings, on any chip.

It imports `ranging`, the kernel and its engines, and reaches the hardware only through `board.Board.driver`.
"""
