"""Finding the signal in a waveform: where to look, two ways to see it, and which of those seen is meant.

Lengths are in samples, and frequencies in cycles per sample. This room knows no detector.
"""
