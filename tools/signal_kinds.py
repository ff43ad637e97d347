"""The corpus: kinds of signal that people record, each drawn at random with its right answer.

Time is in samples, so a frequency is in cycles per sample. A list of edges has a period near 1.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from oszfm.arrays import Floats


@dataclass(frozen=True)
class Case:
    data: Any
    cycles: Floats  # the true phase at each of `times`
    times: Floats | None = None  # or at each sample
    present: NDArray[np.bool_] | None = None  # where rows may be; or anywhere
    wanted: NDArray[np.bool_] | None = None  # where most of the time must have them; or wherever present
    second: Floats | None = (
        None  # the phase of a second signal, which needs a note and may be the one measured
    )
    options: dict[str, Any] = field(default_factory=dict)


Kind = Callable[[Generator], Case]
KINDS: dict[str, Kind] = {}


def kind(make: Kind) -> Kind:
    KINDS[make.__name__] = make
    return make


def between(random: Generator, low: float, high: float) -> float:
    """Evenly on a logarithmic scale."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def sine(cycles: Floats) -> Floats:
    return np.sin(2 * np.pi * cycles)


def noisy(random: Generator, signal: NDArray[Any], low_db: float, high_db: float) -> Floats:
    """With white noise, at a ratio between these two for an amplitude of 1."""
    rms = 10 ** (-random.uniform(low_db, high_db) / 20) / 2**0.5
    return np.asarray(signal + random.normal(0, rms, signal.shape))


def rumble(random: Generator, length: int, corner: float) -> Floats:
    """Noise of unit power that falls off above `corner`."""
    spectrum = np.fft.rfft(random.normal(size=length)) / np.hypot(np.fft.rfftfreq(length), corner)
    noise = np.fft.irfft(spectrum, length)
    return np.asarray(noise / noise.std())


def steady(random: Generator, low: float, high: float, fewest: float, most: float) -> Floats:
    """The phase of a tone between two frequencies, for between so many cycles."""
    frequency = between(random, low, high)
    return random.random() + frequency * np.arange(int(between(random, fewest, most) / frequency))


def listed(edges: Floats, truth: NDArray[Any], **options: Any) -> Case:
    return Case(edges, np.arange(len(truth), dtype=np.float64), truth, options={"edges": True, **options})


# Tones


@kind
def tone(random: Generator) -> Case:
    cycles = steady(random, 0.002, 0.3, 30, 2000)
    return Case(noisy(random, random.normal(0, 3) + sine(cycles), 12, 80), cycles)


@kind
def tone_near_half_the_rate(random: Generator) -> Case:
    cycles = steady(random, 0.3, 0.48, 500, 20_000)
    faint = random.choice([0, between(random, 0.01, 0.1)]) * sine(cycles / 2)
    return Case(noisy(random, sine(cycles) + faint, 5, 80), cycles)


@kind
def tone_under_its_noise(random: Generator) -> Case:
    cycles = steady(random, 0.02, 0.45, 8000, 15_000)
    return Case(noisy(random, sine(cycles), -12, 5), cycles)


@kind
def tone_on_drift_and_hum(random: Generator) -> Case:
    cycles = steady(random, 0.01, 0.2, 500, 4000)
    slow = random.uniform(0, 3) * sine(cycles / between(random, 200, 2000)) + random.normal() * cycles / 500
    return Case(noisy(random, sine(cycles) + slow + random.random() * sine(cycles / 23.7), 15, 60), cycles)


@kind
def harmonics(random: Generator) -> Case:
    cycles = steady(random, 0.004, 0.05, 200, 2000)
    overtones = sum(random.uniform(0, 2.5 / k) * sine(k * cycles + random.random()) for k in range(2, 6))
    return Case(noisy(random, sine(cycles) + overtones, 15, 60), cycles)


@kind
def pulses(random: Generator) -> Case:
    cycles = steady(random, 0.002, 0.03, 30, 1000)
    return Case(noisy(random, 2.0 * (cycles % 1 < between(random, 0.05, 0.9)), 15, 60), cycles)


@kind
def modulated(random: Generator) -> Case:
    """Sidebands are no second signal."""
    carrier = steady(random, 0.02, 0.2, 3000, 8000)
    slow = sine(carrier / between(random, 150, 1000))
    cycles = carrier + random.choice([0, between(random, 0.1, 3)]) * slow
    return Case(noisy(random, sine(cycles) * (1 + random.uniform(0, 0.7) * slow), 20, 60), cycles)


# Signals that come and go, or change fast


@kind
def bursts(random: Generator) -> Case:
    cycles, length = steady(random, 0.01, 0.1, 1500, 3000), between(random, 15, 300)
    on = cycles % (length * random.uniform(1.5, 5)) < length
    return Case(noisy(random, sine(cycles) * on, 22, 60), cycles, present=on)


@kind
def part_of_the_record(random: Generator) -> Case:
    cycles = steady(random, 0.02, 0.3, 4000, 20_000)
    on = np.abs(cycles / cycles[-1] - random.random()) < between(random, 0.05, 0.4)
    return Case(noisy(random, sine(cycles) * on, 10, 50), cycles, present=on)


@kind
def sweep(random: Generator) -> Case:
    frequency = np.geomspace(top := between(random, 0.03, 0.45), top / between(random, 1.2, 20), 60_000)
    cycles = np.cumsum(frequency[:: random.choice([1, -1])])
    return Case(noisy(random, sine(cycles), 15, 60), cycles)


@kind
def sweep_over_rumble(random: Generator) -> Case:
    length = int(between(random, 8000, 60_000))
    share, top = np.arange(length) / length, between(random, 0.08, 0.25)
    ends = [top, top / random.uniform(1.3, 2.5)][:: random.choice([1, -1])]
    cycles, level = (
        np.cumsum(np.interp(share, [0.3, 0.8], ends)),
        np.interp(share, [0.3, 0.35, 0.75, 0.8], [0, 1, 1, 0]),
    )
    noise = between(random, 0.2, 1) * rumble(random, length, between(random, 0.002, 0.02))
    return Case(level * sine(cycles) + noise, cycles, present=level > 0, wanted=level == 1)


@kind
def ring_down_after_a_blow(random: Generator) -> Case:
    period, life = between(random, 10, 60), between(random, 8, 100)
    since = np.arange(int(period * life * between(random, 8, 60))) / period
    since = since - random.uniform(0.01, 0.4) * since[-1]
    level = (since > 0) * np.exp(-np.abs(since) / life)
    blow = between(random, 20, 500) * np.exp(-((since / random.uniform(0.1, 0.4)) ** 2))
    signal = noisy(random, level * (sine(since) + random.random()) - blow, 45, 70)
    return Case(signal, since, present=since > 0, wanted=(since > 8) & (level > 0.05))


@kind
def fast_rise(random: Generator) -> Case:
    rest, top, periods = between(random, 0.01, 0.05), random.uniform(1.5, 4), between(random, 20, 100)
    onset, rise = between(random, 40, 300) / rest, 2 * periods / (rest * (1 + top))
    times = np.arange(int(onset + rise + between(random, 100, 500) / (rest * top)))
    cycles = np.cumsum(np.interp(times, [onset, onset + rise], [rest, rest * top]))
    return Case(noisy(random, sine(cycles), 17, 50), cycles, wanted=(times > onset) & (times < onset + rise))


@kind
def steps(random: Generator) -> Case:
    frequencies = between(random, 0.02, 0.08) * random.uniform(1, 2.5, 4)
    cycles = np.cumsum(np.repeat(frequencies, int(between(random, 4000, 30_000))))
    return Case(noisy(random, sine(cycles), 15, 60), cycles)


@kind
def only_noise(random: Generator) -> Case:
    length = int(between(random, 1000, 200_000))
    never = np.zeros(length, bool)
    return Case(rumble(random, length, between(random, 1e-4, 10)), np.zeros(length), present=never)


@kind
def only_filtered_noise(random: Generator) -> Case:
    """Through a steep low-pass filter, or a band-pass an octave or more wide."""
    length, high = int(between(random, 3000, 100_000)), between(random, 0.005, 0.4)
    frequency, low = np.fft.rfftfreq(length) + 1e-9, random.choice([0, high / between(random, 2, 8)])
    gain = 1 / np.sqrt((1 + (frequency / high) ** 16) * (1 + (low / frequency) ** 8))
    noise = np.fft.irfft(np.fft.rfft(random.normal(size=length)) * gain, length)
    return Case(noisy(random, noise / noise.std(), 20, 80), np.zeros(length), present=np.zeros(length, bool))


@kind
def fringes_of_a_vibration(random: Generator) -> Case:
    """Ten fringes or more to a stroke, counted without their direction."""
    fringes, fastest = between(random, 10, 400), between(random, 0.01, 0.15)
    period = np.pi * fringes / fastest
    swing = np.arange(int(period * between(random, 2, 3000 / fringes))) / period + random.random()
    position = fringes / 2 * sine(swing) + random.random() + random.random() * swing / 20
    travel, fast = np.cumsum(np.abs(np.diff(position, prepend=0))), np.abs(sine(swing + 0.25)) > 0.7
    return Case(noisy(random, sine(position), 18, 60), travel, wanted=fast)


# Two at once


def _two_tones(random: Generator) -> tuple[Floats, Floats]:
    cycles = steady(random, 0.02, 0.1, 3000, 8000)
    while abs((ratio := 1 + between(random, 0.03, 3)) - round(ratio)) < 0.08:
        pass
    return (cycles, cycles * ratio) if random.random() < 0.5 else (cycles * ratio, cycles)


@kind
def two_tones(random: Generator) -> Case:
    first, second = _two_tones(random)
    return Case(
        noisy(random, sine(first) + random.uniform(0.35, 1) * sine(second), 10, 60), first, second=second
    )


@kind
def the_weaker_in_its_band(random: Generator) -> Case:
    first, second = _two_tones(random)
    frequency, reach = (
        first[1] - first[0],
        min(abs(second[1] - second[0] - first[1] + first[0]) / 2, first[1] - first[0]),
    )
    signal = noisy(random, sine(first) + between(random, 1, 10) * sine(second), 15, 60)
    return Case(signal, first, options={"band_hz": (frequency - reach, frequency + reach)})


@kind
def target_beside_a_spur(random: Generator) -> Case:
    times, start = np.arange(80_000), between(random, 0.015, 0.04)
    target = np.cumsum(start * (1 + times / between(random, 8000, 50_000)))
    spur, on = times * start * random.choice([0.41, 5.3]), times < between(random, 8000, 30_000)
    signal = noisy(random, on * sine(target) + random.uniform(0.3, 1) * sine(spur), 15, 40)
    return Case(signal, spur, second=np.where(on, target, np.nan))


# Pairs in quadrature


def _pair(
    random: Generator, cycles: Floats, low_db: float, high_db: float, level: Floats | float = 1.0
) -> Floats:
    lagging = random.uniform(0.6, 1.6) * sine(cycles - random.uniform(-0.06, 0.06))
    pair = np.stack((level * sine(cycles + 0.25), level * lagging), axis=1)
    return np.asarray(noisy(random, pair, low_db, high_db) + random.normal(0, 2, 2))


@kind
def mirror_to_and_fro(random: Generator) -> Case:
    length, fastest = int(between(random, 20_000, 200_000)), between(random, 0.001, 0.45)
    period = length / between(random, 0.7, 4)
    cycles = fastest * period / (2 * np.pi) * sine(np.arange(length) / period)
    return Case(_pair(random, cycles, 12, 60), cycles, options={"quadrature": 2})


@kind
def mirror_mostly_at_rest(random: Generator) -> Case:
    times, moving = np.arange(100_000), between(random, 3000, 30_000)
    speed = between(random, 0.002, 0.3) * sine(np.clip((times - 40_000) / moving, 0, 1))
    cycles = random.random() + np.cumsum(speed)
    return Case(_pair(random, cycles, 15, 60), cycles, options={"quadrature": 2})


@kind
def radar(random: Generator) -> Case:
    share = np.arange(100_000) / 100_000
    cycles = np.cumsum(
        random.choice([1, -1]) * between(random, 0.01, 0.1) * (1 + random.uniform(-0.3, 0.3) * share)
    )
    level = np.exp(-(((share - 0.5) / between(random, 0.1, 0.5)) ** 2))
    return Case(_pair(random, cycles, 10, 40, level), cycles, wanted=level > 0.5, options={"quadrature": 2})


# Lists of edges


def _clock(random: Generator, count: int = 3000) -> Floats:
    return np.arange(count) + random.normal(0, between(random, 1e-6, 0.01), count)


@kind
def extra_and_missing_edges(random: Generator) -> Case:
    truth = _clock(random)
    extra = random.uniform(0, len(truth), int(len(truth) * between(random, 0.001, 0.05)))
    return listed(
        np.sort(np.append(truth[random.random(len(truth)) > between(random, 0.001, 0.03)], extra)), truth
    )


@kind
def bouncing_contact(random: Generator) -> Case:
    truth = np.cumsum(np.linspace(1, random.uniform(0.6, 1.5), int(between(random, 100, 3000))))
    bounces = np.repeat(truth, random.integers(random.integers(2), random.integers(3, 9), len(truth)))
    return listed(
        np.sort(np.append(truth, bounces + between(random, 0.002, 0.2) * random.random(len(bounces)))), truth
    )


@kind
def stepper_on_an_interrupt(random: Generator) -> Case:
    ticks = np.arange(60_000)
    steps = np.cumsum(
        np.interp(
            ticks,
            [25_000, between(random, 27_000, 45_000)],
            [between(random, 0.02, 0.1), between(random, 0.15, 0.48)],
        )
    )
    edges = ticks[1:][np.diff(np.floor(steps)) > 0] + 0.0
    return listed(edges + random.normal(0, 0.01, len(edges)), edges)


@kind
def crank_wheel(random: Generator) -> Case:
    teeth, gaps = [(36, [0]), (60, [0, 1]), (36, [0, 1, 18]), (24, [0]), (36, [0, 1, 3, 4, 18, 19])][
        random.integers(5)
    ]
    tooth = np.arange(40.0 * teeth)
    truth = tooth + random.uniform(0, 0.1) * sine(2 * tooth / teeth)
    missing = np.isin(tooth % teeth, gaps)
    edges = truth + random.uniform(-0.2, 0.2) * np.roll(missing, 1) + random.normal(0, 0.003, len(tooth))
    return listed(edges[~missing], truth, n=teeth)


@kind
def uneven_wheel(random: Generator) -> Case:
    """Magnets that were set by eye, or a tape of stripes with a short joint."""
    gaps = random.uniform(0.5, 1.2, random.integers(3, 9))
    gaps = gaps if random.random() < 0.5 else np.ones(random.integers(12, 200))
    gaps[0] = random.uniform(0.3, 0.6) * gaps[1]
    marks = np.cumsum(np.tile(gaps / gaps.mean(), 40))
    even, slowing = np.arange(1.0, len(marks) + 1), random.uniform(0, 0.2) / len(marks)
    return listed(
        marks * (1 + slowing * marks) + random.normal(0, 1e-4, len(marks)), even * (1 + slowing * even)
    )


@kind
def keyed_frequency(random: Generator) -> Case:
    ratio, bit = random.choice([2200 / 1200, 1.5, 1270 / 1070, 2.4]), random.choice([1, 2, 4])
    corners = np.append(0, np.cumsum(np.where(random.random(1500) < 0.5, bit, bit * ratio)))
    truth = np.interp(np.arange(0.3, corners[-1]), corners, bit * np.arange(len(corners)))
    case = listed(truth, truth, n=4, m=1)
    return Case(case.data, case.cycles, truth, wanted=np.zeros(len(truth), bool), options=case.options)


@kind
def stamp_out_of_order(random: Generator) -> Case:
    truth = _clock(random, 2000)
    edges = truth.copy()
    edges[random.integers(50, 1950)] += random.choice([-1, 1]) * between(random, 1.2, 40)
    return listed(edges, truth)
