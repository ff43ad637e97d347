"""Proposing signals in a waveform: where to look, two ways to see one, and which lines belong together.

Lengths are in samples, and frequencies in cycles per sample. This room knows no detector.
"""
