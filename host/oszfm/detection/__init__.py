"""From a channel's samples or edges to its frequency series. See docs/detection.md."""

from oszfm.detection.inputs import Input, estimate, find_edges, prepare
from oszfm.detection.sampled import DETECTORS

__all__ = ["DETECTORS", "Input", "estimate", "find_edges", "prepare"]
