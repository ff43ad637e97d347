"""A board without hardware: the firmware's own files, run against stand-in peripherals.

It may import `firmware` and `signals`.
"""

from oszfm.virtual.board import VirtualBoard
from oszfm.virtual.inputs import Edges, Oscillator
from oszfm.virtual.pico import VirtualPico

__all__ = ["Edges", "Oscillator", "VirtualBoard", "VirtualPico"]
