"""Moved to `oszfm.series.uncertainty`."""

from oszfm.series.uncertainty import WHITE, EdgeNoise, window

__all__ = ["WHITE", "EdgeNoise", "window"]
