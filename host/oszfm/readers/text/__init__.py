"""Lines of text, and the delimited tables that instruments and loggers write.

Of the other rooms of `readers` it may import `storage` and `timebase`.
"""
