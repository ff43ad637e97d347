"""Fixed-point OS-ZFM in plain Python: the definition of every bit, for CPython and MicroPython alike.

    detector   ADC samples -> edge times
    gate       edge times -> one time for each cycle
    divided    the same, where only one edge in 2, 4, 8 or 16 is captured
    fit        times -> estimates
    kernel     gate and fit together
    merging    estimates -> the sums for a line through a gate time
    segments   how those are laid out
    packing    estimates -> payloads
    wire       payloads -> frames

Nothing is imported here, so that a board holds only the modules it uses.
"""
