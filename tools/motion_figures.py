"""Measures the figures of docs/notes/accuracy.md on simulated signals.

python tools/motion_figures.py [coverage] [dropouts] [impact] [adaptive] [cyclic] [speed]
"""

import argparse
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from oszfm.analysis import Analysis, analyze
from oszfm.flags import Flag
from oszfm.motion import Measurement, MotionStream, Optics, find_impact, measure, with_paper_uncertainty
from oszfm.output import plot, write_csv
from oszfm.series import Series
from oszfm.signals import Harmonic, Impact, Recording
from oszfm.signals.waveforms import Noise
from oszfm.study.impact import rms_error

OPTICS = Optics(wavelength_m=Harmonic.wavelength_m, mass_kg=Impact.mass_kg)
SEEDS = (101, 102, 103)
DETECTORS = ("plain", "tracking")
FIXED_N = (120, 160, 240, 320, 420, 500, 640, 800, 1000, 1300, 1700)


def run(recording: Recording, **options: Any) -> Analysis:
    return analyze(
        recording.samples(), rate_hz=recording.rate_hz, reference=2, **{"optics": OPTICS, **options}
    )


def coverage() -> Iterator[str]:
    """Errors are taken against the estimate without noise, since the uncertainty leaves smoothing out."""
    yield "noise       SNR  N/M      detector  within 2u: velocity, acceleration; by the paper's formula"
    levels: list[tuple[Noise, int]] = [("background", 10), ("background", 44), ("intensity", 10)]
    windows = (180, 90), (180, 30), (500, 80)
    for (noise, snr_db), (n, m), detector in product(levels, windows, DETECTORS):
        clean = Recording(scene=Harmonic(), seconds=0.05, noise=noise)
        ideal = run(clean, n=n, m=m, detector=detector).measurement
        shares = []
        for seed in SEEDS:
            found = run(replace(clean, snr_db=snr_db, seed=seed), n=n, m=m, detector=detector)
            paper = with_paper_uncertainty(
                measure(found.beat.with_paper_uncertainty(), found.reference, OPTICS), OPTICS
            )
            shares.append([*_covered(found.measurement, ideal), *_covered(paper, ideal)])
        percent = "  ".join(f"{share:6.1%}" for share in np.mean(shares, axis=0))
        yield f"{noise:10}  {snr_db:3}  {f'{n}/{m}':7}  {detector:8}  {percent}"


def _covered(result: Measurement, ideal: Measurement) -> Iterator[float]:
    for name in "velocity_m_s", "acceleration_m_s2":
        truth = getattr(Harmonic(), name)
        smoothing = np.interp(result.time_s, ideal.time_s, getattr(ideal, name) - truth(ideal.time_s))
        errors = np.abs(getattr(result, name) - truth(result.time_s) - smoothing)
        yield float(np.mean((errors < 2 * getattr(result, f"u_{name}"))[np.isfinite(errors)]))


def dropouts() -> Iterator[str]:
    yield "eight losses of 30 us  worst displacement error (nm): counted, integrated; flagged; uncounted rows"
    for snr_db, detector in product((10, 26, 44), DETECTORS):
        worst, flagged, uncounted = np.zeros(2), 0, 0
        for seed in SEEDS:
            recording = Recording(scene=Harmonic(), snr_db=snr_db, dropouts=8, seed=seed)
            found = run(recording, n=180, m=90, detector=detector)
            result = found.measurement
            integrated = measure(found.beat, found.reference, replace(OPTICS, integrate=True))
            worst = np.maximum(worst, [_worst_displacement_nm(each) for each in (result, integrated)])
            marks_s = result.time_s[result.flags != 0]
            flagged += sum(bool((np.abs(marks_s - at) < 2e-4).any()) for at in recording.dropout_starts_s)
            uncounted += int(np.count_nonzero(result.flags & Flag.UNCOUNTED.value))
        counts = f"{flagged}/{8 * len(SEEDS)}  {uncounted}"
        yield f"{snr_db} dB {detector:8}  {worst[0]:8.1f} {worst[1]:8.1f}  {counts}"


def _worst_displacement_nm(result: Measurement) -> float:
    errors = result.columns()["displacement_m"] - Harmonic().displacement_m(result.time_s)
    errors = errors[np.isfinite(errors)]
    return 1e9 * float(np.abs(errors - errors[0]).max())


def _impacts(snr_db: float, seconds: float) -> Iterator[tuple[Impact, Recording]]:
    """The onset moves from seed to seed, so that no window is favoured by where its rows fall."""
    for seed in SEEDS:
        scene = Impact(onset_s=0.4 * seconds + 17e-6 * seed)
        yield scene, Recording(scene=scene, seconds=seconds, snr_db=snr_db, bits=8, seed=seed)


def impact() -> Iterator[str]:
    yield "N=500, M=80; worst error of: onset (us), contact (%), speeds (%), peak force (%), energy (%)"
    for snr_db in 10, 30:
        errors = []
        for scene, recording in _impacts(snr_db, 0.05):
            found = find_impact(run(recording, n=500, m=80).measurement, scene.mass_kg)
            if found is None or found.peak_force_n is None or found.dissipated_energy_j is None:
                raise SystemExit(f"no impact was found at {snr_db} dB")
            incoming, outgoing = scene.velocity_m_s([0, 1])
            peak = scene.acceleration_m_s2(scene.onset_s + np.linspace(0, scene.contact_s, 9999)).max()
            ratios = [
                found.contact_s / scene.contact_s,
                found.impact_velocity_m_s / incoming,
                found.rebound_velocity_m_s / outgoing,
                found.peak_force_n / (scene.mass_kg * peak),
                found.dissipated_energy_j / (scene.mass_kg * (incoming**2 - outgoing**2) / 2),
            ]
            errors.append([1e6 * (found.onset_s - scene.onset_s), *(100 * (np.array(ratios) - 1))])
        yield f"{snr_db} dB  " + "  ".join(f"{error:.2g}" for error in np.abs(errors).max(axis=0))


def adaptive() -> Iterator[str]:
    """Each span has its own best fixed window, found with the truth in hand, with M=80 or M=N/2."""
    yield "rms acceleration error (m/s2), adaptive / best fixed (N, M): record; contact +-1 ms; contact"
    windows = [(n, m) for n in FIXED_N for m in {80, n // 2}]
    for snr_db in 10, 20, 30, 40:
        squares, covered = np.zeros((1 + len(windows), 3)), []
        for scene, recording in _impacts(snr_db, 0.05):
            samples, end_s = recording.samples(), scene.onset_s + scene.contact_s
            spans = [(scene.onset_s - margin_s, end_s + margin_s) for margin_s in (1, 1e-3, 0)]
            for row, (n, m) in enumerate([(500, 80), *windows]):
                options: dict[str, Any] = {"n": n, "m": m, "adaptive": not row, "detector": "plain"}
                found = analyze(samples, rate_hz=recording.rate_hz, reference=2, optics=OPTICS, **options)
                squares[row] += [rms_error(found.measurement, scene, *span) ** 2 for span in spans]
                if not row:
                    columns = found.measurement.columns()
                    errors = np.abs(columns["acceleration_m_s2"] - scene.acceleration_m_s2(columns["time_s"]))
                    covered += list((errors < 2 * columns["u_acceleration_m_s2"])[np.isfinite(errors)])
        ours, *fixed = np.sqrt(squares / len(SEEDS))
        best = zip(ours, np.min(fixed, axis=0), np.argmin(fixed, axis=0), strict=True)
        cells = (f"{a:.4f} / {b:.4f} {windows[at]} {a / b - 1:+.0%}" for a, b, at in best)
        yield f"{snr_db} dB  " + ";  ".join(cells) + f";  within 2u {np.mean(covered):.0%}"


def cyclic() -> Iterator[str]:
    """10 nm and 1 nm of polarisation mixing at 37 dB, against the same windows of ideal optics."""
    time_s, fringe_m = np.arange(1_000_000) / 20e6, Harmonic.wavelength_m / 2
    paths = {
        "0.1 mm/s": 1e-4 * time_s,
        "1 mm/s": 1e-3 * time_s,
        "4 mm/s": 4e-3 * time_s,
        "1 µm at 100 Hz": 1e-6 * np.sin(200 * np.pi * time_s),
        "50 µm at 100 Hz": 50e-6 * np.sin(200 * np.pi * time_s),
    }
    carrier = np.exp(2j * np.pi * 2.26e6 * time_s)
    for name, path in paths.items():
        turn = np.exp(2j * np.pi * path / fringe_m)
        leak = 2j * np.pi / fringe_m * (10e-9 * turn + 1e-9 * turn**2)

        def rows(beat: Any, seed: int, remove: bool = False) -> Measurement:
            samples = np.random.default_rng(seed).normal(np.real((beat, carrier)).T, 0.01 if seed else 1e-4)
            return analyze(
                samples, rate_hz=20e6, reference=2, optics=replace(OPTICS, cyclic=remove)
            ).measurement

        ideal, results = rows(carrier / turn, 0), []
        for seed, remove in product(SEEDS, (False, True)):
            found = rows(carrier / turn * (1 + leak), seed, remove)
            assert found.cyclic
            smoothing = ideal.columns()["displacement_m"] - np.interp(ideal.time_s, time_s, path)
            true = np.interp(found.time_s, time_s, path) + np.interp(found.time_s, ideal.time_s, smoothing)
            errors = found.displacement_m - (true - true[0])
            covered = np.nanmean(np.abs(errors) < 2 * found.columns()["u_displacement_m"])
            results.append((np.nanstd(errors) * 1e9, (found.cyclic.amplitude_m or 0) * 1e9, covered))
        (before, reported, _), (after, _, share) = np.mean(np.reshape(results, (-1, 2, 3)), axis=0)
        yield f"{name:16} found {reported:.2f} nm, rms {before:.2f} to {after:.3f} nm, {share:.0%} in 2u"


def speed() -> Iterator[str]:
    """In processor time, so that other work on the machine counts for little."""
    rows, batch = 1_000_000, 833  # 50 ms of one channel
    beat, reference = (_steady_series(rows, seed) for seed in SEEDS[:2])
    stream = MotionStream(OPTICS, True)
    start_s = time.process_time()
    parts = [stream.push(beat[at : at + batch], reference[at : at + batch]) for at in range(0, rows, batch)]
    yield f"motion  {2 * rows / (time.process_time() - start_s):.3g} estimates/s, two channels in batches"
    result = Measurement.concatenate(parts)
    with tempfile.TemporaryDirectory() as folder:
        for name, write in ("csv", write_csv), ("png", plot):
            start_s = time.process_time()
            write(result, os.path.join(folder, f"out.{name}"))
            yield f"{name}     {time.process_time() - start_s:.2g} s for {rows} rows"


def _steady_series(rows: int, seed: int) -> Series:
    cycle, u_hz = np.linspace(90, 90 * rows, rows), np.full(rows, 10.0)
    hz = np.random.default_rng(seed).normal(1.5e6, u_hz)
    run, flags = np.zeros(rows, np.int64), np.zeros(rows, np.uint16)
    return Series(cycle / 1.5e6 + 1e-7 * seed, hz, u_hz, u_hz * 3e-10, cycle, run, flags, n=180, m=90)


FIGURES: dict[str, Callable[[], Iterator[str]]] = {
    figure.__name__: figure for figure in (coverage, dropouts, impact, adaptive, cyclic, speed)
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure the figures of docs/notes/accuracy.md.")
    parser.add_argument("figures", nargs="*", metavar="FIGURE", help=f"of {', '.join(FIGURES)} (default all)")
    names = parser.parse_args().figures or FIGURES
    if unknown := set(names) - set(FIGURES):
        parser.error(f"there is no figure {unknown.pop()!r}")
    for name in names:
        for line in FIGURES[name]():
            print(line, flush=True)


if __name__ == "__main__":
    main()
