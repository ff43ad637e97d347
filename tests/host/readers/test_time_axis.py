"""Time stamps as they really are: rounded, jittery, with holes and with junk."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from oszfm.readers.storage import columns
from oszfm.readers.timebase import even_axis

N = 3000
WAVE = np.round(np.sin(0.05 * np.arange(N)), 5)


def table(times, values=WAVE, form="{:.9f}", header="Time (s),U"):
    return header + "\n" + "".join(f"{form.format(t)},{x}\n" for t, x in zip(times, values, strict=True))


@pytest.fixture(params=[1 << 18, 700], ids=["whole", "in chunks"])
def _any_chunk(request, monkeypatch):
    monkeypatch.setattr(columns, "CHUNK", request.param)
    monkeypatch.setattr(even_axis, "CHUNK", request.param)


@pytest.mark.parametrize(
    ("rate", "form"),
    [(44100, "{:.6f}"), (3000, "{:.3f}"), (960, "{:.3f}"), (700, "{:.3f}"), (48000, "{:.2e}")],
)
def test_rounded_stamps_keep_every_sample_and_the_rate(load, rate, form):
    (channel,) = load(table(np.arange(N) / rate, form=form)).channels
    assert_array_equal(channel.values, WAVE)
    assert channel.rate_hz == pytest.approx(rate, rel=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_odd_rate_is_not_rounded_beyond_the_stamps_precision(load, seed):
    rate = np.random.default_rng(seed).uniform(1e3, 1e5)
    (channel,) = load(table(5 + np.arange(N) / rate)).channels
    assert channel.rate_hz == pytest.approx(rate, rel=1e-9 * rate / N)
    assert channel.start_s == pytest.approx(5, abs=1e-9)


@pytest.mark.parametrize("form", ["{:.7e}", "{:.9e}", "{}"])
@pytest.mark.parametrize("delay", [0.01, 0.02])
def test_stamps_computed_in_single_precision(load, form, delay):
    (channel,) = load(table((delay + np.arange(N) / 1e9).astype(np.float32).tolist(), form=form)).channels
    assert_array_equal(channel.values, WAVE)
    assert channel.rate_hz == pytest.approx(1e9, rel=1e-4)


def test_serial_monitor_log(load):
    lines = (f"12:00:{i / 100:06.3f} -> {500 + i % 7},{600 + i % 9}\n" for i in range(N))
    first, second = load("".join(lines)).channels
    assert (first.rate_hz, first.values[6], second.values[8]) == (100, 506, 608)


def test_jitter_is_averaged_out(load):
    file = load(table((np.arange(N) + np.random.default_rng(1).uniform(-0.2, 0.2, N)) / 403.7))
    assert_array_equal(file.channels[0].values, WAVE)
    assert file.channels[0].rate_hz == pytest.approx(403.7, rel=2e-5)
    assert "stray" in file.notes


@pytest.mark.usefixtures("_any_chunk")
@pytest.mark.parametrize("lost", [[1500], [40], [699, 700, 2998], range(800, 2300), range(100, 2900, 97)])
@pytest.mark.parametrize("options", [{}, {"rate_hz": 1000}])
def test_missing_rows_become_gaps(load, lost, options):
    kept = np.isin(np.arange(N), lost, invert=True)
    file = load(table(np.arange(N)[kept] / 1000, WAVE[kept], "{:.3f}"), **options)
    assert_array_equal(file.channels[0].values, np.where(kept, WAVE, np.nan))
    assert file.channels[0].rate_hz == 1000
    assert f"{len(lost)} missing" in file.notes


def test_repeated_row_is_counted_once(load):
    order = np.insert(np.arange(N), 1000, 1000)
    assert_array_equal(load(table(order / 1000, WAVE[order])).channels[0].values, WAVE)


@pytest.mark.usefixtures("_any_chunk")
@pytest.mark.parametrize("pause", [0, 0.2037])
def test_wandering_stamps_are_interpolated(load, pause):
    times = (np.arange(N) + 5 * np.sin(np.arange(N) / 200)) / 1000 + pause * (np.arange(N) >= 2000)
    file = load(table(times, np.sin(50 * times)))
    (channel,) = file.channels
    even = channel.start_s + np.arange(channel.length) / channel.rate_hz
    paused = (even > times[1999]) & (even < times[2000]) & (pause > 0)
    assert_allclose(channel.values, np.where(paused, np.nan, np.sin(50 * even)), atol=4e-4)
    assert even[-1] == pytest.approx(times[-1], abs=1e-3)
    assert "interpolated" in file.notes


def test_stale_first_rows_are_left_out(load):
    times = np.concatenate([[83.112, 83.113, 0.5], 7 + np.arange(N - 3) / 1000])
    file = load(table(times))
    assert_array_equal(file.channels[0].values, WAVE[3:])
    assert (file.channels[0].start_s, file.channels[0].rate_hz) == (7, 1000)
    assert "left out" in file.notes


@pytest.mark.usefixtures("_any_chunk")
def test_single_corrupt_stamps_cost_one_sample_each(load):
    times, expected = 5 + np.arange(N) / 1000, WAVE.copy()
    times[[700, 1399, -1]], expected[[700, 1399]] = [0.7, 56.399, 0], np.nan
    assert_array_equal(load(table(times)).channels[0].values, expected[:-1])


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (np.arange(N) % 1000 / 1000, "backwards at sample 1001"),
        (np.zeros(N), "all time stamps are the same"),
        (np.cumsum(np.random.default_rng(2).exponential(1e-3, N)), "too uneven"),
        (np.arange(N) / 1000 + 1e6 * (np.arange(N) > 2000), "too uneven"),
    ],
)
def test_unusable_stamps_are_refused_unless_the_rate_is_given(load, refusal, times, cause):
    assert cause in refusal(table(times))
    (channel,) = load(rate_hz=500).channels
    assert channel.rate_hz == 500
    assert_array_equal(channel.values, WAVE)


@pytest.mark.parametrize(
    ("header", "rate"),
    [
        ("t [ns]", 4e8),
        ("Time_us", 4e5),
        ("timeMs", 400),
        ("millis", 400),
        ("Zeit t / s", 0.4),
        ("T(min)", 1 / 150),
    ],
)
def test_unit_of_time(load, header, rate):
    (channel,) = load(table(2.5 * np.arange(N), header=f"{header},U")).channels
    assert channel.rate_hz == pytest.approx(rate, rel=1e-12)


def test_unit_of_time_is_not_guessed_silently(load, refusal):
    assert "taken as seconds" in load(table(np.arange(N) / 100, header="time,U")).notes
    assert "whole numbers and no unit" in refusal(table(10 * np.arange(N), form="{}", header="time,U"))
    assert "unknown unit 'ticks'" in refusal(table(np.arange(N) / 2, header="Time (ticks),U"))


@pytest.mark.parametrize(
    "form",
    ["{:%Y-%m-%dT%H:%M:%S.%f}+01:00", "{:%d.%m.%Y %H:%M:%S.%f}", "{:%m/%d/%Y %I:%M:%S.%f %p}", "{:%X.%f}"],
)
def test_clock_times_run_on_through_midnight(load, form):
    stamps = [datetime(2025, 1, 31, 23, 59, 50) + timedelta(milliseconds=8 * i) for i in range(N)]
    (channel,) = load(table(stamps, form=form, header="When,U")).channels
    assert (channel.rate_hz, channel.start_s) == (125, 0)
    assert_array_equal(channel.values, WAVE)
