"""Pairs in quadrature against the usual method: an ellipse fit, an arctangent and unwrapping.

Usage: python tools/quadrature_figures.py [SEEDS]

Each record is drawn at random, and measured with no option. The error is that of the displacement at the
rows' times, rms about its mean. KINDS served to tune the method and are in the tests; the table is of
HELD_OUT, which were written afterwards. Whoever tunes on those must write new ones.
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.interpolate import make_interp_spline

from oszfm import Optics, analyze
from oszfm.arrays import Floats
from oszfm.errors import OszfmError

RATE_HZ, FRINGE_NM = 1e6, 316.4


class Record(NamedTuple):
    position_nm: Floats
    power: Floats | float = 1.0
    limit: float = np.inf  # of the converter, in amplitudes
    grain: float = 1e-12  # its step, likewise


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


def bounces(random: Generator, time_s: Floats) -> Floats:
    since = time_s[:, None] - random.uniform(0, time_s[-1], 4)
    pulses = np.exp(-((since / between(random, 3e-5, 1e-3)) ** 2))
    return np.asarray(pulses @ random.uniform(200, 900, 4))


def tones(random: Generator, time_s: Floats) -> Floats:
    quick = between(random, 2, 100) * sine(random, time_s, 2e4, 1.5e5)
    return between(random, 100, 400) * sine(random, time_s, 100, 5e3) + quick


def hiss(random: Generator, time_s: Floats) -> Floats:
    hz = np.fft.rfftfreq(len(time_s), 1 / RATE_HZ)
    path = np.fft.irfft(np.fft.rfft(random.normal(size=len(time_s))) * (hz < between(random, 3e4, 3e5)))
    return np.asarray(path * (between(random, 0.5, 10) / path.std()) + stroke(random, time_s))


def stick_slip(random: Generator, time_s: Floats) -> Floats:
    since = time_s[:, None] - random.uniform(0, time_s[-1], 8)
    return np.asarray(np.tanh(since / between(random, 2e-5, 5e-4)) @ random.uniform(20, 200, 8))


def creep(random: Generator, time_s: Floats) -> Floats:
    return np.asarray(between(random, 0.6, 2.5) * FRINGE_NM * np.log1p(9 * time_s / time_s[-1]) / np.log(10))


def dip(random: Generator, time_s: Floats) -> Floats:
    start = random.uniform(0.1, 0.7) * time_s[-1]
    return np.asarray((time_s > start) & (time_s < start + between(random, 1e-4, 6e-3)), float)


HELD_OUT: dict[str, Callable[[Generator, Floats], Record]] = {
    "Four knocks in a rest": lambda random, t: Record(bounces(random, t)),
    "Two tones, up to 150 kHz": lambda random, t: Record(tones(random, t)),
    "Strokes with hiss, up to 300 kHz": lambda random, t: Record(hiss(random, t)),
    "Stick and slip, at 8 bits": lambda random, t: Record(
        stick_slip(random, t), grain=1 / between(random, 25, 100)
    ),
    "Creep of a fringe or two, as the power wanders": lambda random, t: Record(
        creep(random, t), 1 + between(random, 0.01, 0.15) * sine(random, t, 5, 40)
    ),
    "Stick and slip, as the power flickers": lambda random, t: Record(
        stick_slip(random, t), 1 + between(random, 0.002, 0.03) * sine(random, t, 100, 1e4)
    ),
    "Strokes, with a dip in power of up to 30%": lambda random, t: Record(
        stroke(random, t), 1 - between(random, 0.02, 0.3) * dip(random, t)
    ),
}


def sampled(random: Generator, record: Record) -> Floats:
    """Two photodiodes with offsets, unequal gains, skew and noise."""
    angle = 2 * np.pi * (record.position_nm / FRINGE_NM + random.random())
    waves = np.cos(angle), between(random, 0.8, 1.25) * np.sin(angle + random.uniform(-0.2, 0.2))
    offsets = random.uniform(1, 1.5, (2, 1))
    pair = record.power * (offsets + waves) + random.normal(0, between(random, 1e-3, 0.05), (2, len(angle)))
    pair = np.rint(pair / record.grain) * record.grain
    return np.asarray(np.clip(pair, offsets - record.limit, offsets + record.limit).T)


def rival_nm(pair: Floats) -> Floats:
    """Heydemann's least squares on all samples, and the arctangent of each."""
    x, y = (pair - pair.mean(axis=0)).T
    b, c, d, e, _ = np.linalg.lstsq(np.stack((x * y, y * y, x, y, np.ones(len(x))), axis=1), -x * x)[0]
    x0, y0 = np.linalg.solve([[2, b], [b, 2 * c]], [-d, -e])
    angle = np.arctan2((y - y0) * np.sqrt(c - b * b / 4), x - x0 + b / 2 * (y - y0))
    return np.asarray(np.unwrap(angle) * FRINGE_NM / (2 * np.pi))


class Score(NamedTuple):
    ours_nm: float
    rival_nm: float
    flagged: float  # the share of our rows
    beyond: float  # the share that are not flagged, and more than 4 u from the truth
    noted: bool


def compared(kind: str, seed: int, samples: int = 30_000) -> Score:
    random, time_s = np.random.default_rng([seed, *kind.encode()]), np.arange(samples) / RATE_HZ
    record = (KINDS | HELD_OUT)[kind](random, time_s)
    pair = sampled(random, record)
    result = analyze(pair, rate_hz=RATE_HZ, quadrature=2, optics=Optics(wavelength_m=2e-9 * FRINGE_NM))
    rows = result.measurement
    assert rows.displacement_m is not None
    assert rows.u_displacement_m is not None
    error = 1e9 * rows.displacement_m - make_interp_spline(time_s, record.position_nm, 9)(rows.time_s)
    beyond = np.abs(error - error[np.isfinite(error)][0]) > 4e9 * rows.u_displacement_m
    return Score(
        float(np.nanstd(error)),
        float(np.nan_to_num(np.std(rival_nm(pair) - record.position_nm), nan=np.inf)),
        float(np.mean(rows.flags > 0)),
        float(np.mean(beyond & (rows.flags == 0))),
        bool(result.notes),
    )


def main() -> None:
    seeds = int(sys.argv[1]) if sys.argv[1:] else 10
    print("| Record | oszfm, nm | Arctangent, nm | Worst ratio | Flagged | Beyond 4 u | Noted | Refused |")
    print("|---" * 8 + "|")
    for kind in HELD_OUT:
        scores = []
        for seed in range(seeds):
            with suppress(OszfmError):
                scores.append(compared(kind, seed))
        ours, rival, flagged, beyond, noted = np.transpose(scores)
        errors = f"{np.median(ours):.2g} | {np.median(rival):.2g} | {np.max(ours / rival):.2f}"
        shares = f"{flagged.mean():.0%} | {beyond.max():.2%}"
        print(f"| {kind} | {errors} | {shares} | {noted.sum():.0f} | {seeds - len(scores)} |", flush=True)


if __name__ == "__main__":
    main()
