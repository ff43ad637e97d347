"""Does the answer explain the record? Each kind here must be right, or say that it is not."""

import re
import zlib

import numpy as np
import pytest

from oszfm import Flag, OszfmError, analyze
from tools.held_out_kinds import tone_from_a_one_bit_converter

RATE_HZ = 16_000
TIME = np.arange(32_000) / RATE_HZ


def sine(cycles):
    return np.sin(2 * np.pi * cycles)


def measure(signal, rms=0.02, **options):
    noise = np.random.default_rng(0).normal(0, rms, np.shape(signal))
    return analyze(signal + noise, rate_hz=RATE_HZ, **options)


def unexplained(result):
    return result.beat.flags & Flag.UNEXPLAINED > 0


def offered(result, option):
    """The numbers that follow an option in the notes, however it is spelt there."""
    found = re.search(rf"{option}\S*?[ =(]+([\d.e]+)(?:,? ([\d.e]+))?", " ".join(result.notes))
    return [float(each) for each in found.groups() if each]


@pytest.mark.parametrize(
    ("signal", "rms"),
    [
        (np.sign(sine(313 * TIME)), 0.02),
        (1.0 * (50.02 * TIME % 1 < 0.05), 0.02),
        (sine(1200 * TIME + 10 * sine(3 * TIME)), 2.2),
        (sine(1200 * TIME) * np.exp(-TIME / 0.2), 0.02),
        (sine(1200 * TIME) + 5 * sine(50 * TIME), 0.02),
    ],
    ids=["square", "pulses", "-10 dB", "decay", "on hum"],
)
def test_good_rows_explain_their_record(signal, rms):
    result = measure(signal, rms)
    assert result.summary["explained"] > 0.9
    assert not unexplained(result).any()


@pytest.mark.parametrize(("mains_hz", "tuned_hz", "rms"), [(60.01, 2200, 0.8), (50.0, 1500, 0.05)])
def test_one_line_of_a_comb_is_flagged_and_the_comb_is_named(mains_hz, tuned_hz, rms):
    lines = np.arange(1, 100, 2) * mains_hz
    phases = np.random.default_rng(1).random(len(lines))
    result = measure(sine(np.outer(TIME, lines) + phases) @ (1 / (1 + ((lines - tuned_hz) / 300) ** 2)), rms)
    assert result.summary["explained"] < 0.45
    assert unexplained(result).mean() > 0.9
    assert f"lines {2 * mains_hz:.0f} Hz apart" in " ".join(result.notes)


@pytest.mark.parametrize("length", [32_000, 3_000_000])
def test_only_the_rows_under_a_stronger_signal_are_flagged(length):
    time = np.arange(length) / RATE_HZ
    start_s = 0.61 * time[-1]
    other = 3 * sine(1900 * time) * (np.abs(time - start_s - 0.05) < 0.05)
    result = measure(sine(1200 * time) + other, band_hz=(1000, 2000), detector="tracking", n=40)
    rows = result.beat[np.isfinite(result.beat.frequency_hz)]
    flagged = rows.flags & Flag.UNEXPLAINED > 0
    assert not flagged[np.abs(rows.time_s - start_s - 0.05) > 0.1].any()
    good = rows[rows.flags & (Flag.UNEXPLAINED | Flag.UNSTEADY) == 0]
    assert np.abs(good.frequency_hz[:, None] - [1200, 1900]).min(axis=1).max() < 5


def test_a_pair_is_checked_against_both_sides_of_zero():
    z = (
        np.exp(2j * np.pi * 1000 * TIME)
        + 0.95 * np.exp(-2j * np.pi * 2300 * TIME)
        + 0.9 * np.exp(3000j * TIME)
    )
    result = measure(np.column_stack((z.real, z.imag)), quadrature=2, band_hz=(900, 2400))
    rows = result.measurement[np.isfinite(result.measurement.frequency_hz)]
    assert result.summary["explained"] < 0.7
    assert "band" in " ".join(result.notes)
    assert np.abs(np.median(rows.frequency_hz) - np.array([1000, -2300])).min() < 1


@pytest.mark.parametrize(("ticks_hz", "ring_hz"), [(2.5003, 1210), (5.01, 3300)])
def test_ticks_that_ring_are_told_of_and_the_remedy_counts_them(ticks_hz, ring_hz):
    since = (np.arange(100_000) / RATE_HZ - 0.1) % (1 / ticks_hz)
    ticks = np.exp(-since * ticks_hz * 8) * sine(ring_hz * since)
    (hold_off_s,) = offered(measure(ticks, 0.003), "hold.off")
    counted = measure(ticks, 0.003, hold_off_s=hold_off_s)
    assert counted.beat.frequency_hz == pytest.approx(ticks_hz, rel=1e-3)
    assert not counted.beat.flags.any()


@pytest.mark.parametrize("listed", [False, True])
def test_a_rhythm_that_the_hold_off_sets_is_flagged(listed):
    data, options = (
        (np.arange(9000) / 997, {"edges": True}) if listed else (sine(997 * TIME), {"rate_hz": RATE_HZ})
    )
    result = analyze(data, hold_off_s=0.03, **options)
    assert unexplained(result).all()
    assert result.summary["explained"] < 0.2
    assert "itself sets the rhythm" in " ".join(result.notes)


def wheel(gaps, turns=250):
    jitter_s = np.random.default_rng(0).normal(0, 1e-9, turns * len(gaps))
    return np.cumsum(np.tile(gaps, turns)) / sum(gaps) / 25 + jitter_s


@pytest.mark.parametrize(
    "gaps", [[1.06, 0.65, 1.19, 1.1], [1.46, 0.77, 0.77], [1] * 39 + [0.6], [1] * 99 + [0.3]]
)
def test_every_mark_of_an_uneven_wheel_counts(gaps):
    result = analyze(wheel(gaps), edges=True)
    assert result.beat.frequency_hz == pytest.approx(25 * len(gaps), rel=1e-6)
    assert not result.beat.flags.any()


def test_a_mark_that_is_missed_leaves_a_gap():
    result = analyze(np.delete(wheel([1] * 19 + [0.6]), 4010), edges=True)
    assert result.beat.frequency_hz == pytest.approx(500, rel=1e-6)
    assert np.ptp(result.beat.run) == 1


def test_a_long_joint_may_be_a_pause_and_the_note_says_how_to_count_it():
    edges = wheel([1] * 39 + [1.5])
    assert "repeats every 40" in " ".join(analyze(edges, edges=True).notes)
    assert analyze(edges, edges=True, n=40).beat.frequency_hz == pytest.approx(1000, rel=1e-6)


@pytest.mark.parametrize("life_s", [0.1, 0.15])
def test_a_decay_does_not_pass_into_the_mains(life_s):
    hum = sum(0.02 * sine(50 * k * TIME + k * k / 7) for k in range(1, 50, 2))
    result = measure(np.exp(-TIME / life_s) * sine(2087.3 * TIME) + hum, band_hz=(2000, 2200))
    assert result.beat.frequency_hz[result.beat.flags == 0] == pytest.approx(2087.3, abs=0.5)


def test_the_uncertainty_of_a_decay_grows_as_it_fades():
    rows = measure(np.exp(-TIME / 0.1) * sine(2087.3 * TIME)).beat
    assert rows.u_frequency_hz[-1] > 5 * rows.u_frequency_hz[0]
    assert np.all(np.abs(rows.frequency_hz - 2087.3) < 4 * rows.u_frequency_hz)


@pytest.mark.parametrize("fringes", [10, 10.3, 17, 60])
@pytest.mark.parametrize("listed", [False, True])
def test_every_stroke_of_a_vibration_gets_rows(fringes, listed):
    fastest_hz = 700
    vibration_hz = fastest_hz / (np.pi * fringes)
    position = fringes / 2 * sine(vibration_hz * TIME) + 0.1 + 0.3 * TIME
    rising = np.flatnonzero(np.diff(1 * (sine(position) > 0)) > 0)
    result = analyze(TIME[rising], edges=True) if listed else measure(sine(position))
    rows = result.beat[np.isfinite(result.beat.frequency_hz)]
    strokes = np.rint(2 * vibration_hz * rows.time_s)
    assert set(strokes) >= set(range(1, int(2 * vibration_hz * TIME[-1]) - 1))
    speed_hz = fastest_hz * np.abs(sine(vibration_hz * rows.time_s + 0.25))
    assert rows.frequency_hz == pytest.approx(speed_hz, rel=0.08)
    assert "speed without direction" in " ".join(result.notes)


def one_bit(amplitude, hz):
    return np.diff(np.floor(np.cumsum(0.5 + amplitude * sine(hz * TIME))), prepend=0)


@pytest.mark.parametrize(
    ("signal", "hz"),
    [
        (one_bit(0.2, 41), 41),
        (one_bit(0.382, 24.8), 24.8),
        (np.exp(-(((52 * TIME % 1 - 0.5) / 0.012) ** 2)) + 0.28 * sine(12.1 * TIME), 52),
    ],
    ids=["shallow one-bit stream", "deep one-bit stream", "pulses on a wave"],
)
def test_a_rhythm_far_from_the_one_measured_is_told_and_can_be_chosen(signal, hz):
    result = measure(signal, 0)
    assert "also repeats near" in " ".join(result.notes)
    chosen = measure(signal, 0, band_hz=offered(result, "band"))
    assert np.nanmedian(chosen.beat.frequency_hz) == pytest.approx(hz, rel=2e-3)


def test_a_band_reaches_the_mean_level_of_logic_and_none_of_its_edges():
    draw = np.random.default_rng([1, zlib.crc32(b"tone_from_a_one_bit_converter")])  # its mean looks square
    case = tone_from_a_one_bit_converter(draw)
    hz = case.cycles[1] - case.cycles[0]
    options = {"rate_hz": 1, "band_hz": (hz / 1.5, hz * 1.5)}
    assert np.nanmedian(analyze(case.data, **options).beat.frequency_hz) == pytest.approx(hz, rel=2e-3)
    with pytest.raises(OszfmError, match="no signal in that band"):
        analyze(case.data, detector="plain", **options)


@pytest.mark.parametrize(
    "signal",
    [1.0 * (50.02 * TIME % 1 < 0.03), (900 * TIME % 1 < 0.5) * (7 * TIME % 1 < 0.4), sine(700 * TIME) + TIME],
    ids=["narrow pulses", "bursts", "drift"],
)
def test_a_shape_or_a_drift_is_no_other_rhythm(signal):
    assert "also repeats" not in " ".join(measure(signal).notes)
