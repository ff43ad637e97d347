"""Stamps of timers that wrap."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal


def stamps(first, step, count=500, jitter=4, seed=0):
    noise = np.random.default_rng(seed).normal(0, jitter, count)
    return np.rint(first + step * np.arange(count) + noise).astype(np.int64)


def lines(*columns, form="{}", header=""):
    return header + "".join(form.format(*row) + "\n" for row in zip(*columns, strict=True))


def microseconds(channel):
    return [float(time * 10**6) for time in channel.times]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("bits", "step"), [(16, 20008.3), (16, 311.7), (24, 1e6), (30, 2e4), (32, 2e4)])
@pytest.mark.parametrize("signed", [False, True])
def test_any_width_any_number_of_wraps(load, bits, step, signed, seed):
    low = -(2 ** (bits - 1)) * signed
    true = stamps(low + 2**bits - min(100 * step, 2**bits / 3), step, seed=seed)
    file = load(lines((true - low) % 2**bits + low), edges=True, time_unit="us")
    assert microseconds(file.channels[0]) == true.tolist()
    assert f"{bits}-bit timer" in file.notes


def test_printed_in_seconds_and_stored_in_binary(load):
    true = stamps(4.29e9, 20008.3)
    assert (
        microseconds(load(lines(true % 2**32 / 1e6, form="{:.6f}"), edges=True).channels[0]) == true.tolist()
    )
    file = load(true.astype("<u4").tobytes(), dtype="<u4", edges=True, time_unit="us")
    assert microseconds(file.channels[0]) == true.tolist()


def test_a_wrap_in_a_pause(load):
    true = np.r_[stamps(2**32 - 12e6, 2e4), stamps(2**32 + 3e6, 2e4)]
    assert microseconds(load(lines(true % 2**32), edges=True, time_unit="us").channels[0]) == true.tolist()


def test_tagged_channels_share_the_timer(load):
    a, b = stamps(60000, 9000), stamps(60000 + 9000 * 30 + 700, 9000, 400, seed=1)
    rows = sorted([(t, "A") for t in a] + [(t, "B") for t in b])
    file = load("time (us),channel\n" + "".join(f"{t % 2**16},{tag}\n" for t, tag in rows), edges=True)
    assert [microseconds(channel) for channel in file.channels] == [a.tolist(), b.tolist()]


@pytest.mark.parametrize("header", ["time_us,x\n", ""])
def test_the_time_column_of_samples(load, header):
    true, wave = stamps(2**32 - 100_300, 1000, jitter=0), np.sin(np.arange(500)).round(3)
    (channel,) = load(lines(true % 2**32, wave, form="{}\t{}", header=header), time_unit="us").channels
    assert_allclose(channel.rate_hz, 1000)
    assert_array_equal(channel.values, wave)


@pytest.mark.parametrize(
    "times",
    [
        stamps(100, 20008.3) % 65000,
        stamps(100, 311.7) % 65500,
        np.r_[stamps(4.2e9, 2e4), stamps(1000, 2e4)],
        np.tile(np.arange(0, 1024, 4), 3),
    ],
    ids=["another period", "nearly 16 bits", "restart", "frames"],
)
def test_other_falls_are_refused(refusal, times):
    assert "backwards" in refusal(lines(times), edges=True, time_unit="us")
