"""Arrays, named or not: NumPy, MATLAB, Octave, HDF5 and raw binary.

Of the other rooms of `readers` it may import `storage`, `timebase` and the lines of `text`.
"""
