"""What a stream, a `Counter` and the console have in common: they take a capture's results."""

from array import array

from oszfm_board.edition import FULL
from oszfm_board.ranging.budget import Needs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Buffer = bytearray | memoryview


class Sink(Needs):
    """The `channel` in each call is a `channel.Channel`."""

    survey_ms = slow_survey_ms = 400  # how long the start waits for a signal; and once it has seen an edge
    spare_pieces = 2  # of the heap that the rings leave alone; see `memory`
    kind = 0  # of the frames that estimates are packed into, if any;
    frames, marks = bytearray(4), array("H", (0, 0))  # and the `link.outbox` that takes them
    stamped_period = 0  # in eighths of a clock: signals as slow as this send their edges. 0 for none

    def ring_bytes(self, chip: "Any") -> int:
        """The most that each channel's ring should take."""
        return chip.ring_bytes

    def on_survey(self) -> None:
        """Every millisecond or so while the start waits for the signals."""

    def on_ready(self) -> None:
        """The ranges are set, and measuring is about to begin: the last moment for slow work."""

    def on_estimates(self, channel: "Any") -> None:
        """Take everything that waits in `channel.fitter`."""
        raise NotImplementedError

    def on_ticks(self, channel: "Any", ticks: "Buffer", start: int, stop: int) -> None:
        """While the ring's TRACED is not 0: what the fitter has just read. It holds if the ring is intact."""

    def on_stamps(self, channel: "Any", ticks: "Buffer", count: int) -> None:
        """Edges as they were captured, less those that the hold-off removed."""

    def on_break(self, channel: "Any") -> None:
        """The fitter has been made to forget its signal."""

    if FULL:
        gates: "Any" = None  # a `gating.gates.Gates`, into which a second core merges the estimates itself

        def on_splice(self, _channel: "Any", _before: int) -> bool:
            """The range changes at this slot. True if the cycle count may be carried across."""
            return False
