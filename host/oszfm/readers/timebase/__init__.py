"""Decides what a file's numbers mean in time, from the evidence that its reader hands over.

Of the other rooms of `readers` it may import `storage`. It knows no file format.
"""
