"""The gate's scatter and coverage on a virtual Pico 2, for a 10 MHz signal against a 10 MHz standard.

python tools/gate_figures.py [--seconds 20] [--gate 1] [--ppm 17.3 ...] [--jitter 1e-9 ...]
"""

import argparse
from itertools import product

import numpy as np

import oszfm
from oszfm.arrays import Floats
from oszfm.virtual import Oscillator, VirtualPico

SIGNAL_HZ, STANDARD_HZ = 10_000_000.3, 10e6


class Jittery(Oscillator):
    """As a board sees it whose crystal is fast by `ppm`."""

    def __init__(self, hz: float, ppm: float, jitter_s: float, seed: int) -> None:
        self._hz, self._jitter_s, self._random = hz / (1 + ppm * 1e-6), jitter_s, np.random.default_rng(seed)
        super().__init__(self._hz)

    def edges(self, start_s: float, stop_s: float, divider: int, steady_s: float = 0.0) -> Floats:
        first, last = (int(time_s * self._hz) // divider for time_s in (start_s, stop_s))
        times = np.arange(first + 1, last + 1) * (divider / self._hz)
        return times + self._jitter_s * self._random.standard_normal(len(times), np.float32)


def measure(ppm: float, jitter_s: float, gate_s: float, seconds: float) -> str:
    signals = (Jittery(hz, ppm, jitter_s, seed) for seed, hz in enumerate((SIGNAL_HZ, STANDARD_HZ)))
    board = VirtualPico(dict(zip(("GP2", "GP3"), signals, strict=True)))
    try:
        result = oszfm.Stream(board, seconds=seconds, gate_s=gate_s, timebase_hz=STANDARD_HZ).analyze()
    finally:
        board.unplug()
    rows, settings = result.table[result.table.flags == 0], result.settings
    error, u = rows.frequency_hz / SIGNAL_HZ - 1, rows.u_frequency_hz / SIGNAL_HZ
    variance = jitter_s**2 + settings["tick_hz"] ** -2 / 12
    bound = np.sqrt(2 * 12 * variance / (STANDARD_HZ / settings["divider"] * gate_s)) / gate_s
    record = (result.frequency_hz or 0) / SIGNAL_HZ - 1, (result.u_frequency_hz or 0) / SIGNAL_HZ
    return (
        f"{ppm:6g} ppm, {jitter_s:.0e} s, divider {settings['divider']}: {len(rows)} of {len(result.table)} "
        f"rows unflagged, rms {np.sqrt(np.mean(error**2)):.1e}, bound {bound:.1e}, u {np.median(u):.1e}, "
        f"{np.mean(np.abs(error) < 2 * u):.0%} within 2u; record {record[0]:+.1e} with u {record[1]:.1e}"
        + "".join(f"\n    note: {note}" for note in result.notes)
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--gate", type=float, default=1)
    parser.add_argument("--ppm", type=float, nargs="+", default=[17.3, -6.1, 2.1, 0.02])
    parser.add_argument("--jitter", type=float, nargs="+", default=[1e-9])
    options = parser.parse_args()
    for case in product(options.ppm, options.jitter):
        print(measure(*case, options.gate, options.seconds), flush=True)
