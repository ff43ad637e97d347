"""From a file or an array to frequency and motion, in one call. See docs/detection.md.

It may import `readers`, `detection`, `motion`, `timing`, `output.summary`, and for recordings `link`.
"""

from oszfm.analysis.pipeline import analyze
from oszfm.analysis.result import Analysis

__all__ = ["Analysis", "analyze"]
