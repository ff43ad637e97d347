"""Pairs in quadrature against the usual method: an ellipse fit, an arctangent and unwrapping.

Usage: python tools/quadrature_figures.py [SEEDS]

Each kind of record is drawn at random, and measured with no option. The error is that of the displacement at
the rows' times, rms about its mean.
"""

import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.interpolate import make_interp_spline

from oszfm import Optics, analyze
from oszfm.arrays import Floats

RATE_HZ, FRINGE_NM = 1e6, 316.4


class Record(NamedTuple):
    position_nm: Floats
    power: Floats | float = 1.0
    limit: float = np.inf  # of the converter, in amplitudes


def between(random: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** random.random())


def sine(random: Generator, time_s: Floats, low_hz: float, high_hz: float) -> Floats:
    return np.sin(2 * np.pi * (between(random, low_hz, high_hz) * time_s + random.random()))


def stroke(random: Generator, time_s: Floats) -> Floats:
    return between(random, 300, 10_000) * sine(random, time_s, 20, 300)


def fast_on_slow(random: Generator, time_s: Floats) -> Floats:
    drift = between(random, 1.2, 10) * FRINGE_NM * time_s / time_s[-1]
    return np.asarray(drift + between(random, 0.5, 60) * sine(random, time_s, 2e3, 60e3))


def step(random: Generator, time_s: Floats) -> Floats:
    share = np.clip((time_s - time_s[-1] * random.uniform(0.2, 0.7)) / between(random, 1e-4, 1e-2), 0, 1)
    return np.asarray(between(random, 400, 3000) * (1 - np.cos(np.pi * share)) / 2)


def rumble(random: Generator, time_s: Floats) -> Floats:
    hz = np.fft.rfftfreq(len(time_s), 1 / RATE_HZ)
    path = np.fft.irfft(
        np.fft.rfft(random.normal(size=len(time_s))) / (1 + (hz / between(random, 50, 2e3)) ** 2)
    )
    return np.asarray(path * (between(random, 200, 1000) / path.std()))


KINDS: dict[str, Callable[[Generator, Floats], Record]] = {
    "steady speed": lambda random, t: Record(between(random, 1e4, 1e8) * t),
    "strokes": lambda random, t: Record(stroke(random, t)),
    "half a fringe": lambda random, t: Record(random.uniform(70, 140) * sine(random, t, 50, 2e3)),
    "fast on slow": lambda random, t: Record(fast_on_slow(random, t)),
    "step": lambda random, t: Record(step(random, t)),
    "rumble": lambda random, t: Record(rumble(random, t)),
    "power falls 30%": lambda random, t: Record(
        stroke(random, t), 1 - 0.3 * (t / t[-1]) ** between(random, 1, 3)
    ),
    "clipped": lambda random, t: Record(stroke(random, t), limit=random.uniform(0.65, 0.95)),
}


def sampled(random: Generator, record: Record) -> Floats:
    """Two photodiodes with offsets, unequal gains, skew and noise."""
    angle = 2 * np.pi * (record.position_nm / FRINGE_NM + random.random())
    waves = np.cos(angle), between(random, 0.8, 1.25) * np.sin(angle + random.uniform(-0.2, 0.2))
    offsets = random.uniform(1, 1.5, (2, 1))
    pair = record.power * (offsets + waves) + random.normal(0, between(random, 1e-3, 0.05), (2, len(angle)))
    return np.asarray(np.clip(pair, offsets - record.limit, offsets + record.limit).T)


def rival_nm(pair: Floats) -> Floats:
    """Heydemann's least squares on all samples, and the arctangent of each."""
    x, y = (pair - pair.mean(axis=0)).T
    b, c, d, e, _ = np.linalg.lstsq(np.stack((x * y, y * y, x, y, np.ones(len(x))), axis=1), -x * x)[0]
    x0, y0 = np.linalg.solve([[2, b], [b, 2 * c]], [-d, -e])
    angle = np.arctan2((y - y0) * np.sqrt(c - b * b / 4), x - x0 + b / 2 * (y - y0))
    return np.asarray(np.unwrap(angle) * FRINGE_NM / (2 * np.pi))


def compared(kind: str, seed: int, samples: int = 100_000) -> tuple[float, float, float]:
    """Our error and the rival's in nanometres, and the share of our rows that are flagged."""
    random, time_s = np.random.default_rng([seed, *kind.encode()]), np.arange(samples) / RATE_HZ
    record = KINDS[kind](random, time_s)
    pair = sampled(random, record)
    rows = analyze(
        pair, rate_hz=RATE_HZ, quadrature=2, optics=Optics(wavelength_m=2e-9 * FRINGE_NM)
    ).measurement
    assert rows.displacement_m is not None
    ours = 1e9 * rows.displacement_m - make_interp_spline(time_s, record.position_nm, 9)(rows.time_s)
    return (
        float(np.nanstd(ours)),
        float(np.std(rival_nm(pair) - record.position_nm)),
        float(np.mean(rows.flags > 0)),
    )


def main() -> None:
    print("| Record | oszfm, nm | Arctangent, nm | Worst ratio | Rows flagged |\n|---|---|---|---|---|")
    for kind in KINDS:
        ours, rival, flagged = np.transpose(
            [compared(kind, seed) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 20)]
        )
        medians = f"{np.median(ours):.2g} | {np.median(rival):.2g}"
        print(f"| {kind} | {medians} | {np.max(ours / rival):.2f} | {flagged.mean():.1%} |", flush=True)


if __name__ == "__main__":
    main()
