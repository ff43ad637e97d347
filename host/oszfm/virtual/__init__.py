"""A board without hardware: the firmware's own files, run against stand-in peripherals."""

from oszfm.virtual.board import VirtualBoard
from oszfm.virtual.inputs import Edges, Oscillator

__all__ = ["Edges", "Oscillator", "VirtualBoard"]
