"""The Thumb-2 engine: what `plain` does, with the same names and the same bits, much faster.

The routines are in asm/. `tools/assemble.py` builds each NAME.S into NAME_code.py, and NAME.py lays out its
state. This package may import `oszfm_kernel`, and names no register.
"""

from oszfm_board.edition import FULL
from oszfm_board.thumb.fitter import Fitter
from oszfm_board.thumb.framing import copy, seal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from oszfm_board.thumb.detector import Detector

__all__ = ["Fitter", "copy", "new_detector", "seal"]

NAME = "thumb"

# Core cycles, for planning what a board can keep up with. They are from SRAM and with jitter, as
# tools/count_cycles.py finds them. An estimate's cost includes packing and sealing it, but not USB.
EDGE_CYCLES = 12
DIVIDED_EDGE_CYCLES = 24
ESTIMATE_CYCLES = 900
SAMPLE_CYCLES = 42


def new_detector(room: "memoryview | None" = None) -> "Detector":
    from oszfm_board.thumb.detector import Detector  # only now: timer capture needs the heap for its rings

    return Detector(room)


if FULL:

    def load_merger() -> "Callable[[Any, bytearray], int]":
        from oszfm_board.thumb.merger_code import merge

        return merge
