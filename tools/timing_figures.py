"""Measures the figures of docs/notes/accuracy.md. Usage: python tools/timing_figures.py [NAME ...]"""

import itertools
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import oszfm
from oszfm.motion import Optics, measure
from oszfm.output import Summary
from oszfm.output.timestamps import StampWriter
from oszfm.series import Series, SeriesBuilder
from oszfm.timing.frequency import CyclesOverTime
from oszfm.timing.pps import discipline
from oszfm.timing.stability import KINDS, Stability
from oszfm.timing.stamps import Stamps
from oszfm.twin import Twin

TICK_HZ = 84e6
random = np.random.default_rng(0)


def stamped(time_s: NDArray[np.float64], jitter_s: float, tick_hz: float = TICK_HZ) -> Stamps:
    noisy = np.sort(time_s + random.normal(0, jitter_s, len(time_s)))
    return Stamps(np.rint(noisy * tick_hz).astype(np.int64), tick_hz)


def steady(hz: float, count: int) -> NDArray[np.float64]:
    return (np.arange(1.0, count + 1) + random.random()) / hz


def fitted(stamps: Stamps, n: int, m: int) -> Series:
    return SeriesBuilder(n, m, stamps.tick_hz).push(Twin(n, m).feed_times(stamps.ticks))


def curves(stamps: Stamps, n: int, m: int, raw: bool) -> Stability:
    return oszfm.stability(measure(fitted(stamps, n, m)), [stamps] * raw)


def error_in_u(series: Series, hz: float, report: dict[str, float] | None = None) -> tuple[float, float]:
    summary = Summary()
    summary.push(measure(series))
    result = summary.result(pps=report)
    return (result["frequency_hz"] - hz) / result["u_frequency_hz"], result["u_frequency_hz"] / hz


def frequency() -> None:
    """The share of records whose frequency is within 2 u, and the rms error in u."""
    for (n, m), jitter_s, near in itertools.product(
        ((2, 1), (8, 4), (180, 90)), (0, 2e-9, 20e-9), (False, True)
    ):
        errors = []
        for _ in range(300):
            ticks = random.integers(56, 900) + random.uniform(-1, 1) * (1e-3 if near else 0.5)
            edges = stamped(steady(TICK_HZ / ticks, int(n * random.uniform(2, 60)) + 40), jitter_s)
            errors.append(error_in_u(fitted(edges, n, m), TICK_HZ / ticks)[0])
        case = f"N={n}, {jitter_s * 1e9:g} ns, {'near a whole' if near else 'any'} ratio"
        print(f"{case}: {np.mean(np.abs(errors) < 2):.0%}, rms {np.std(errors):.2f}")


def covered(name: str, results: list[tuple[float, float]], bound: float = np.nan) -> None:
    errors, u = np.transpose(results)
    against = f", rms {np.sqrt(np.mean(errors**2)) / bound:.2f} times the bound" if bound > 0 else ""
    print(f"{name}: {np.mean(np.abs(errors) < 2 * u):.0%} within 2 u{against}", flush=True)


def error_and_u(rows: oszfm.Measurement, true: float, against_reference: bool = False) -> tuple[float, float]:
    counter = CyclesOverTime(against_reference)
    counter.push(rows)
    value, u = counter.result()
    return value - true, u


def bound() -> None:
    """Against a line through all edges, with white jitter; and near a whole number of ticks."""
    for n, count in (2, 3000), (8, 5000), (180, 1000), (180, 20_000):
        pairs = [
            [fitted(stamped(steady(1e5, count), 3e-8, 1e10), n, n // 2) for _ in "ab"] for _ in range(100)
        ]
        relative = 3e-8 * 1e5 * np.sqrt(12 / count**3)
        covered(f"N={n}, {count} edges", [error_and_u(measure(a), 1e5) for a, _ in pairs], 1e5 * relative)
        covered("  ratio", [error_and_u(measure(a, b), 1, True) for a, b in pairs], np.sqrt(2) * relative)
    for jitter_s in 0, 1e-9, 4e-9:
        rates = 1.25e6 * (1 + np.geomspace(1e-8, 1e-4, 100))
        records = (measure(fitted(stamped(steady(hz, 60_000), jitter_s, 75e6), 180, 90)) for hz in rates)
        covered(f"60 ticks, {jitter_s * 1e9:g} ns", list(map(error_and_u, records, rates)))


def waveforms() -> None:
    """Decays of 2 kHz in a record of 1 s, against the Cramér-Rao bound; and short 8-bit square waves."""
    time_s = np.arange(20_000) / 20e3
    for tau_s, snr_db in (1, 10), (0.3, 20), (0.3, 40), (0.15, 30), (0.1, 20), (0.1, 40), (0.05, 30):
        envelope, noise, results = np.exp(-time_s / tau_s), 10 ** (-snr_db / 20), []
        for _ in range(100):
            signal = envelope * np.sin(2 * np.pi * (2087.3 * time_s + random.random()))
            rows = oszfm.analyze(random.normal(signal, noise / np.sqrt(2)), rate_hz=20e3).measurement
            results.append(error_and_u(rows, 2087.3))
        spread = envelope**2 @ (time_s - np.average(time_s, weights=envelope**2)) ** 2
        covered(f"tau {tau_s} s, {snr_db} dB", results, noise / np.sqrt(spread) / (2 * np.pi))
    for steepness in 6, 12, 25, 60:
        results = []
        for hz in random.uniform(20, 21, 100) / 1200:
            signal = 90 * np.tanh(steepness * np.sin(2 * np.pi * (hz * np.arange(1200) + random.random())))
            results.append(
                error_and_u(oszfm.analyze(np.rint(random.normal(signal, 1.5)), rate_hz=1).measurement, hz)
            )
        covered(f"20 periods of tanh({steepness} sin)", results)


def crystal(time_s: NDArray[np.float64], swing: float, phase: float) -> NDArray[np.float64]:
    """Its rate swings once a minute."""
    return 1 + time_s * 1.0000173 + swing * 60 / (2 * np.pi) * np.sin(2 * np.pi * time_s / 60 + phase)


def pps() -> None:
    """The same for 1 kHz, on a crystal 17.3 ppm fast. A tenth of the pulses are missed, as many false."""
    for seconds, (jitter_s, swing) in itertools.product((6, 20, 100), ((10e-9, 0), (1e-6, 0), (10e-9, 1e-7))):
        results = []
        for _ in range(100):
            true = steady(1, seconds) - 1
            true = true[(random.random(seconds) > 0.1) | (np.arange(seconds) < 3)]
            true, phase = np.append(true, random.uniform(0, seconds, seconds // 10)), random.uniform(0, 7)
            pulses = stamped(crystal(true, swing, phase), jitter_s)
            beat = fitted(stamped(crystal(steady(1e3, 1000 * seconds), swing, phase), 2e-9), 100, 50)
            (beat,), _, report = discipline([beat], pulses)
            results.append(error_in_u(beat, 1e3, report))
        errors, u = np.transpose(results)
        print(
            f"{seconds} s, {jitter_s * 1e9:g} ns, swing {swing:g}: {np.mean(np.abs(errors) < 2):.0%}, "
            f"rms {np.std(errors):.2f}, median u {np.median(u):.1e}"
        )


def stability() -> None:
    """Deviations from windows against those from edges, and how often the interval holds the mean curve."""
    noises = {"white phase": 0, "white frequency": 1, "random walk": 2}
    for name, sums in noises.items():
        pairs = []
        for _ in range(60):
            errors = random.normal(0, 1e-8 / 10**sums, 40_000)
            for _ in range(sums):
                errors = np.cumsum(errors)
            edges = stamped(steady(1e5, len(errors)) + errors, 0, 1e12)
            pairs.append([curves(edges, 20, 10, raw) for raw in (True, False)])
        raw, windows = ([pair[side] for pair in pairs] for side in (0, 1))
        true = np.sqrt(np.mean([curve.deviation**2 for curve in raw], axis=0))
        ratio = np.sqrt(np.mean([curve.deviation**2 for curve in windows], axis=0))
        ratio /= true[:, -ratio.shape[1] :]
        held = np.mean([(curve.low < true) & (true < curve.high) for curve in raw], axis=(0, 2))
        for kind, share, row in zip(KINDS, held, ratio, strict=True):
            print(
                f"{name}, {kind}: interval holds {share:.0%}; windows give {row.min():.3f} to {row.max():.3f}"
            )


def spectrum() -> None:
    """The error of a line's amplitude, and the noise over its floor, at 1.5 MHz with 5 ns of jitter."""
    for (n, m), swing_hz in itertools.product(((180, 90), (180, 30), (180, 180)), (1e2, 1e4, 1e5)):
        errors = []
        for hz in np.geomspace(40, 0.3 * 1.4e6 / max(m, n / 2), 9):
            time_s = np.linspace(0, 0.25, 1_000_000)
            cycles = 1.500123e6 * time_s + swing_hz / hz / (2 * np.pi) * np.sin(2 * np.pi * hz * time_s)
            edges = stamped(np.interp(np.arange(1, cycles[-1]), cycles, time_s), 5e-9)
            result = oszfm.spectrum(measure(fitted(edges, n, m)))
            errors.append(result.lines[0][1] / swing_hz - 1 if result.lines else np.nan)
        print(
            f"N={n}, M={m}, swing {swing_hz:g} Hz: amplitude errors in %", np.round(100 * np.array(errors), 1)
        )
    for n, m in (180, 90), (180, 30), (8, 4):
        rows = measure(fitted(stamped(steady(1.500123e6, 1_000_000), 5e-9), n, m))
        result = oszfm.spectrum(rows, Optics(wavelength_m=632.8e-9))
        ratios = [np.sqrt(np.mean(part**2)) for part in np.array_split(result.density / result.floor, 4)]
        print(f"N={n}, M={m}: noise over floor by quarters {np.round(ratios, 2)}, {len(result.lines)} lines")


def speed() -> None:
    """By CPU time."""
    edges = stamped(steady(1e5, 1_000_000), 20e-9)
    rows, start = measure(fitted(edges, 180, 90)), time.process_time()
    oszfm.stability(rows, [edges])
    print(f"stability of a million edges: {time.process_time() - start:.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        writer, start = StampWriter(Path(folder, "stamps.txt")), time.process_time()
        for first in range(0, len(edges), 5000):
            writer.push([edges[first : first + 5000]] * 2)
        writer.close()
        print(f"two channels: {writer.written / (time.process_time() - start):,.0f} stamps a second")


if __name__ == "__main__":
    sections = {
        each.__name__: each for each in (frequency, bound, waveforms, pps, stability, spectrum, speed)
    }
    for name in sys.argv[1:] or sections:
        print(f"## {name}: {sections[name].__doc__}")
        sections[name]()
