"""One channel's estimates in seconds and hertz, with flags and uncertainties. It may import the twin."""

from oszfm.series.builder import COLUMNS, REPAIRED, Fits, Series, SeriesBuilder

__all__ = ["COLUMNS", "REPAIRED", "Fits", "Series", "SeriesBuilder"]
