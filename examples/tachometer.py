"""A tachometer on the first timer input. Try it with `mpremote run examples/tachometer.py`."""

import time

from oszfm_board.counter import Counter

PULSES_PER_TURN = 4
LINE_MS = 500

with Counter() as counter:
    printed_at = time.ticks_ms()
    while True:
        reading = counter.read(timeout_ms=2000)
        if reading is None:
            print(counter.state())
        elif reading.nanohertz and time.ticks_diff(time.ticks_ms(), printed_at) >= LINE_MS:
            printed_at = time.ticks_ms()
            millirpm = 60 * reading.nanohertz // (PULSES_PER_TURN * 1_000_000)
            print(f"{millirpm // 1000}.{millirpm % 1000:03} rpm", *reading.flags)
