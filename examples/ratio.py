"""Prints how far a signal on channel 1 is from its nominal frequency, against 10 MHz on channel 2.

python examples/ratio.py 1e6 --port sim:counter
"""

import argparse

import oszfm

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("nominal_hz", type=float)
parser.add_argument("--port", default="auto")
options = parser.parse_args()

reading = oszfm.read_frequency(options.port, timebase_hz=10e6)
offset_ppb = 1e9 * (reading.frequency_hz / options.nominal_hz - 1)
print(f"{reading}: {offset_ppb:+.3f} ppb")
for note in reading.notes:
    print(note)
