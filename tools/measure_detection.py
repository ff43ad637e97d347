"""Measure the figures of docs/notes/accuracy.md and docs/notes/uncertainty.md.

python tools/measure_detection.py [errors] [response] [dropouts] [ticks] [--seeds 5]
"""

import argparse
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from oszfm.analysis import Analysis, analyze
from oszfm.arrays import Floats
from oszfm.motion import Optics, measure
from oszfm.series import Series, SeriesBuilder
from oszfm.signals import Harmonic, Recording, Scene
from oszfm.twin import Twin

Phase = Callable[[Floats], Floats]

OPTICS = Optics(wavelength_m=632.8e-9)
TICK_HZ = 84e6
CASES: list[tuple[str, Any, float, int]] = [
    *(("plain", noise, 10, n) for n in (180, 90) for noise in ("background", "intensity")),
    ("plain", "background", 44, 180),
    *(("tracking", "background", snr_db, 180) for snr_db in (44, 26, 10, 0, -10)),
    ("tracking", "intensity", 10, 180),
    *(("auto", noise, 10, 180) for noise in ("background", "intensity")),
]


def run(recording: Recording, detector: str, n: int = 180, m: int = 90) -> Analysis:
    samples = recording.samples()
    return analyze(
        samples, rate_hz=recording.rate_hz, reference=2, n=n, m=m, detector=detector, optics=OPTICS
    )


def crossings(phase: Phase, cycles: Floats, near_s: Floats, hz: Floats | float) -> Floats:
    """When the phase reaches these cycles."""
    for _ in range(8):
        near_s = near_s + (cycles - phase(near_s)) / hz
    return near_s


def without_noise(series: Series, phase: Phase) -> Series:
    """The same windows, fitted to the true crossings."""
    offset = np.arange(series.n + 1) - series.n / 2
    hz = ((phase(series.time_s + 1e-6) - phase(series.time_s)) / 1e-6)[:, None]
    near_s = series.time_s[:, None] + offset / hz
    first = np.rint(phase(near_s).mean(axis=1) - series.n / 2)
    times = crossings(phase, first[:, None] + np.arange(series.n + 1), near_s, hz)
    centre = times.mean(axis=1)
    period = (times - centre[:, None]) @ offset / (offset @ offset)
    return replace(
        series, time_s=centre, frequency_hz=np.where(np.isnan(series.frequency_hz), np.nan, 1 / period)
    )


def slips(series: Series, phase: Phase) -> int:
    """How often the cycle count was lost or went wrong."""
    return int(np.count_nonzero(np.diff(np.rint(phase(series.time_s) - series.cycle))))


def covered(value: Floats, truth: Floats, uncertainty: Floats) -> float:
    known = np.isfinite(value - truth)
    return 100 * float(np.mean(np.abs(value - truth)[known] <= 2 * uncertainty[known]))


def coverages(result: Analysis, scene: Scene) -> list[float]:
    """Of frequency, velocity and acceleration, in percent."""
    assert result.reference is not None
    beat = without_noise(result.beat, scene.beat_cycles)
    ours = result.measurement.columns()
    ideal = measure(beat, without_noise(result.reference, scene.reference_cycles), OPTICS).columns()
    names = "frequency_hz", "velocity_m_s", "acceleration_m_s2"
    return [covered(ours[name], ideal[name], ours[f"u_{name}"]) for name in names]


def median_error(result: Analysis, scene: Scene) -> float:
    rows = result.measurement.columns()
    return float(np.nanmedian(np.abs(scene.acceleration_m_s2(rows["time_s"]) - rows["acceleration_m_s2"])))


def vibration_gain(result: Analysis, scene: Harmonic) -> float:
    """The measured swing of the frequency over the true one."""
    series = result.beat[np.isfinite(result.beat.frequency_hz)]
    truth = scene.beat_hz(series.time_s) - scene.reference_hz
    return float(np.polyfit(truth, series.frequency_hz, 1)[0])


def tick_coverage(hz: float, jitter_ticks: float, n: int, seed: int, rows: int = 2000) -> float:
    """Of a steady signal on the board's timer, over many starting phases."""
    random, m, shares = np.random.default_rng(seed), max(n // 2, 1), []
    for start in (np.arange(8) + random.random()) / 8:
        ticks = start + np.arange(rows // 8 * m + n + 1) * (TICK_HZ / hz)
        ticks += 10 + jitter_ticks * random.standard_normal(len(ticks))
        series = SeriesBuilder(n, m, TICK_HZ).push(Twin(n, m).feed_times(ticks.astype(np.int64)))
        series = series[np.isfinite(series.u_frequency_hz)]
        shares.append(covered(series.frequency_hz, np.array(hz), series.u_frequency_hz))
    return float(np.mean(shares))


def span(values: Iterable[Any], form: str) -> str:
    ordered = sorted(values)
    return f"{ordered[0]:{form}} to {ordered[-1]:{form}}"


def errors(seeds: range) -> None:
    print(
        "detector, noise, dB, N: median error in m/s² | slips | % covered: frequency, velocity, acceleration"
    )
    scene = Harmonic()
    for detector, noise, snr_db, n in CASES:
        medians, slipped, shares = [], 0, []
        for seed in seeds:
            result = run(Recording(scene=scene, snr_db=snr_db, noise=noise, seed=seed), detector, n)
            assert result.reference is not None
            medians.append(median_error(result, scene))
            slipped += slips(result.beat, scene.beat_cycles) + slips(result.reference, scene.reference_cycles)
            shares.append(coverages(result, scene))
        cover = ", ".join(span(column, ".1f") for column in zip(*shares, strict=True))
        print(f"{detector}, {noise}, {snr_db}, {n}: {span(medians, '.4f')} | {slipped} | {cover}")


def response(seeds: range) -> None:
    print("4 kHz vibration; rad, dB: tracking's gain over that of plain without noise")
    for depth_rad, snr_db in (1, 44), (1, 10), (1, 0), (1, -10), (10, 44), (10, 10):
        scene = Harmonic(vibration_hz=4e3, depth_rad=depth_rad)
        plain = vibration_gain(run(Recording(scene=scene, seconds=0.05), "plain"), scene)
        noisy = (Recording(scene=scene, seconds=0.05, snr_db=snr_db, seed=seed) for seed in seeds)
        gains = [vibration_gain(run(recording, "tracking"), scene) / plain for recording in noisy]
        print(f"{depth_rad}, {snr_db}: {span(gains, '.3f')}")


def dropouts(seeds: range) -> None:
    print("eight losses of 30 us; detector, dB: losses flagged | the worst good row's error over its u")
    scene = Harmonic()
    for detector, snr_db in ("plain", 44), ("plain", 10), ("tracking", 44), ("tracking", 10), ("tracking", 0):
        flagged, worst_row = 0, 0.0
        for seed in seeds:
            recording = Recording(scene=scene, snr_db=snr_db, dropouts=8, seed=seed)
            result = run(recording, detector)
            rows, beat = result.measurement, result.beat[result.beat.flags == 0]
            marks_s = rows.time_s[rows.flags != 0]
            flagged += sum(bool(np.any(np.abs(marks_s - at) < 150e-6)) for at in recording.dropout_starts_s)
            miss = beat.frequency_hz - without_noise(beat, scene.beat_cycles).frequency_hz
            worst_row = max(worst_row, np.max(np.abs(miss) / beat.u_frequency_hz))
        print(f"{detector}, {snr_db}: {flagged} of {8 * len(seeds)} | {worst_row:.1f}")


def ticks(seeds: range) -> None:
    print("84 MHz timer; N, jitter in ticks: % covered near 56 ticks a period | at other ratios")
    near = [1.5e6 + offset for offset in (0, 1, 10, 30, 60, 100, 140, 200, 300, 500, 1000, -45, -300)]
    others = [1.5123e6, 84e6 / 56.5 + 20, 84e6 / (56 + 1 / 3) + 10, 1.37e6, 1.611e6]
    for n in 2, 8, 180, 1000:
        for jitter in 0, 0.1, 1:
            shares = (
                [np.mean([tick_coverage(hz, jitter, n, s) for s in seeds]) for hz in group]
                for group in (near, others)
            )
            print(f"{n}, {jitter}:", " | ".join(span(group, ".1f") for group in shares))


def main() -> None:
    parts = {part.__name__: part for part in (errors, response, dropouts, ticks)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    for name in options.parts or parts:
        parts[name](range(options.seeds))


if __name__ == "__main__":
    main()
