"""One reading for each gate time, back to back, and in the seconds of a frequency standard if there is one.

    line       the regression through a gate, from its `oszfm_kernel.segments`
    track      one channel's way from its windows to its lines
    timebase   the clock's rate, from the standard's lines
    gates      all channels together, and their readings
    report     those readings on the console

This package may import `measuring`, `ranging` and `oszfm_kernel`. It is loaded only when a gate is asked for.
Between the ends of gates it allocates nothing.
"""
