"""One rule for every format: evidence that agrees is used, and any other is named."""

import io
from fractions import Fraction

import h5py
import numpy as np
import pytest
import scipy.io
from nptdms import ChannelObject, GroupObject, TdmsWriter

WAVE = np.round(np.sin(0.3 * np.arange(400)), 4)
TICKS = np.cumsum(np.random.default_rng(0).integers(805, 816, 300))


def saved(kind, settings):
    """The same signal and settings in each format that can state them."""
    content = io.BytesIO()
    if kind == "text":
        return "".join(f"# {key} = {value}\n" for key, value in settings.items()) + column(WAVE)
    if kind == "mat":
        scipy.io.savemat(content, {"y": WAVE, **settings})
    elif kind == "npz":
        np.savez(content, y=WAVE, **settings)
    else:
        with h5py.File(content, "w") as root:
            root["y"] = WAVE
            root.attrs.update(settings)
    return content.getvalue()


def column(values, form="{}"):
    return "".join(form.format(value) + "\n" for value in values)


def stamped(header, times):
    return header + "\n" + "".join(f"{t},{x}\n" for t, x in zip(times, WAVE, strict=True))


KINDS = pytest.mark.parametrize("kind", ["text", "mat", "npz", "hdf5"])


@KINDS
@pytest.mark.parametrize(
    ("settings", "rate_hz", "note"),
    [
        ({"Fs": 44100.0, "dt": 1 / 44100}, 44100, ""),
        ({"Fs": 48000.0, "dt": 2.1e-5}, 48000, "rounding"),
        ({"Fs": 1e6, "dt": 1.024e-6}, 976562.5, "rounding"),
        ({"Fs": 500.0, "ts": 1.7e9}, 500, ""),
        ({"Fs": 500.0, "dt": 1.0}, 500, ""),
        ({"fs_mhz": 2.5}, 2.5e6, "taken as mega"),
        ({"fs_mHz": 250.0}, 0.25, ""),
        ({"dt_us": 4.0}, 250e3, ""),
        ({"sample_rate": "20 kHz"}, 20e3, ""),
        ({"dt": 0.5, "time_unit": "ms"}, 2000, "taken to be in ms"),
    ],
)
def test_evidence_that_agrees_is_used(load, kind, settings, rate_hz, note):
    file = load(saved(kind, settings))
    assert file.channels[0].rate_hz == pytest.approx(rate_hz, rel=1e-12)
    assert note in file.notes
    assert bool(note) == bool(file.notes)


@KINDS
@pytest.mark.parametrize("dt", [0.01, 1.05e-5, 2e-5])
def test_rate_and_interval_that_disagree_are_both_named(load, refusal, kind, dt):
    message = refusal(saved(kind, {"Fs": 1e5, "dt": dt}))
    assert all(part in message for part in ("'Fs' of 100000", f"'dt' of {dt}", "--rate"))
    assert load(rate_hz=7).channels[0].rate_hz == 7


@KINDS
def test_time_unit_settles_an_interval(load, refusal, kind):
    assert load(saved(kind, {"Fs": 1e5, "dt": 0.01}), time_unit="ms").channels[0].rate_hz == 1e5
    assert "--time-unit s" in refusal(saved(kind, {"dt": 1.0}))
    assert load(time_unit="s").channels[0].rate_hz == 1
    assert load(time_unit="us").channels[0].rate_hz == 1e6


def test_tdms_increment_of_one_is_a_placeholder(load, refusal):
    def tdms(properties, group=None):
        content = io.BytesIO()
        with TdmsWriter(content) as writer:
            writer.write_segment([GroupObject("g", group), ChannelObject("g", "y", WAVE, properties)])
        return content.getvalue()

    assert "'wf_increment' of 1" in refusal(tdms({"wf_increment": 1.0}))
    assert "placeholder" in load(tdms({"wf_increment": 1.0, "wf_xunit_string": "s"})).notes
    assert load(tdms({"wf_increment": 1.0}, {"Sample Rate": 250.0})).channels[0].rate_hz == 250
    assert "disagree" in refusal(tdms({"wf_increment": 1e-3}, {"Sample Rate": 250.0}))


def test_stamps_that_contradict_the_stated_rate_are_used_with_a_note(load):
    file = load(stamped("Sample rate: 1 MHz\nTime (s),U", np.arange(400) / 1e3))
    assert file.channels[0].rate_hz == 1000
    assert "give 1000 samples a second, against the file's 'Sample rate' of 1 MHz" in file.notes
    assert not load(stamped("Sample rate: 1 kHz\nTime (s),U", np.arange(400) / 1e3)).notes


@pytest.mark.parametrize("megahertz", [12, 16, 24, 48, 400])
def test_stamps_that_add_up_a_cut_step_yield_to_the_header(load, megahertz):
    header, step = f"; Samplerate: {megahertz} MHz\nnanoseconds,logic", 1000 // megahertz
    file = load(stamped(header, step * np.arange(1, 401)))
    assert file.channels[0].rate_hz == megahertz * 1e6
    assert "cut to whole units" in file.notes
    changes = load(header + "\n" + "".join(f"{step * t},{i % 2}\n" for i, t in enumerate(TICKS)))
    assert changes.channels[0].times == [Fraction(int(t), megahertz * 10**6) for t in TICKS[1::2]]


WHOLE = {
    "list": column(TICKS),
    "named list": "time\n" + column(TICKS),
    "list with a sequence number": "".join(f"{t},{i + 7}\n" for i, t in enumerate(TICKS)),
    "logic": "Time,D0\n0,0\n" + "".join(f"{t},1\n{t + 99},0\n" for t in TICKS),
}


@pytest.mark.parametrize("layout", [*WHOLE, "npy"])
def test_whole_number_times_need_a_unit(load, refusal, path, layout):
    with path.open("wb") as file:
        file.write(WHOLE[layout].encode()) if layout in WHOLE else np.save(file, TICKS)
    assert "whole numbers and no unit" in refusal(edges=True)
    for options, tick_s in [
        ({"time_unit": "µs"}, Fraction(1, 10**6)),
        ({"time_unit": "62.5 ns"}, Fraction(1, 16 * 10**6)),
        ({"rate_hz": 84e6}, Fraction(1, 84 * 10**6)),
    ]:
        (channel,) = load(edges=True, **options).channels
        assert channel.times == [int(tick) * tick_s for tick in TICKS]


@pytest.mark.parametrize(
    "remark",
    [
        "# time unit: us",
        "# units = microseconds",
        "% times in µs",
        "# timestamps [us]",
        "Time Unit,us",
        "t_us",
    ],
)
def test_unit_of_edges_in_a_comment(load, remark):
    (channel,) = load(f"{remark}\n" + column(TICKS), edges=True).channels
    assert channel.times == [Fraction(int(tick), 10**6) for tick in TICKS]


def test_nanoseconds_since_1970_keep_every_digit(load, path):
    stamps = 1_700_000_000_123_456_789 + TICKS * 1237 + TICKS % 7
    expected = [Fraction(int(stamp), 10**9) for stamp in stamps]
    assert load("time_ns\n" + column(stamps), edges=True).channels[0].times == expected
    with path.open("wb") as file:
        np.save(file, stamps.astype(np.uint64))
    assert load(edges=True, time_unit="ns").channels[0].times == expected


@pytest.mark.parametrize("header", ['"Time\n(ms)","U\n(V)"', '"Time\r\n[ms]",U', '"Elapsed\ntime\n(ms)","U"'])
def test_unit_in_a_wrapped_header_cell(load, header):
    file = load(stamped(header, np.arange(400) / 4))
    assert (file.channels[0].rate_hz, file.names[0][0], file.notes) == (4000, "U", "")


@pytest.mark.parametrize(
    ("key", "unit"), [("units", "ms"), ("Unit", b"ms"), ("units", "milliseconds since 2020")]
)
def test_unit_in_an_attribute(load, path, key, unit):
    with h5py.File(path, "w") as root:
        root["y"], root["axis"] = WAVE, np.arange(400) / 4
        root["axis"].attrs[key] = unit
    file = load()
    assert (file.names, file.channels[0].rate_hz, file.notes) == (["y"], 4000, "")


def test_attributes_of_a_lone_matrix(load, refusal, path):
    with h5py.File(path, "w") as root:
        root["d"] = np.column_stack([np.arange(400) / 4, WAVE])
        root["d"].attrs["units"] = ["ms", "V"]
    assert load().channels[0].rate_hz == 4000
    with h5py.File(path, "w") as root:
        root["y"], root.attrs["dt"] = WAVE, 1e-3
        root["y"].attrs["fs"] = 1e5
    assert "disagree" in refusal()


def test_time_unit_supplies_or_overrides_the_unit_of_stamps(load, refusal):
    for step in 1, 10, 0.25:
        file = load(stamped("time,U", step * np.arange(400)), time_unit="ms")
        assert (file.channels[0].rate_hz, file.notes) == (1000 / step, "")
    file = load(stamped("time (s),U", np.arange(400)), time_unit="ms")
    assert file.channels[0].rate_hz == 1000
    assert "overrides" in file.notes
    assert "no effect" in load(saved("mat", {"Fs": 10.0}), time_unit="ms").notes
    for unit in "volts", "", "0ms":
        assert "no unit of time" in refusal(time_unit=unit)


def test_two_units_for_one_column_are_noted(load):
    file = load(stamped("# time unit: us\nTime (ms),U", np.arange(400) / 4))
    assert file.channels[0].rate_hz == 4000
    assert "also names 'us'" in file.notes


def test_each_signal_takes_the_settings_nearest_to_it(load, path):
    with h5py.File(path, "w") as root:
        root["a"], root["b"], root["c1"], root["c2"] = WAVE, WAVE, WAVE, WAVE
        root["a"].attrs["fs"], root["setup/fs"], root["setup/fs2"] = 10.0, 20.0, 30.0
    assert [channel.rate_hz for channel in load().channels] == [10, 20, 20, 30]
