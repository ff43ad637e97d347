"""From a board's bytes to frames, series, stamps and messages. It may import `series` and the twin."""
