"""The board's side of `oszfm selftest`, which sends `watch` and its chip family's module into RAM.

None of this is installed. It may use only the names that the linker keeps. Each family supplies:

    PINS                    of the first two channels; and `OUTPUT`, the pin to wire to them, or None
    revision()              of the chip
    driven()                the pins that something else drives
    wired()                 for each of `PINS`, whether the generator reaches it

    Generator(periods)      square waves, a period in ticks of the time base for each channel
  * hold()                  keep the signal on its pins, whatever the firmware has done to them
  * step(period)            change the first channel's period, at one of its edges
  * glitch()                give it one extra rising edge, and move no other
    stop()                  and drive no pin any more

Those marked * run while measuring, and allocate nothing.
"""
