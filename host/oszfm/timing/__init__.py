"""Time and frequency: raw edges, time bases, and stability. See docs/reference/timing.md.

It may import `series` and `motion`, and writes no file that the user sees.
"""
