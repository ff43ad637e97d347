"""Fixed-point OS-ZFM in plain Python: the definition of every bit, for CPython and MicroPython alike.

    detector   ADC samples -> edge times
    gate       edge times -> one time for each cycle
    fit        times -> estimates
    kernel     gate and fit together
    wire       estimates -> frames

Nothing is imported here, so that a board holds only the modules it uses.
"""
