"""Prints an interferometer's position ten times a second, and stops if the count of fringes is lost.

python examples/positions.py --port sim --seconds 1
"""

import argparse

import oszfm

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--port", default="auto")
parser.add_argument("--seconds", type=float)
options = parser.parse_args()

air = oszfm.air_index(632.991e-9, temperature_c=20, pressure_pa=101_325, humidity_percent=50)
plane_mirror = oszfm.Optics(wavelength_m=632.991e-9, passes=2, refractive_index=air)

with oszfm.Stream(
    options.port, channels=2, seconds=options.seconds, optics=plane_mirror, gate_s=0.1
) as stream:
    for (rows,) in stream:
        for time_s, metres, flags in zip(rows.time_s, rows.displacement_m, rows.flags, strict=True):
            if flags & oszfm.Flag.UNCOUNTED:
                raise SystemExit(f"the count was lost at {time_s:.1f} s")
            print(f"{time_s:8.2f} s {1e6 * metres:14.4f} um {oszfm.Flag(int(flags))}")
