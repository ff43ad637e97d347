"""Signals as instruments record them, with no options given. Time is in samples."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from oszfm.analysis import analyze
from oszfm.detection import estimate, find_edges, samples
from oszfm.detection.detectors import tracking
from oszfm.errors import OszfmError
from oszfm.flags import Flag
from oszfm.readers import from_samples
from oszfm.series import COLUMNS


def phase(period, cycles):
    return np.arange(int(period * cycles)) / period + 0.8


def sine(cycles):
    return np.sin(2 * np.pi * cycles)


def square(cycles, duty=0.5):
    return np.where(cycles % 1 < duty, 1.0, -1.0)


def noisy(signal, snr_db, seed=0):
    return signal + np.random.default_rng(seed).standard_normal(len(signal)) * 10 ** (-snr_db / 20) / 2**0.5


def beat(signal, **options):
    return analyze(signal, rate_hz=1, **options).beat


def assert_steady_at(series, period):
    assert not series.flags.any()
    assert np.all(np.abs(series.frequency_hz - 1 / period) < 5 * series.u_frequency_hz)


@pytest.mark.parametrize("shape", [sine, square])
@pytest.mark.parametrize("period", [4, 4.37, 33.3, 10_000])
@pytest.mark.parametrize("cycles", [4.3, 10.2, 100])
def test_any_rate_and_length(shape, period, cycles):
    series = beat(noisy(3 + shape(phase(period, cycles)), 50))
    assert_steady_at(series, period)
    assert np.mean(series.frequency_hz) * period == pytest.approx(
        1, abs=1 / (period * cycles) + 1e-3 / cycles
    )


FAULTS = {
    "ramp": lambda p: sine(p) + p / 200,
    "wander": lambda p: sine(p) + 3 * sine(p / 400),
    "hum": lambda p: sine(p) + 0.8 * sine(p / 20.3),
    "harmonics": lambda p: sine(p) + 0.6 * sine(2 * p + 0.2) + 0.4 * sine(3 * p + 0.3),
    "strong overtone": lambda p: sine(p) + 1.5 * sine(2 * p + 0.2),
    "fading": lambda p: sine(p) * (1 + 0.8 * sine(p / 300)),
    "clipping": lambda p: np.clip(4 * sine(p), -1, 1),
    "narrow pulses": lambda p: square(p, 0.04),
    "chatter": lambda p: noisy(sine(p), 8, seed=1),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_faults_leave_the_frequency_alone(fault):
    series = beat(noisy(FAULTS[fault](phase(61.7, 1500)), 35))
    assert (series.n, series.m) == (180, 90)
    assert len(series) >= 14
    assert not series.flags.any()
    assert series.frequency_hz * 61.7 == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("detector", ["plain", "tracking"])
@pytest.mark.parametrize(
    ("dtype", "offset", "amplitude"),
    [("u1", 128, 20), ("i1", 0, 127), ("i4", 2e9, 1e3), ("f2", 0, 1), ("f4", 0, 1e-20), ("f8", 1e6, 1e-3)],
)
def test_number_types_and_scales(detector, dtype, offset, amplitude):
    signal = (offset + amplitude * sine(phase(17.31, 1000))).astype(dtype)
    assert beat(signal, detector=detector).frequency_hz * 17.31 == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("detector", ["plain", "tracking"])
def test_edges_are_the_rising_crossings(detector):
    edges = find_edges(from_samples(5 + sine(phase(23.7, 400)), 10, start_s=-7), detector)
    cycles = (edges + 7) * 10 / 23.7 + 0.8
    assert len(edges) > 390
    assert cycles == pytest.approx(round(cycles[0]) + np.arange(len(edges)), abs=3e-4)


@pytest.mark.parametrize("detector", ["plain", "tracking"])
def test_a_sweep_over_a_decade(detector):
    hz = np.geomspace(0.01, 0.1, 200_000)
    series = beat(noisy(sine(np.cumsum(hz)), 30), detector=detector)
    assert series.time_s[0] < 12_000
    assert series.time_s[-1] > 197_000
    assert series.frequency_hz == pytest.approx(hz[series.time_s.astype(int)], rel=2e-3)
    assert not series.flags.any()


def test_windows_shrink_to_follow_a_vibrato():
    hz = 0.02 * (1 + 0.05 * sine(np.arange(100_000) / 3650))
    series = beat(noisy(sine(np.cumsum(hz)), 30))
    assert series.n < 45
    assert np.ptp(series.frequency_hz) > 0.8 * np.ptp(hz)


@pytest.mark.parametrize("detector", ["plain", "tracking"])
@pytest.mark.parametrize("n", [4, 20, None])
def test_noise_after_a_decay_gives_no_good_rows(detector, n):
    cycles = phase(13.1, 6000)
    hiss = np.convolve(noisy(0 * cycles, 40), np.ones(3), "same")
    series = beat(sine(cycles) * np.exp(-cycles / 400) + hiss, detector=detector, n=n)
    last_good = series.time_s[series.flags == 0].max() / 13.1
    assert 800 < last_good < 2400  # 20 dB and -15 dB


@pytest.mark.parametrize("n", [2, 3, 4])
def test_the_shortest_windows_find_no_signal_in_noise_near_the_carrier(n):
    cycles = phase(20, 3000)
    off = np.abs(cycles - 1500) < 500
    band = butter(2, [0.05, 0.15], "band", output="sos")
    for seed in range(20):
        noise = sosfilt(band, np.random.default_rng(seed).standard_normal(len(cycles)))
        noise *= (0.05, 0.3)[seed % 2] / noise.std()
        series = beat(np.where(off, noise, sine(cycles) + noise / 10), detector="plain", n=n)
        from_middle = np.abs(cycles[series.time_s[series.flags == 0].astype(int)] - 1500)
        assert from_middle.min() > 490
        assert len(from_middle) > 1800


@pytest.mark.parametrize("shape", [sine, square])
@pytest.mark.parametrize("length", [12, 40, 300])
def test_bursts_get_windows_that_fit(shape, length):
    cycles = phase(20.3, 3000)
    on = cycles % (2.5 * length + 0.37) < length
    series = beat(noisy(shape(cycles) * on, 30))
    good = series[series.flags == 0]
    assert series.n < length
    assert on[good.time_s.astype(int)].all()
    assert len(np.unique(good.run)) >= 3000 // (2.5 * length + 0.37) - 1
    assert np.median(good.frequency_hz) * 20.3 == pytest.approx(1, abs=2e-3)


@pytest.mark.parametrize("clocks", [8, 9])
def test_a_bus_clock_that_pauses_between_bytes(clocks):
    byte = np.append(square(np.arange(clocks * 50) / 50 + 0.5), np.ones(26))
    series = beat(noisy(np.concatenate((np.ones(9000), np.tile(byte, 12), np.ones(20_000))), 35))
    assert len(np.unique(series.run)) == 12
    assert series.frequency_hz == pytest.approx(1 / 50, rel=1e-3)


@pytest.mark.parametrize("detector", ["plain", "tracking"])
def test_missing_samples_are_a_gap(detector):
    signal = noisy(sine(phase(15.3, 3000)), 30)
    signal[20_000:22_000], signal[5] = np.nan, np.inf
    rows = analyze(signal, rate_hz=1, detector=detector, n=100).measurement
    assert rows.flags[np.abs(rows.time_s - 21_000) < 1700].tolist() == [Flag.GAP]
    assert rows.frequency_hz[rows.flags == 0] * 15.3 == pytest.approx(1, abs=1e-4)


def test_a_signal_under_its_noise_gets_a_window_long_enough():
    series = beat(noisy(sine(phase(9.3, 40_000)), -17))
    assert series.n > 500
    assert_steady_at(series, 9.3)


@pytest.mark.parametrize(
    ("signal", "cause"),
    [
        (np.full(500, 2.5), "is flat, at 2.5"),
        (np.full(500, np.nan), "only missing samples"),
        (np.array([0, 1, 0, 1.0]), "too short, at 4 samples"),
        (sine(phase(128, 1)), "too short"),
        (np.arange(500) / 1e6, "add edges=True"),
        (noisy(np.zeros(100_000), 0), "no periodic signal"),
        (np.convolve(noisy(np.zeros(20_000), 0), np.hanning(30)), "no periodic signal"),
    ],
)
def test_refusals_name_the_cause(signal, cause):
    with pytest.raises(OszfmError, match=cause):
        beat(signal)


@pytest.mark.parametrize("seed", range(6))
def test_chunk_size_changes_nothing(seed, monkeypatch):
    random = np.random.default_rng(seed)
    cycles = phase(random.choice([5.3, 13.3, 90]), 1500)
    signal = 30 * noisy(sine(cycles) * (cycles % 700 > 30) + seed % 2 * cycles / 1000, 14, seed)
    waveform = from_samples(signal.astype(random.choice(["i1", "f4", "f8"])), 1)
    results = []
    for chunk in 1 << 18, int(random.integers(100, 5000)):
        monkeypatch.setattr(samples, "CHUNK", chunk)
        results.append([estimate(waveform, 40, 10, detector) for detector in ("plain", "tracking")])
    for whole, cut in zip(*results, strict=True):
        assert len(whole) > 100
        for name in COLUMNS:
            np.testing.assert_array_equal(getattr(cut, name), getattr(whole, name), name)


def test_the_tracking_filter_has_no_seams(monkeypatch):
    waveform = from_samples(noisy(sine(phase(10, 8000) + 0.2), 20), 1)
    whole = find_edges(waveform, "tracking")
    monkeypatch.setattr(tracking, "SEGMENT", 1000)
    assert find_edges(waveform, "tracking") == pytest.approx(whole, abs=1e-5)


@pytest.mark.parametrize("period", [3.01, 3.99, 4.03, 5.97])
@pytest.mark.parametrize("snr_db", [13, 25])
def test_a_noisy_square_that_slips_past_the_samples_states_their_grid(period, snr_db):
    rows = beat(noisy(square(phase(period, 1500)), snr_db), n=11)
    assert np.sum(np.isfinite(rows.frequency_hz)) > 280
    assert np.nanmax(np.abs(rows.frequency_hz - 1 / period) / rows.u_frequency_hz) < 5


@pytest.mark.parametrize("seed", range(6))
def test_rare_bursts_of_logic_are_known_for_logic(seed):
    cycles = phase(5.94, 2900)
    rows = beat(noisy(square(cycles) * (cycles % 900 < 92), 15, seed), n=11)
    assert len(rows) > 40
    assert np.all(np.abs(rows.frequency_hz - 1 / 5.94) < 5 * rows.u_frequency_hz)
