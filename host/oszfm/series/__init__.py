"""One channel's estimates in seconds and hertz, with flags and uncertainties. It may import the twin."""

from oszfm.series.builder import REPAIRED, Fits, SeriesBuilder
from oszfm.series.rows import COLUMNS, Series

__all__ = ["COLUMNS", "REPAIRED", "Fits", "Series", "SeriesBuilder"]
