"""From a channel's samples or edges to its frequency series. See docs/detection.md.

The way leads through three rooms: `search` finds the signal, `detectors` date its edges, and `edges` turns
them into a series. `sampled`, `paired` and `listed` lead a waveform, a pair in quadrature and a list of
edges along it. It may import `readers`, `twin`, `series` and `timing.stamps`.
"""

from oszfm.detection.base import DETECTORS, Input
from oszfm.detection.inputs import estimate, find_edges, prepare

__all__ = ["DETECTORS", "Input", "estimate", "find_edges", "prepare"]
