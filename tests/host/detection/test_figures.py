"""The figures of the docs, on a fifth of the paper's record."""

import numpy as np
import pytest

from oszfm.analysis import analyze
from oszfm.flags import Flag
from oszfm.signals import Harmonic, Impact, Recording
from tools.measure_detection import (
    coverages,
    covered,
    median_error,
    run,
    slips,
    vibration_gain,
    without_noise,
)

SCENE = Harmonic()


@pytest.mark.parametrize(
    ("detector", "noise", "snr_db", "n", "least", "most"),
    [
        ("plain", "background", 10, 180, 0.197 * 0.9, 0.197 * 1.1),
        ("plain", "intensity", 10, 180, 0.032 * 0.9, 0.032 * 1.1),
        ("plain", "background", 10, 90, 0.569 * 0.9, 0.569 * 1.1),
        ("plain", "intensity", 10, 90, 0.089 * 0.9, 0.089 * 1.1),
        ("tracking", "background", 0, 180, 0.2, 0.32),
        ("tracking", "background", -10, 180, 0.7, 1.0),
        ("auto", "background", 10, 180, 0.07, 0.1),
        ("auto", "intensity", 10, 180, 0.025, 0.034),
    ],
)
def test_error_and_its_uncertainty(detector, noise, snr_db, n, least, most):
    result = run(Recording(scene=SCENE, seconds=0.1, snr_db=snr_db, noise=noise), detector, n)
    assert least < median_error(result, SCENE) < most
    assert slips(result.beat, SCENE.beat_cycles) == slips(result.reference, SCENE.reference_cycles) == 0
    assert coverages(result, SCENE) == pytest.approx([95] * 3, abs=3)
    assert not np.any(result.measurement.flags & ~np.uint16(Flag.DROPPED | Flag.BRIDGED))


def test_the_papers_signal_gets_the_papers_window():
    samples = Recording(scene=SCENE, seconds=0.02, snr_db=-10).samples()
    settings = analyze(samples, rate_hz=20e6, reference=2).settings
    assert (settings["n"], settings["m"], settings["detector"]) == (180, 90, "tracking")


@pytest.mark.parametrize("detector", ["plain", "tracking"])
def test_an_impact_is_not_taken_for_noise(detector):
    scene = Impact(onset_s=0.001)
    result = run(Recording(scene=scene, seconds=0.007, bits=8, snr_db=44), detector, 500, 80)
    relative = result.beat.u_frequency_hz / np.median(result.beat.u_frequency_hz)
    assert relative.max() < 2
    assert result.beat.jitter_s.max() > 3 * result.beat.jitter_s.min()
    assert not result.measurement.flags.any()


def test_k2_covers_noise_that_the_instrument_filtered():
    from scipy.signal import butter, sosfilt

    raw = Recording(scene=SCENE, seconds=0.08, snr_db=10).samples()[:, 1] - 5
    filtered = sosfilt(butter(3, [0.12, 0.18], "band", output="sos"), raw)
    series = analyze(filtered, rate_hz=20e6, detector="plain").beat
    assert 92 < covered(series.frequency_hz, 1.5e6, series.u_frequency_hz) < 98


@pytest.mark.parametrize(("depth_rad", "snr_db"), [(1, 0), (10, 10), (10, 44)])
def test_no_hidden_smoothing(depth_rad, snr_db):
    scene = Harmonic(vibration_hz=4e3, depth_rad=depth_rad)
    recording = Recording(scene=scene, seconds=0.01, snr_db=snr_db)
    plain = vibration_gain(run(Recording(scene=scene, seconds=0.01), "plain"), scene)
    assert vibration_gain(run(recording, "tracking"), scene) == pytest.approx(plain, rel=0.03)


@pytest.mark.parametrize("detector", ["plain", "tracking"])
@pytest.mark.parametrize("snr_db", [10, 44])
def test_dropouts_are_flagged_and_spoil_no_good_row(detector, snr_db):
    recording = Recording(scene=SCENE, seconds=0.03, snr_db=snr_db, dropouts=8)
    result = run(recording, detector)
    rows, good = result.measurement, result.beat[result.beat.flags == 0]
    assert rows.time_s[rows.flags == Flag.GAP] == pytest.approx(recording.dropout_starts_s, abs=100e-6)
    errors = good.frequency_hz - without_noise(good, SCENE.beat_cycles).frequency_hz
    assert np.abs(errors / good.u_frequency_hz).max() < 4.5
    drift = rows.displacement_m - SCENE.displacement_m(rows.time_s)
    assert np.nanmax(drift) - np.nanmin(drift) < 20e-9


def test_a_long_record_under_its_noise_slips_no_cycle():
    reference = Recording(scene=SCENE, seconds=0.18, snr_db=-10, seed=3).samples()[:, 1]
    assert slips(analyze(reference, rate_hz=20e6, n=180).beat, SCENE.reference_cycles) == 0
