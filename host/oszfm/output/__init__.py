"""Measurements as tables, summaries, plots, logs and phase data. It may import `pipeline` and below."""

from typing import TYPE_CHECKING

from oszfm.lazy import finder
from oszfm.pipeline.summary import Summary

if TYPE_CHECKING:
    from oszfm.output.overview import Overview
    from oszfm.output.phase import PhaseWriter
    from oszfm.output.plots import plot
    from oszfm.output.table import CsvWriter, write_csv
    from oszfm.output.timestamps import StampWriter

__all__ = ["CsvWriter", "Overview", "PhaseWriter", "StampWriter", "Summary", "plot", "write_csv"]
__getattr__ = finder(
    __name__,
    {"CsvWriter": "table", "Overview": "overview", "PhaseWriter": "phase", "StampWriter": "timestamps"}
    | {"plot": "plots", "write_csv": "table"},
)
