"""The one way from series to results, for boards, recordings and files: time base, motion, gate, summary.

It works in batches, and a whole record is its batches joined. It may import `series`, `motion` and `timing`.
"""
