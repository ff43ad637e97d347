"""Instrument files and arrays as channels. docs/files.md describes the formats."""

from oszfm.readers.arrays import from_samples, from_times
from oszfm.readers.channels import Channel, EdgeList, Waveform
from oszfm.readers.opening import open_file
from oszfm.readers.source import Source

__all__ = ["Channel", "EdgeList", "Source", "Waveform", "from_samples", "from_times", "open_file"]
