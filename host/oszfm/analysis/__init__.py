"""From a file or an array to frequency and motion, in one call. See docs/reference/signals.md.

It opens a record and hands it to the pipeline. It may import `readers`, `detection`, `pipeline` and `link`.
"""

from oszfm.analysis.record import analyze
from oszfm.pipeline.analysis import Analysis

__all__ = ["Analysis", "analyze"]
