"""The oszfm firmware, for stock MicroPython on an STM32F4.

    counter    the API for your own programs
    console    a frequency counter for a serial terminal
    stream     binary frames for `oszfm stream`
    replay     the board's side of `oszfm verify`

Nothing is imported here, so that the heap holds only the modules in use.
"""
