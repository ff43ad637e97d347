"""The large pieces of heap that a measurement needs: the engine, the fitters, and the rings' buffer."""

import gc

from micropython import const

from oszfm_kernel.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SMALLEST_RING = const(4096)  # bytes
_SPARE_HEAP = const(5000)  # for the drivers, changes of range, and recovery from faults
_WINDOW_BYTES = const(48)  # what the Thumb fitter keeps for each open window
_ALWAYS_OPEN = const(8)  # windows that are never refused


def load_engine(kernel: str) -> "Any":
    """`oszfm_board.thumb` or `measuring.plain`. `auto` takes the fast one if this MicroPython can load it."""
    if kernel != "python":
        try:
            from oszfm_board import thumb

            return thumb
        except (ImportError, SyntaxError, ValueError) as error:
            if kernel == "thumb":
                raise ValueError(f"the thumb kernel cannot be loaded ({error}); install again") from None
    from oszfm_board.measuring import plain

    return plain


class Kit:
    """It can serve one start after another, when the heap has long since broken into small pieces."""

    def __init__(self, engine: "Any", settings: Settings, channels: int, sources: "tuple[str, ...]") -> None:
        gc.collect()
        # Making a fitter takes twice its size for a moment, and half of the heap is for the rings.
        deepest = max(gc.mem_free() // (2 * (channels + 1) * _WINDOW_BYTES), _ALWAYS_OPEN)
        if settings.depth > deepest:
            raise ValueError(f"the board's memory holds {deepest} open windows; keep N / M within that")
        self.engine, self.depth = engine, settings.depth
        self.fitters = [engine.Fitter(settings) for _ in range(channels)]
        self.detector: Any = engine.new_detector() if "adc" in sources else None
        room = "thumb" if engine.NAME == "thumb" else "measuring"
        self.sieve = __import__(f"oszfm_board.{room}.sieve", None, None, ("*",))
        if "timer" in sources:
            self.sifted = bytearray(4 * self.sieve.BATCH)  # what it lets through, for each channel in turn

    def largest_buffer(self, ring_bytes: int) -> bytearray:
        """Call this last: it leaves little of the heap."""
        channels = len(self.fitters)
        gc.collect()
        worth = ring_bytes if self.engine.NAME == "thumb" else self.engine.RING_BYTES
        largest = min((gc.mem_free() - _SPARE_HEAP) // channels, worth) & -512
        for size in range(largest, _SMALLEST_RING - 1, -512):
            try:
                return bytearray(size * channels)
            except MemoryError:  # the free memory lies in pieces
                continue
        raise MemoryError
