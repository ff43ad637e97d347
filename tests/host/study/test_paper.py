import math

import numpy as np
import pytest

from oszfm.detection import estimate
from oszfm.readers import from_samples
from oszfm.signals import Harmonic, Recording
from oszfm.study import Plan, study_harmonic, study_impact
from tests.host.motion.made import edges, series


@pytest.fixture(scope="module")
def study():
    return study_harmonic(Plan(seconds=0.04, realisations=2, tested_db=(10,), swept_db=()))


def score(study, noise, method):
    return next(score for score in study.scores if (score.noise, score.method) == (noise, method))


@pytest.mark.parametrize(
    ("noise", "method", "published"),
    [
        ("background", "OS-ZFM", 0.197),
        ("intensity", "OS-ZFM", 0.032),
        ("background", "ZFM N=90", 0.569),
        ("intensity", "ZFM N=90", 0.089),
    ],
)
def test_the_papers_medians_at_10_db(study, noise, method, published):
    assert score(study, noise, method).median_m_s2 == pytest.approx(published, rel=0.1)


def test_no_method_slips_a_cycle_or_skips_a_stretch(study):
    assert all(score.slipped_cycles == 0 and score.covered > 0.98 for score in study.scores)


def test_the_rivals_do_as_well_as_theory_lets_them(study):
    def nrmsd(method):
        return score(study, "background", method).nrmsd_percent

    # A window of half the length at the same step has 2**1.5 times the error.
    assert nrmsd("HPME N=90") == pytest.approx(2**1.5 * study.bounds[0].cramer_rao_percent, rel=0.15)
    assert nrmsd("ZCM N=90") == pytest.approx(math.sqrt(90 / 6) * nrmsd("ZFM N=90"), rel=0.15)
    assert nrmsd("HPME N=90") < nrmsd("MPLS N=90") < nrmsd("ZFM N=90")


def test_os_zfm_reaches_the_zero_crossing_bound(study):
    for bound in study.bounds:
        ours = score(study, bound.noise, "OS-ZFM")
        assert ours.nrmsd_percent == pytest.approx(bound.zero_crossing_percent, rel=0.12)


def test_a_long_window_without_overlap_has_half_the_error(study):
    ratio = (
        score(study, "background", "ZFM N=180").median_m_s2 / score(study, "background", "OS-ZFM").median_m_s2
    )
    assert ratio == pytest.approx(0.5, abs=0.07)


def test_variance_falls_with_the_cube_of_n_and_ignores_m():
    recording = Recording(scene=Harmonic(reference_hz=1.5123e6, depth_rad=0), seconds=0.08, snr_db=20)
    waveform = from_samples(recording.samples()[:, 0], recording.rate_hz)

    def variance(n, m):
        return np.var(estimate(waveform, n, m, "plain").frequency_hz)

    lengths = [20, 40, 80, 160]
    variances = [variance(n, n // 2) for n in lengths]
    assert np.polyfit(np.log(lengths), np.log(variances), 1)[0] == pytest.approx(-3, abs=0.12)
    assert [variance(40, m) for m in (40, 7, 1)] == pytest.approx([variances[1]] * 3, rel=0.07)


def test_equation_2_needs_n_squared():
    n, times = 180, edges(lambda t: 1.5e6 * t, 2e-4)
    i, t = np.arange(n + 1), times[: n + 1]
    denominator = 4 * i @ t - 2 * n * t.sum()
    assert (4 * i @ i - n * (n + 1)) / denominator == pytest.approx(5.93e6, rel=1e-3)
    assert (4 * i @ i - n**2 * (n + 1)) / denominator == pytest.approx(
        series(times).frequency_hz[0], rel=1e-7
    )


def test_on_the_simulated_impact_os_zfm_beats_its_rivals():
    rms = study_impact().rms_m_s2
    rivals = [error for name, error in rms.items() if not name.startswith("OS-ZFM")]
    assert len(rivals) == 4
    assert rms["OS-ZFM adaptive"] < rms["OS-ZFM"] < min(rivals) / 2


def test_without_noise_the_hilbert_phase_errs_only_by_its_smoothing():
    quiet = study_harmonic(Plan(realisations=1, tested_db=(math.inf,), swept_db=()))
    smoothing = (2 * math.pi * 100) ** 2 * (60e-6) ** 2 * (1 / 6 + 1 / 40)  # of the difference and the window
    expected_percent = 100 * smoothing / math.sqrt(8)
    assert score(quiet, "background", "HPME N=90").nrmsd_percent == pytest.approx(expected_percent, rel=0.05)
