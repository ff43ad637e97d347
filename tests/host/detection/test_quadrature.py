import numpy as np
import pytest
from scipy.signal import lfilter

from oszfm.analysis import analyze
from oszfm.errors import OszfmError
from oszfm.flags import Flag
from oszfm.motion import Optics
from tools.quadrature_figures import KINDS, compared

RATE_HZ, HALF_WAVE_M = 1e6, 316.4e-9
OPTICS = Optics(wavelength_m=2 * HALF_WAVE_M)
TIME = np.arange(40_000) / RATE_HZ


def position_m(time_s, travel_m=100e-6):
    """Out and back, twice."""
    return travel_m / 2 * (1 - np.cos(2 * np.pi * 50 * time_s))


def pair(position, noise=0.02, gain=1.0, skew_deg=0.0, seed=0):
    angle = 2 * np.pi * position / HALF_WAVE_M + 1
    clean = np.stack((2.4 + np.cos(angle), -0.7 + gain * np.sin(angle - np.radians(skew_deg))), axis=1)
    return clean + np.random.default_rng(seed).normal(0, noise, clean.shape)


def motion(data, **options):
    return analyze(data, rate_hz=RATE_HZ, optics=OPTICS, **options)


@pytest.mark.parametrize(("gain", "skew_deg"), [(1, 0), (0.5, 25), (1.8, -40)])
@pytest.mark.parametrize("travel_m", [0.2e-6, 3e-6, 100e-6, 950e-6])
def test_motion_keeps_its_sign_and_its_count_through_reversals(travel_m, gain, skew_deg):
    result = motion(pair(position_m(TIME, travel_m), 0.01, gain, skew_deg), quadrature=2)
    rows = result.measurement
    top_m_s = travel_m * np.pi * 50
    assert not rows.flags.any()
    assert rows.velocity_m_s == pytest.approx(
        top_m_s * np.sin(2 * np.pi * 50 * rows.time_s), abs=0.03 * top_m_s
    )
    assert rows.frequency_hz == pytest.approx(rows.velocity_m_s / HALF_WAVE_M)
    assert np.ptp(rows.displacement_m - position_m(rows.time_s, travel_m)) < 0.02 * HALF_WAVE_M
    assert result.settings["quadrature_gain"] == pytest.approx(gain, rel=0.02)
    assert result.settings["quadrature_skew_deg"] == pytest.approx(skew_deg, abs=1)


@pytest.mark.parametrize(("noise", "detector"), [(0.02, "plain"), (0.14, "plain"), (0.4, "tracking")])
@pytest.mark.parametrize("hz", [-230e3, 31e3])
def test_uncertainty_covers_the_noise(noise, detector, hz):
    result = motion(pair(hz * HALF_WAVE_M * np.arange(200_000) / RATE_HZ, noise), quadrature=2)
    rows = result.measurement
    assert result.settings["detector"] == detector
    assert not rows.flags.any()
    assert 0.92 < np.mean(np.abs(rows.frequency_hz - hz) < 2 * rows.u_frequency_hz) < 0.98


def test_no_fringe_slips_in_heavy_noise():
    rows = motion(pair(position_m(TIME), 0.5), quadrature=2).measurement
    assert not rows.flags.any()
    assert np.ptp(rows.displacement_m - position_m(rows.time_s)) < 0.15 * HALF_WAVE_M


def test_complex_samples_need_no_option_and_swapped_channels_turn_the_sign(tmp_path):
    columns = pair(position_m(TIME))
    np.save(tmp_path / "iq.npy", columns @ [1, 1j])
    named = motion(columns, quadrature=2).measurement
    for data in columns @ [1, 1j], tmp_path / "iq.npy":
        assert motion(data).measurement.velocity_m_s == pytest.approx(named.velocity_m_s)
    swapped = motion(columns, channel=2, quadrature=1).measurement
    expected = -np.interp(swapped.time_s, named.time_s, named.velocity_m_s)
    assert swapped.velocity_m_s == pytest.approx(expected, abs=1e-4)


def test_a_signal_that_fades_is_still_followed_through_standstill():
    centre = np.array([2.4, -0.7])
    columns = (
        centre + (pair(position_m(TIME), 0.01) - centre) * (1 + 0.6 * np.sin(2 * np.pi * 35 * TIME))[:, None]
    )
    rows = motion(columns, quadrature=2).measurement
    assert not np.any(rows.flags & ~np.uint16(Flag.UNSTEADY))
    assert np.ptp(rows.displacement_m - position_m(rows.time_s)) < 0.05 * HALF_WAVE_M


def test_a_second_target_gets_a_note():
    result = analyze(
        np.exp(2j * np.pi * 31e3 * TIME) + 0.4 * np.exp(-2j * np.pi * 52e3 * TIME), rate_hz=RATE_HZ
    )
    assert result.measurement.frequency_hz == pytest.approx(31e3, abs=1)
    assert "two signals at once" in result.notes[0]


@pytest.mark.parametrize("samples", [np.empty(0), np.full(500, np.nan), np.zeros(500)])
def test_complex_samples_with_nothing_in_them_are_refused(samples):
    with pytest.raises(OszfmError, match=r"too short|do not trace"):
        motion(samples.astype(complex))


def test_a_blocked_beam_is_a_gap_and_no_standstill():
    columns = pair(position_m(TIME))
    columns[14_000:19_000] = np.random.default_rng(1).normal(0, 0.02, (5000, 2))
    rows = motion(columns, quadrature=2).measurement
    assert rows.flags[np.abs(rows.time_s - 0.0165) < 0.0025].tolist() == [Flag.GAP]
    assert np.all(rows.flags[rows.time_s > 0.019] & Flag.UNCOUNTED)


def test_a_short_arc_is_refused_unless_the_samples_are_complex():
    columns = pair(position_m(TIME, 30e-9), 0.002)
    with pytest.raises(OszfmError, match="do not trace half a circle"):
        motion(columns, quadrature=2)
    result = motion((columns - [2.4, -0.7]) @ [1, 1j])
    assert np.ptp(result.measurement.displacement_m) == pytest.approx(30e-9, rel=0.03)
    assert "too little of a circle" in result.notes[0]


@pytest.mark.parametrize(
    "other", [np.cos(0.2 * np.arange(40_000)), np.sin(0.31 * np.arange(40_000)), 0 * TIME]
)
def test_channels_that_are_no_pair_are_refused(other):
    noise = np.random.default_rng(0).normal(0, 0.02, (2, len(other)))
    with pytest.raises(OszfmError, match="do not trace half a circle"):
        motion((np.cos(0.2 * np.arange(40_000)) + noise[0], other + noise[1]), quadrature=2)


@pytest.mark.parametrize("options", [{"reference": 2}, {}])
def test_a_pair_that_is_not_named_gets_a_note(options):
    assert any(
        "--quadrature 2" in note for note in motion(pair(position_m(TIME), skew_deg=15), **options).notes
    )


def test_a_beat_and_its_reference_get_none():
    angle = 2 * np.pi * 1e5 * TIME
    assert not motion((np.sin(angle + 300 * np.sin(300 * TIME)), np.cos(angle)), reference=2).notes


def error_nm(rows, position):
    error = 1e9 * (rows.displacement_m - np.interp(rows.time_s, TIME, position))
    return np.abs(error - error.mean())


@pytest.mark.parametrize("kind", KINDS)
def test_never_worse_than_an_arctangent(kind):
    score = compared(kind, seed=100)
    assert score.ours_nm < score.rival_nm
    assert score.flagged < 0.01
    assert score.beyond < 0.01


@pytest.mark.parametrize(("hz", "amplitude_m"), [(50e3, 300e-9), (200e3, 10e-9), (8e3, 1e-6)])
def test_motion_that_curves_between_samples_is_within_the_noise_of_one(hz, amplitude_m):
    def position(time_s):
        return amplitude_m * np.sin(2 * np.pi * hz * time_s) + 2e-4 * time_s

    rows = motion(pair(position(TIME[:5000]), 0.002), quadrature=2).measurement
    error, noise_m = rows.displacement_m - position(rows.time_s), 0.002 * HALF_WAVE_M / (2 * np.pi)
    assert error.std() < noise_m
    assert np.ptp(error) < 10 * noise_m


def unflagged_within_u(rows, position):
    error = rows.displacement_m - np.interp(rows.time_s, TIME, position)
    error -= error[np.isfinite(error)][0]
    return np.all((np.abs(error) < 5 * rows.u_displacement_m)[rows.flags == 0])


@pytest.mark.parametrize(("fringes", "loss", "noise"), [(0.8, 0.03, 0.015), (1, 0.3, 0.003), (2, 0.1, 0.01)])
def test_fading_in_a_single_pass_is_within_u(fringes, loss, noise):
    share = TIME / TIME[-1]
    position = fringes * HALF_WAVE_M * share
    rows = motion(pair(position, noise) * (1 - loss * share)[:, None], quadrature=2).measurement
    assert not rows.flags.any()
    assert unflagged_within_u(rows, position)


@pytest.mark.parametrize("power", [0.8, 0.95])
def test_a_step_in_power_is_within_u_or_flagged(power):
    position = position_m(TIME, 3e-6)
    result = motion(pair(position, 0.005) * np.where(TIME < 0.0133, 1, power)[:, None], quadrature=2)
    assert not result.measurement.flags[result.measurement.time_s < 0.01].any()
    assert unflagged_within_u(result.measurement, position)
    assert "strays" in result.notes[0]


@pytest.mark.parametrize("dark", [0.25, 0.5, 0.75])
def test_a_dark_level_inside_the_ring_is_no_standstill(dark):
    position = position_m(TIME, 3e-6)
    columns = pair(position, 0.005)
    columns[13_000:17_000] = np.random.default_rng(1).normal([2.4 + dark, -0.7], 0.005, (4000, 2))
    rows = motion(columns, quadrature=2).measurement
    assert np.mean(rows.flags[rows.time_s < 0.011] > 0) < 0.01
    assert rows.flags[rows.time_s > 0.0131].all()


def test_rounding_without_noise_is_within_u():
    position = np.interp(TIME, [0.005, 0.006, 0.02, 0.021], [0, 700e-9, 700e-9, 250e-9])
    rows = motion(np.rint(30 * pair(position, 0.001, 1.1, 5)), quadrature=2).measurement
    assert unflagged_within_u(rows, position)


@pytest.mark.parametrize(("hz", "amplitude_m"), [(17e3, 30e-9), (61e3, 0.5e-9)])
def test_a_fast_vibration_on_a_slow_drift_is_kept_or_noted(hz, amplitude_m):
    columns = pair(amplitude_m * np.sin(2 * np.pi * hz * TIME) + 12e-6 * TIME, 0.005)
    result = motion(columns, quadrature=2)
    rows = result.measurement
    found_m = 2 * np.mean((rows.displacement_m - 12e-6 * rows.time_s) * np.sin(2 * np.pi * hz * rows.time_s))
    assert found_m == pytest.approx(amplitude_m, rel=0.03)
    assert not result.notes
    assert f"-N {result.settings['n']} follows" in motion(columns, quadrature=2, n=180).notes[0]


def test_a_step_in_a_long_rest_keeps_its_speed():
    position = 0.5e-6 * (1 - np.cos(np.pi * np.clip((TIME - 0.02) / 0.0005, 0, 1)))
    rows = motion(pair(position, 0.005), quadrature=2).measurement
    assert rows.velocity_m_s.max() == pytest.approx(np.pi * 1e-3, rel=0.01)
    assert error_nm(rows, position).max() < 0.5


def test_spikes_and_coloured_noise_do_not_shorten_the_window():
    random = np.random.default_rng(3)
    noise = lfilter(np.ones(8), 1, random.normal(0, 0.002, (len(TIME), 2)), axis=0)
    columns = pair(position_m(TIME, 3e-6), 0) + noise
    columns[random.integers(0, len(TIME), 5), 0] += 0.2
    assert motion(columns, quadrature=2).settings["n"] >= 64


@pytest.mark.parametrize("travel_m", [3e-9, 20e-9, 50e-9])
@pytest.mark.parametrize("noise", [0.001, 0.02])
def test_no_ellipse_is_fitted_to_a_short_arc(travel_m, noise):
    with pytest.raises(OszfmError, match="ellipse_from"):
        motion(pair(position_m(TIME, travel_m), noise, 1.1, 4), quadrature=2)


def test_a_short_arc_is_measured_with_a_stated_or_calibrated_ellipse(tmp_path):
    np.save(tmp_path / "ring.npy", pair(position_m(TIME, 1e-6), 0.003, 1.3, 10))
    columns = pair(position_m(TIME, 20e-9), 0.003, 1.3, 10)
    for known in {"ellipse": (2.4, -0.7, 1.3, 10)}, {"ellipse_from": tmp_path / "ring.npy"}:
        result = motion(columns, quadrature=2, **known)
        assert error_nm(result.measurement, position_m(TIME, 20e-9)).max() < 0.06
        assert not result.notes
    assert "strays" in motion(0.96 * columns, quadrature=2, ellipse_from=tmp_path / "ring.npy").notes[0]
    np.save(tmp_path / "arc.npy", columns)
    for wrong in {"ellipse": (0, 0, -1, 0)}, {"ellipse": (0, 0)}, {"ellipse_from": tmp_path / "arc.npy"}:
        with pytest.raises(OszfmError, match="takes"):
            motion(columns, quadrature=2, **wrong)


def test_the_doubt_of_the_ellipse_enters_the_uncertainty():
    position, covered = 120e-9 * TIME / TIME[-1], []
    for seed in range(6):
        rows = motion(pair(position, 0.003, seed=seed), quadrature=2).measurement
        covered.append(np.abs(rows.velocity_m_s - 120e-9 / TIME[-1]) < 2 * rows.u_velocity_m_s)
    assert np.mean(np.concatenate(covered)) > 0.9


def test_offsets_gain_and_skew_are_followed():
    share, position = TIME / TIME[-1], position_m(TIME, 3e-6)
    columns = pair(position, 0.005, 1 + 0.1 * share, 8 * share**2) * (1 - 0.3 * share)[:, None]
    result = motion(columns, quadrature=2)
    assert error_nm(result.measurement, position).max() < 1
    assert not result.notes


def test_offsets_that_settle_by_more_than_the_radius():
    hz = np.interp(TIME, [0, 0.04], [20e3, 2e3])
    samples = 2 * np.exp(-TIME / 0.01) + (0.3 + 25 * TIME) * np.exp(2j * np.pi * np.cumsum(hz) / RATE_HZ)
    rows = motion(samples + np.random.default_rng(0).normal(0, 0.01, (len(TIME), 2)) @ [1, 1j]).measurement
    assert rows.frequency_hz == pytest.approx(np.interp(rows.time_s, TIME, hz), rel=0.01)


@pytest.mark.parametrize(("limit", "worst_nm"), [(0.8, 0.5), (0.6, 12)])
def test_clipping_is_measured_and_named(limit, worst_nm):
    position = position_m(TIME, 3e-6)
    result = motion(np.clip(pair(position, 0.005, 1.1, 4) - [2.4, -0.7], -limit, limit), quadrature=2)
    assert error_nm(result.measurement, position).max() < worst_nm
    assert "clipped" in result.notes[0]


@pytest.mark.parametrize(("duty", "noise"), [(0.1, 0.02), (0.4, 0.1)])
def test_a_keyed_carrier(duty, noise):
    samples = (np.modf(TIME * 200)[0] < duty) * np.exp(-2j * np.pi * 91.3e3 * TIME)
    rows = motion(samples + np.random.default_rng(0).normal(0, noise, (len(TIME), 2)) @ [1, 1j]).measurement
    known = np.isfinite(rows.frequency_hz)
    assert len(set(np.floor(rows.time_s[known] * 200))) == 8
    assert np.all(np.abs(rows.frequency_hz + 91.3e3)[known] < 5 * rows.u_frequency_hz[known])


def test_a_dark_spot_near_the_ring_is_a_gap():
    columns = pair(position_m(TIME, 6e-6), 0.005)
    columns[14_000:22_000] = np.random.default_rng(1).normal([1.4, -1.8], 0.005, (8000, 2))
    rows = motion(columns, quadrature=2).measurement
    assert rows.flags[np.abs(rows.time_s - 0.018) < 0.004].tolist() == [Flag.GAP]


def test_rows_far_from_a_stated_ellipse_are_flagged():
    columns = pair(position_m(TIME, 1e-6), 0.003)
    flags = motion(columns, quadrature=2, ellipse=(2.7, -0.7, 1, 0)).measurement.flags
    assert np.mean(flags & Flag.UNEXPLAINED > 0) > 0.5
