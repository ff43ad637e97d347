"""The oszfm firmware, for stock MicroPython.

    counter    the API for your own programs
    console    a frequency counter for a serial terminal
    stream     binary frames for `oszfm stream`
    plan       what a measurement is asked to do

Nothing is imported here, so that the heap holds only the modules in use.
"""
