"""Test signals with a known motion behind them."""

from oszfm.signals.scenes import Harmonic, Impact, Scene

__all__ = ["Harmonic", "Impact", "Scene"]
