"""Instrument files and arrays as channels. docs/reference/files.md describes the formats.

A reader in `text`, `arrays`, `logic` or `instruments` finds the numbers and what the file says about their
timing. `timebase` alone decides what that means. Of the rest of oszfm, only `errors` may be imported.
"""

from oszfm.readers.channels import Channel, EdgeList, Waveform
from oszfm.readers.in_memory import from_samples, from_times
from oszfm.readers.opening import open_file
from oszfm.readers.source import Source

__all__ = ["Channel", "EdgeList", "Source", "Waveform", "from_samples", "from_times", "open_file"]
