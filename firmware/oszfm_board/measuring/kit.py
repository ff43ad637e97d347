"""The large pieces of heap that a measurement needs: the fitters, the detector, and the rings' buffer."""

import gc

from micropython import const

from oszfm_kernel.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SMALLEST_RING = const(4096)  # bytes
_SPARE_HEAP = const(5000)  # for the survey, and for recovery from faults
_WINDOW_BYTES = const(48)  # what the Thumb fitter keeps for each open window
_ALWAYS_OPEN = const(8)  # windows that are never refused


class Kit:
    """It can serve one start after another, when the heap has long since broken into small pieces."""

    def __init__(self, engine: "Any", settings: Settings, channels: int, adc: bool) -> None:
        gc.collect()
        # Making a fitter takes twice its size for a moment, and half of the heap is for the rings.
        deepest = max(gc.mem_free() // (2 * (channels + 1) * _WINDOW_BYTES), _ALWAYS_OPEN)
        if settings.depth > deepest:
            raise ValueError(f"the board's memory holds {deepest} open windows; keep N / M within that")
        self.engine, self.depth = engine, settings.depth
        self.fitters = [engine.Fitter(settings) for _ in range(channels)]
        self.detector = engine.new_detector() if adc else None

    def largest_buffer(self) -> bytearray:
        """Call this last: it leaves little of the heap."""
        channels = len(self.fitters)
        gc.collect()
        largest = min((gc.mem_free() - _SPARE_HEAP) // channels, self.engine.RING_BYTES) & -512
        for size in range(largest, _SMALLEST_RING - 1, -512):
            try:
                return bytearray(size * channels)
            except MemoryError:  # the free memory lies in pieces
                continue
        raise MemoryError
