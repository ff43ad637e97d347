"""The paper's experiment, on a simulated impact: its measured record is not available."""

from dataclasses import dataclass

import numpy as np

from oszfm.analysis import analyze
from oszfm.motion import Measurement, Optics
from oszfm.readers import from_samples
from oszfm.signals import Impact, Recording
from oszfm.study.methods import lineup, run_methods

SCENE = Impact(onset_s=0.01)
N, M = 500, 80
SECONDS, SNR_DB, BITS = 0.025, 30.0, 8


@dataclass(frozen=True)
class ImpactStudy:
    recording: Recording
    results: dict[str, Measurement]
    rms_m_s2: dict[str, float]  # the acceleration's error over the record
    contact_rms_m_s2: dict[str, float]  # and during the contact alone


def study_impact(seed: int = 0) -> ImpactStudy:
    recording = Recording(scene=SCENE, seconds=SECONDS, snr_db=SNR_DB, bits=BITS, seed=seed)
    samples, optics = recording.samples(), Optics(wavelength_m=SCENE.wavelength_m)
    channels = [from_samples(column.copy(), recording.rate_hz) for column in samples.T]
    fixed = run_methods(lineup(N, M, long_windows=False), channels, [SCENE.reference_hz] * 2, optics)
    results = {method.name: result for method, result in fixed.items() if result}
    results["OS-ZFM adaptive"] = analyze(
        samples, rate_hz=recording.rate_hz, reference=2, m=M, detector="plain", adaptive=True, optics=optics
    ).measurement
    contact = SCENE.onset_s, SCENE.onset_s + SCENE.contact_s
    return ImpactStudy(
        recording,
        results,
        {name: rms_error(result, SCENE, 0, SECONDS) for name, result in results.items()},
        {name: rms_error(result, SCENE, *contact) for name, result in results.items()},
    )


def rms_error(result: Measurement, scene: Impact, from_s: float, to_s: float) -> float:
    rows = result[(result.time_s >= from_s) & (result.time_s <= to_s)]
    errors = rows.columns()["acceleration_m_s2"] - scene.acceleration_m_s2(rows.time_s)
    return float(np.sqrt(np.nanmean(errors**2)))
