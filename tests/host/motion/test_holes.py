import numpy as np
import pytest

from oszfm.analysis import analyze
from oszfm.flags import Flag
from oszfm.motion import measure
from oszfm.signals import Harmonic, Recording
from tests.host.motion.made import (
    JITTER_10_DB_S,
    OPTICS,
    channels,
    displacement_error,
    edges,
    flagged,
    series,
)

SCENE = Harmonic()
LOSSES = [(start_s, 30e-6) for start_s in np.linspace(0.002, 0.0275, 8)]


@pytest.mark.parametrize("losses", [(LOSSES, ()), ((), LOSSES), (LOSSES, LOSSES)])
def test_short_losses_keep_the_count(losses):
    result = measure(*channels(SCENE, 0.03, JITTER_10_DB_S, losses=losses), OPTICS)
    assert np.nanmax(np.abs(displacement_error(result, SCENE))) < 10e-9
    assert not flagged(result, Flag.UNCOUNTED).any()
    restarts_s = result.time_s[flagged(result, Flag.RESTARTED)]
    assert all((np.abs(restarts_s - start_s) < 250e-6).any() for start_s, _ in LOSSES)


@pytest.mark.parametrize("detector", ["plain", "tracking"])
def test_eight_dropouts_in_a_noisy_waveform(detector):
    recording = Recording(scene=SCENE, seconds=0.03, snr_db=10, dropouts=8, seed=5)
    options = {"reference": 2, "n": 180, "m": 90, "detector": detector, "optics": OPTICS}
    result = analyze(recording.samples(), rate_hz=recording.rate_hz, **options).measurement
    assert np.nanmax(np.abs(displacement_error(result, SCENE))) < 20e-9
    marks_s = result.time_s[result.flags != 0]
    assert all((np.abs(marks_s - start_s) < 200e-6).any() for start_s in recording.dropout_starts_s)


def test_a_gap_row_marks_each_hole_and_nothing_is_differenced_across_it():
    result = measure(*channels(SCENE, 0.03, losses=(LOSSES, ())), OPTICS)
    gaps = np.flatnonzero(flagged(result, Flag.GAP))
    assert result.time_s[gaps] == pytest.approx([start_s for start_s, _ in LOSSES], abs=60e-6)
    assert np.isnan(result.frequency_hz[gaps]).all()
    assert np.isnan(result.acceleration_m_s2[[gaps - 1, gaps, gaps + 1]]).all()
    assert np.isfinite(result.velocity_m_s[[gaps - 1, gaps + 1]]).all()


def test_all_rows_after_a_long_loss_are_uncounted():
    result = measure(*channels(SCENE, 0.02, losses=([(0.005, 0.004)], ())), OPTICS)
    assert np.array_equal(flagged(result, Flag.UNCOUNTED), result.time_s > 0.009)


def test_a_phase_jump_inside_a_short_loss_is_uncounted():
    times = edges(lambda t: SCENE.beat_cycles(t) + 0.5 * (t > 0.00501), 0.01, losses=[(0.005, 30e-6)])
    result = measure(series(times), channels(SCENE, 0.01)[1], OPTICS)
    assert flagged(result, Flag.UNCOUNTED)[-1]


@pytest.mark.parametrize("seed", range(40))
def test_a_wrong_count_is_never_passed_off_as_good(seed):
    random = np.random.default_rng(seed)
    vibration_hz = 10 ** random.uniform(1.5, 3.4)
    scene = Harmonic(vibration_hz=vibration_hz, depth_rad=10 ** random.uniform(3, 5) / vibration_hz)
    loss = random.uniform(0.001, 0.003), 10 ** random.uniform(-5, -2.7)
    result = measure(*channels(scene, 0.006, 10e-9, seed, ([loss], ())), OPTICS)
    counted = displacement_error(result, scene)[~flagged(result, Flag.UNCOUNTED)]
    assert np.nanmax(np.abs(counted)) < 632.8e-9 / 4


def test_lost_estimates_leave_the_count_intact():
    keep = np.r_[0:50, 250:300]
    beat = series(edges(SCENE.beat_cycles, 0.02), keep=keep)
    result = measure(beat, channels(SCENE, 0.02)[1], OPTICS)
    assert [str(Flag(int(bits))) for bits in result.flags[49:53]] == ["", "gap", "lost", ""]
    assert result.lost[[49, -1]].tolist() == [0, 200]
    assert np.nanmax(np.abs(displacement_error(result, SCENE))) < 1e-9
