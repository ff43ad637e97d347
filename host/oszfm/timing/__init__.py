"""Time and frequency: raw edges, a time base disciplined by 1 PPS, and stability. See docs/timing.md.

It may import `series` and `motion`, and writes no file that the user sees.
"""
