"""Long runs of numbers that stay on disk until a piece is asked for.

Of the other rooms of `readers` it imports none.
"""
