"""Measurements as tables, summaries, plots and phase data. See docs/output.md.

It may import `pipeline` and what that may.
"""

from oszfm.output.overview import Overview
from oszfm.output.phase import PhaseWriter
from oszfm.output.plots import plot
from oszfm.output.table import CsvWriter, write_csv
from oszfm.output.timestamps import StampWriter
from oszfm.pipeline.summary import Summary

__all__ = ["CsvWriter", "Overview", "PhaseWriter", "StampWriter", "Summary", "plot", "write_csv"]
