"""From a channel's samples or edges to its frequency series. See docs/reference/signals.md.

The way leads through four rooms: `search` proposes signals, `detectors` date their edges, `edges` turns these
into a series, and `check` sets the result against the record, and so chooses among the proposals. `sampled`,
`listed` and `quadrature` lead a waveform, a list of edges and a pair along it. It may import `readers`,
`twin`, `series` and `timing.stamps`.
"""

from oszfm.detection.base import DETECTORS, Input
from oszfm.detection.inputs import estimate, find_edges, prepare

__all__ = ["DETECTORS", "Input", "estimate", "find_edges", "prepare"]
