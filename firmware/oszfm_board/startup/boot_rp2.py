# oszfm: a soft reset stops the state machines, but leaves armed the DMA of a Counter that was not closed.
# The next program to use those machines would have its heap written over. So stop the ADC, and every DMA
# channel that serves PIO0 or PIO1 with the one that it is chained to.
from machine import mem32

mem32[0x400A_3000] = 1 << 3  # the ADC's CS, by the alias that clears bits: START_MANY
for _channel in range(16):
    _base = 0x5000_0000 + 0x40 * _channel
    if 0x5020_0000 >> 21 in (mem32[_base] >> 21, mem32[_base + 4] >> 21):  # READ_ADDR and WRITE_ADDR
        for _number in mem32[_base + 0x10] >> 13 & 15, _channel:
            mem32[0x5000_0010 + 0x40 * _number] = _number << 13  # AL1_CTRL: disabled, and chained to nothing
            mem32[0x5000_0464] = 1 << _number  # CHAN_ABORT
