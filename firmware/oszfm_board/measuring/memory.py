"""The large pieces of heap that a measurement needs: the engine, the fitters, and the rings' buffer."""

import gc
import sys

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from oszfm_board.plan import Request

_SMALLEST_BUFFER = const(4096)  # bytes
_SPARE_PIECE = const(2400)  # bytes, for drivers, channels and changes of range; an import needs one too
_WINDOW_BYTES = const(40)  # what the Thumb fitter keeps for each open window
_SMALL_BATCH = const(128)  # edges; enough for slow signals
_SMALL_HEAP = const(120_000)
_BLOCK = const(16)  # bytes; the heap's unit
_LARGE_HOLE = const(18)  # blocks; three frames
_MOST_PLUGS = const(600)
_ALWAYS_OPEN = const(8)  # windows that are never refused


def load_engine(kernel: str) -> "Any":
    """`oszfm_board.thumb` or `plain`. `auto` takes the fast one if this MicroPython can load it."""
    if kernel != "python":
        try:
            from oszfm_board import thumb

            return thumb
        except (ImportError, SyntaxError, ValueError) as error:
            if kernel == "thumb":
                raise ValueError(f"the thumb kernel cannot be loaded ({error}); install again") from None
    from oszfm_board import plain

    return plain


def plug_holes() -> object:
    """Collect garbage, and fill the heap's small holes for as long as the result is kept.

    All but the smallest functions take their frames from the heap. The search for room starts at the lowest
    hole, however small, and on a full heap it takes longer than most functions do.
    """
    gc.collect()
    plugs: object = None
    kept: object = None
    run = 0
    for _ in range(min(gc.mem_free() // _BLOCK - 2 * _LARGE_HOLE, _MOST_PLUGS)):
        before, plugs = plugs, (plugs,)
        run = run + 1 if id(plugs) - id(before) == _BLOCK else 0
        kept = kept if run else before
        if run == _LARGE_HOLE:
            break
    else:  # there is no large hole, so the small ones are all needed
        kept = None
    before = plugs = None
    gc.collect()
    return (kept,)  # a collection puts the search's start at the bottom, and this allocation moves it up


def plug_again(plugs: object) -> object:
    """Fill the holes that the callers of `plug_holes` have left with their own frames."""
    top = id(plugs)
    for _ in range(2 * _LARGE_HOLE):
        plugs = (plugs,)
        if id(plugs) > top:
            break
    return plugs


def largest_buffer(worth: int, spare_pieces: int) -> bytearray:
    """Of up to `worth` bytes. Call this last: it leaves little of the heap."""
    gc.collect()
    # Held back until the return. The small pieces that lie about are of little use.
    _spare = [bytearray(_SPARE_PIECE) for _ in range(spare_pieces)]
    for size in range(min(gc.mem_free(), worth) & -256, _SMALLEST_BUFFER - 1, -256):
        try:
            return bytearray(size)
        except MemoryError:  # the free memory lies in pieces
            continue
    raise MemoryError


def unload(name: str) -> None:
    """Give a module's memory back, if it is loaded and the heap is a small one."""
    if gc.mem_free() + gc.mem_alloc() < _SMALL_HEAP and sys.modules.pop(name, None):
        package, _, module = name.rpartition(".")
        delattr(sys.modules[package], module)


class Workspace:
    """The fitters, and the sieve or the detector's code. A `busy_sieve` gets room for large batches."""

    def __init__(self, engine: "Any", request: "Request", busy_sieve: bool) -> None:
        room = "thumb" if engine.NAME == "thumb" else "plain"
        self.sieve = __import__(f"oszfm_board.{room}.sieve", None, None, ("*",))
        if request.source == "adc":  # its state will be part of the ring's buffer
            engine.new_detector(memoryview(b""))
        gc.collect()  # after the last import, so that the fitters fill the hole that it leaves
        settings, channels = request.provisional, request.channels
        # Over half of the heap is for the rings.
        deepest = max(gc.mem_free() // (2 * (channels + 1) * _WINDOW_BYTES), _ALWAYS_OPEN)
        if settings.depth > deepest:
            raise ValueError(f"the board's memory holds {deepest} open windows; keep N / M within that")
        if request.source != "adc":  # room for what the sieve lets through, of each channel in turn
            self.sifted = bytearray(
                4 * (self.sieve.BATCH if busy_sieve else min(self.sieve.BATCH, _SMALL_BATCH))
            )
        self.fitters = [engine.Fitter(settings) for _ in range(channels)]
