"""Kinds of signal that were written after detection was tuned, to score it on what it has not seen.

Tuning on one of these spends it: move it to tools/signal_kinds.py, and write another. `heartbeat` and
`tone_from_a_one_bit_converter` are spent, but stay: a note tells of them, which the score does not credit.
"""

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from oszfm.arrays import Floats
from tools.signal_kinds import Case, Kind, between, listed, noisy, rumble, sine, steady

HELD_OUT: dict[str, Kind] = {}


def kind(make: Kind) -> Kind:
    HELD_OUT[make.__name__] = make
    return make


def _resonance(signal: Floats, frequency: float, quality: float) -> Floats:
    radius = np.exp(-np.pi * frequency / quality)
    rung = lfilter([1, 0, -1], [1, -2 * radius * np.cos(2 * np.pi * frequency), radius**2], signal)
    return np.asarray(rung / rung.std())


@kind
def heartbeat(random: Generator) -> Case:
    even = steady(random, 0.002, 0.006, 60, 300)
    cycles = even + random.uniform(0, 0.04) * sine(even / 4.3)
    waves = (0.3, 0.03, 0.15), (0.47, 0.01, -0.15), (0.5, 0.012, 1), (0.53, 0.01, -0.25), (0.75, 0.05, 0.3)
    trace = sum(size * np.exp(-(((cycles % 1 - at) / width) ** 2)) for at, width, size in waves)
    return Case(noisy(random, trace + random.uniform(0, 0.3) * sine(even / 4.3), 28, 45), cycles)


@kind
def sung_vowel(random: Generator) -> Case:
    even = steady(random, 0.004, 0.012, 300, 900)
    cycles = even + random.uniform(0, 0.1) * sine(even / 40)
    source, formant = cycles % 1 - 0.5, random.uniform(0.015, 0.04)
    voice = _resonance(source, formant, 6) + 0.3 * _resonance(source, 2.4 * formant, 10) + source
    return Case(noisy(random, voice, 25, 50), cycles)


@kind
def pulse_width_modulation(random: Generator) -> Case:
    cycles = steady(random, 0.005, 0.03, 500, 2000)
    duty = 0.5 + random.uniform(0.1, 0.4) * sine(np.floor(cycles) / between(random, 20, 200))
    return Case(noisy(random, 2.0 * (cycles % 1 < duty), 25, 60), cycles)


@kind
def dimmer_current(random: Generator) -> Case:
    cycles = steady(random, 0.002, 0.02, 50, 500)
    return Case(noisy(random, sine(cycles) * (cycles % 0.5 > random.uniform(0.1, 0.4)), 25, 50), cycles)


@kind
def tone_with_clicks(random: Generator) -> Case:
    cycles = steady(random, 0.01, 0.2, 1000, 5000)
    clicks = (random.random(len(cycles)) < between(random, 1e-4, 3e-3)) * random.normal(0, 8, len(cycles))
    return Case(noisy(random, sine(cycles) + clicks, 20, 50), cycles)


@kind
def triangle_on_a_stepping_offset(random: Generator) -> Case:
    cycles = steady(random, 0.005, 0.05, 500, 3000)
    offset = random.normal(0, 1.5, 6)[np.arange(len(cycles)) * 6 // len(cycles)]
    return Case(np.rint(20 * noisy(random, 4 * np.abs(cycles % 1 - 0.5) + offset, 25, 50)), cycles)


@kind
def siren_passing_by(random: Generator) -> Case:
    place = np.linspace(-1, 1, 60_000) * between(random, 2, 8)
    cycles = np.cumsum(between(random, 0.02, 0.1) * (1 - 0.08 * place / np.hypot(place, 1)))
    sound = (sine(cycles) + 0.3 * sine(3 * cycles)) / np.hypot(place, 1)
    return Case(sound + between(random, 0.01, 0.1) * rumble(random, len(place), 0.01), cycles)


@kind
def carrier_that_flips_its_phase(random: Generator) -> Case:
    cycles = steady(random, 0.02, 0.2, 3000, 6000)
    signs = random.choice([-1, 1], 1000)[(cycles / between(random, 30, 600)).astype(int)]
    return Case(noisy(random, signs * sine(cycles), 15, 45), cycles)


@kind
def tone_from_a_one_bit_converter(random: Generator) -> Case:
    cycles = steady(random, 0.001, 0.005, 100, 300)
    return Case(
        np.diff(np.floor(np.cumsum(0.5 + random.uniform(0.1, 0.45) * sine(cycles))), prepend=0), cycles
    )


@kind
def telephone_key(random: Generator) -> Case:
    times = np.arange(int(between(random, 800, 8000)))
    low, high = (
        random.choice([697, 770, 852, 941]) * times / 8e3,
        random.choice([1209, 1336, 1477]) * times / 8e3,
    )
    return Case(noisy(random, sine(low) + random.uniform(0.7, 1.4) * sine(high), 20, 45), low, second=high)


@kind
def tone_with_an_echo(random: Generator) -> Case:
    """A slow sweep and its own faint copy, a little behind it."""
    times, start = np.arange(60_000.0), between(random, 0.02, 0.1)
    cycles, echo = (start * (t + t * t / 2e5) for t in (times, times - between(random, 100, 2000)))
    return Case(noisy(random, sine(cycles) + random.uniform(0.03, 0.2) * sine(echo), 20, 50), cycles)


@kind
def only_a_resonance_in_noise(random: Generator) -> Case:
    length = int(between(random, 10_000, 60_000))
    noise = _resonance(random.normal(size=length), between(random, 0.02, 0.2), between(random, 2, 20))
    return Case(noise, np.zeros(length), present=np.zeros(length, bool))


@kind
def shaft_from_rest(random: Generator) -> Case:
    count = np.arange(1.0, between(random, 200, 3000))
    truth = np.sqrt(count * len(count)) + count / 2
    return listed(truth + random.normal(0, between(random, 1e-4, 1e-2), len(count)), truth)


@kind
def sensor_that_misses_many_marks(random: Generator) -> Case:
    truth = np.arange(3000) + random.normal(0, 0.003, 3000)
    return listed(truth[random.random(3000) > random.uniform(0.05, 0.25)], truth)


@kind
def two_clocks_on_one_wire(random: Generator) -> Case:
    truth = np.arange(2000) + random.normal(0, 1e-3, 2000)
    return listed(np.sort(np.append(truth, np.arange(0.4, 1999, between(random, 3, 30)))), truth)


@kind
def plucked_string(random: Generator) -> Case:
    cycles = steady(random, 0.005, 0.03, 300, 1200)
    age, place = np.linspace(0, random.uniform(1, 3), len(cycles)), random.uniform(0.1, 0.4)
    modes = sum(np.sin(np.pi * k * place) / k * np.exp(-age * k**0.5) * sine(k * cycles) for k in range(1, 9))
    return Case(noisy(random, np.asarray(modes), 35, 60), cycles)


@kind
def rectifier_ripple(random: Generator) -> Case:
    cycles = steady(random, 0.002, 0.02, 60, 600)
    sagging = 1 - random.uniform(0.05, 0.4) * (cycles % 1)
    volts = np.maximum(np.abs(np.cos(np.pi * cycles)), sagging)
    return Case(noisy(random, volts / volts.std(), 20, 50), cycles)


@kind
def stepper_current_with_chopping(random: Generator) -> Case:
    cycles = steady(random, 0.001, 0.004, 60, 200)
    steps, chopper = random.choice([8, 16, 32]), between(random, 0.05, 0.2) * np.arange(len(cycles))
    ripple = random.uniform(0.02, 0.2) * (2 * np.abs(chopper % 1 - 0.5) - 0.5)
    return Case(noisy(random, sine(np.floor(cycles * steps) / steps) + ripple, 30, 50), cycles)


@kind
def clock_with_ringing_and_crosstalk(random: Generator) -> Case:
    cycles = steady(random, 0.005, 0.03, 300, 2000)
    clock = np.where(cycles % 1 < 0.5, 2.0, 0.0)
    ringing = random.uniform(0.05, 0.25) * _resonance(clock, random.uniform(0.1, 0.2), 6)
    data = random.integers(0, 2, len(cycles)).repeat(random.integers(5, 40))[: len(cycles)]
    return Case(noisy(random, clock + ringing + random.uniform(0.05, 0.3) * data, 25, 50), cycles)


@kind
def pickup_on_a_shaft_that_coasts(random: Generator) -> Case:
    """Its voltage falls with the speed, and swells once a turn."""
    speed = np.exp(-np.linspace(0, random.uniform(0.5, 2), 60_000))
    cycles = np.cumsum(between(random, 0.02, 0.1) * speed)
    swell = 1 + random.uniform(0, 0.3) * sine(cycles / random.integers(12, 60))
    return Case(noisy(random, speed * swell * sine(cycles), 25, 50), cycles)
