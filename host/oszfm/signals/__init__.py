"""Test signals with a known motion behind them."""

from oszfm.signals.scenes import Harmonic, Impact, Scene
from oszfm.signals.waveforms import Recording

__all__ = ["Harmonic", "Impact", "Recording", "Scene"]
