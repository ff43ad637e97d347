"""Instruments' own formats, each through the library that knows it.

Of the other rooms of `readers` it may import `storage` and `timebase`.
"""
