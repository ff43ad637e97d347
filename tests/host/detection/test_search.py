"""Which signal is measured, and what the user is told of others."""

import re

import numpy as np
import pytest

from oszfm.analysis import analyze
from oszfm.detection.filters import Decimator
from oszfm.detection.search.lines import find_lines
from oszfm.errors import OszfmError
from oszfm.flags import Flag

TIME = np.arange(40_000) / 8000


def tone(hz):
    return np.sin(2 * np.pi * hz * TIME)


def hiss(rms=0.02):
    return np.random.default_rng(0).normal(0, rms, len(TIME))


@pytest.mark.parametrize("frame", [32, 256, 4096])
@pytest.mark.parametrize("slope", [0, 1])
def test_noise_has_no_lines(frame, slope):
    noise = np.random.default_rng(frame).standard_normal((2_000_000 // frame, 2 * frame), np.float32)
    assert len(find_lines(np.cumsum(noise, axis=1) if slope else noise)) == 0


@pytest.mark.parametrize("detector", ["auto", "plain", "tracking"])
@pytest.mark.parametrize("hz", [2700, 3203, 3555, 3840])
def test_tones_up_to_nearly_half_the_rate(detector, hz):
    series = analyze(tone(hz) + hiss(), rate_hz=8000, detector=detector).beat
    assert len(series) > 0.97 * 5 * hz / 90
    assert not series.flags.any()
    assert 0.9 < np.mean(np.abs(series.frequency_hz - hz) < 2 * series.u_frequency_hz) < 0.995


@pytest.mark.parametrize("other_hz", [50, 640, 980, 1013, 1700, 2000, 3500])
def test_the_band_that_a_note_offers_gives_the_other_signal(other_hz):
    signal = tone(1000) + 0.9 * tone(other_hz) + hiss()
    first = analyze(signal, rate_hz=8000)
    low, high = map(float, re.search(r"second signal.*--band (\S+) (\S+)", " ".join(first.notes)).groups())
    second = analyze(signal, rate_hz=8000, band_hz=(low, high))
    measured = sorted((first.beat.frequency_hz, second.beat.frequency_hz), key=np.mean)
    for frequencies, hz in zip(measured, sorted((1000, other_hz)), strict=True):
        assert frequencies == pytest.approx(hz, abs=0.1)
    assert not second.notes


@pytest.mark.parametrize(
    "signal",
    [
        tone(1000) + 0.1 * tone(1300),
        tone(500) + 0.5 * tone(1000) + 0.4 * tone(1500),
        tone(1000) * (1 + 0.7 * tone(20)),
        np.sin(2 * np.pi * 1000 * TIME + 1.4 * tone(20)),
        np.sin(2 * np.pi * np.cumsum(np.where(tone(3) > 0, 1000, 1300)) / 8000),
        np.sign(tone(313)),
    ],
    ids=["weak", "harmonics", "am", "fm", "fsk", "square"],
)
def test_one_signal_is_not_taken_for_two(signal):
    result = analyze(signal + hiss(), rate_hz=8000)
    assert not any("band" in note for note in result.notes)
    assert not np.any(result.beat.flags & Flag.UNEXPLAINED)


@pytest.mark.parametrize("detector", ["plain", "tracking"])
def test_a_band_keeps_a_far_stronger_signal_out(detector):
    series = analyze(
        tone(700) + 30 * tone(1000) + hiss(), rate_hz=8000, band_hz=(600, 800), detector=detector
    ).beat
    assert series.frequency_hz == pytest.approx(700, abs=0.02)
    assert len(series) > 33


def test_a_band_confines_a_sweep_and_a_list():
    hz = np.linspace(500, 1500, len(TIME))
    cycles = np.cumsum(hz) / 8000
    edges = np.interp(np.arange(1, cycles[-1]), cycles, TIME)
    for data, options in (np.sin(2 * np.pi * cycles) + hiss(), {"rate_hz": 8000}), (edges, {"edges": True}):
        frequency = analyze(data, band_hz=(800, 1000), n=20, **options).beat.frequency_hz
        assert (np.nanmin(frequency), np.nanmax(frequency)) == pytest.approx((800, 1000), abs=8)


@pytest.mark.parametrize(
    ("band_hz", "cause"),
    [
        ((2000, 3000), "but one near 1000 Hz"),
        ((5000, 6000), "nothing above 4000 Hz"),
        ((9, 8), "lower and then"),
    ],
)
def test_a_band_without_a_signal_is_refused(band_hz, cause):
    with pytest.raises(OszfmError, match=cause):
        analyze(tone(1000) + hiss(), rate_hz=8000, band_hz=band_hz)


@pytest.mark.parametrize("away", [0.035, 0.15])
def test_a_brief_excursion_in_a_long_record_is_followed(away):
    corners = 3e6 + np.array([10_000, 12_000, 20_000, 22_000])
    hz = np.interp(np.arange(6_000_000), corners, [0.05, away, away, 0.05])
    noise = 0.05 * np.random.default_rng(0).standard_normal(len(hz), np.float32)
    series = analyze(np.sin(2 * np.pi * np.cumsum(hz)) + noise, rate_hz=1).beat
    assert np.interp(3_016_000, series.time_s, series.frequency_hz) == pytest.approx(away, rel=1e-3)
    assert np.ptp(series.run) == 0


@pytest.mark.parametrize(("length", "step"), [(1, 1), (59, 7), (30, 40), (700, 1)])
def test_the_decimator_is_a_convolution_and_marks_what_a_gap_spoils(length, step):
    random = np.random.default_rng(length)
    values, taps = random.standard_normal(5000), random.standard_normal(length)
    values[2000] = np.nan
    expected = np.correlate(values, taps)[::step]
    assert Decimator(taps, step)(values) == pytest.approx(expected, nan_ok=True)
