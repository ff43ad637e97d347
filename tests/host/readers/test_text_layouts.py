"""The one text reader on the layouts that instruments and loggers write."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

pytestmark = pytest.mark.usefixtures("_either_parser")

RATE = 2000
START = -0.05
INDEX = np.arange(200)
T = START + INDEX / RATE
A = np.round(np.sin(0.31 * INDEX), 4)
B = np.round(2 + np.cos(0.23 * INDEX), 4)


def rows(form, beside=()):
    """Fill in a line per sample. `{side}` takes the lines of `beside`, then empty cells."""
    lines = []
    for i, t, a, b in zip(INDEX, T, A, B, strict=True):
        side = beside[i] if i < len(beside) else ",,"
        lines.append(form.format(i=i, t=t, ms=1e3 * t, us=1e6 * t, a=a, b=b, side=side) + "\n")
    return "".join(lines)


PLAIN = rows("{t:.4f},{a},{b}")
SETTINGS = ["Record Length,2.000000e+02,", "Sample Interval,5.0e-04,s", "Trigger Point,100,", "Source,CH3,"]
LABVIEW = (
    "LabVIEW Measurement\t\nWriter_Version\t2\n***End_of_Header***\t\n\nChannels\t2\t\nSamples\t200\t200\t\n"
    "Time\t09:51:40,72\t09:51:40,72\t\nX0\t-5,0E-2\t-5,0E-2\t\nDelta_X\t0,000500\t0,000500\t\n"
    "***End_of_Header***\t\t\t\nX_Value\tIn\tOut\tComment\n"
)

LAYOUTS = {
    "no header": (PLAIN, ["1", "2"]),
    "numbers in the preamble": (
        "Model,X100\nVersion,1.10\n\nSample Interval,0.0005,\nProbe,10,10\n,,\nLabel,,\nTIME,CH1,CH2\n"
        + PLAIN,
        ["CH1", "CH2"],
    ),
    "bare numbers in the preamble": ("200\n1,2,3\nTime,u,v\n" + PLAIN, ["u", "v"]),
    "segment table": (
        "MAKER,123,Waveform\nSegments,1,SegmentSize,200\nSegment,TrigTime,TimeSinceSegment1\n"
        "#1,24-Feb-2016 16:34:36,0\nTime,Ampl,Ampl\n" + PLAIN,
        ["Ampl", "Ampl #2"],
    ),
    "settings beside the data": (rows("{side},  {t:.6f},  {a},{b},", SETTINGS), ["CH3", "2"]),
    "two such tables side by side": (
        rows("{side},{t:.6f},{a},,{side},{t:.6f},{b},", SETTINGS),
        ["CH3", "CH3 #2"],
    ),
    "index with start and increment": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-5.000000e-02,5.000000e-04,\n" + rows("{i},{a},{b},"),
        ["CH1", "CH2"],
    ),
    "timing in the header row": (
        "CH1V,CH2V,t0 =-5.0e-02, tInc = 5.0e-04,\n" + rows("{a},{b},,"),
        ["CH1V", "CH2V"],
    ),
    "units row and trailing separators": (
        ",CH1,CH2\nSecond,Volt,Volt\n" + rows("{t:.5e},{a},{b}, "),
        ["CH1", "CH2"],
    ),
    "numeric names": ("x-axis,1,2\nsecond,Volt,Volt\n" + PLAIN, ["1", "2"]),
    "numeric names alone": ("x-axis,2,4\n" + PLAIN, ["2", "4"]),
    "only numbers in the header": ("0,1,2\n" + PLAIN, ["1", "2"]),
    "voltages as names": ("Time (ms),5V,12V\n" + rows("{ms:.1f},{a},{b}"), ["5V", "12V"]),
    "misleading horizontal unit": (
        "Sample Interval,CH1:0.0005\nHorizontal Units,us,,,\nSource,CH1,CH2\nSecond,Value,Value\n" + PLAIN,
        ["CH1", "CH2"],
    ),
    "bracketed units": (
        "Zeit;Kanal A;Kanal B\n(µs);(V);(mV)\n\n" + rows("{us:.2f};{a};{b}").replace(".", ","),
        ["Kanal A", "Kanal B"],
    ),
    "more settings than rows": (
        "".join(f"Setting {i},{i}.5,1\n" for i in range(300)) + "ms,u,v\n" + rows("{ms:.1f},{a},{b}"),
        ["u", "v"],
    ),
    "names in the preamble": (
        'Channel Data,CH 1,CH 2\nScale =,0.1,2\n"Time (s)","Voltage (V)","Voltage (V)"\n' + PLAIN,
        ["CH 1", "CH 2"],
    ),
    "paired columns under settings": (
        "Source,CH1,Source,CH2,\nSampling Period,5e-4,Sampling Period,5e-4,\nWaveform Data,,Waveform Data,,\n"
        + rows("{t:e},{a},{t:e},{b},"),
        ["CH1", "CH2"],
    ),
    "unit after in": ("in ms,C1 in V,C2 in V\n" + rows("{ms:.3E},{a},{b}"), ["C1 in V", "C2 in V"]),
    "comments": (
        "#Acquisition\n#Sample rate: 2000Hz\n#Level: 1.65 V\n\nTime (s),Channel 1 (V),Channel 2 (V)\n"
        + PLAIN,
        ["Channel 1 (V)", "Channel 2 (V)"],
    ),
    "symbols between names and units": (
        "Format 2\nRun 1\nTime\tForce\tSpeed\nt\tF\tv\nms\tN\tm/s\n\n" + rows("{ms:.1f}\t{a}\t{b}"),
        ["Force", "Speed"],
    ),
    "a time column per channel": (
        '"Time (s) Run #1","U (V) Run #1","Time (ms) Run #2","U (V) Run #2"\n'
        + rows("{t:.4f},{a},{ms:.1f},{b}"),
        ["U (V) Run #1", "U (V) Run #2"],
    ),
    "empty time column": (LABVIEW + rows("\t{a}\t{b}").replace(".", ","), ["In", "Out"]),
    "index before time": (",t/ms,x,y\n" + rows("{i},{ms:.1f},{a},{b}"), ["x", "y"]),
    "unnamed index before time": (rows("{i} {t:.4f} {a} {b}"), ["1", "2"]),
    "index last": (
        "CH1,CH2,X,Increment,Start\nVolt,Volt,Sequence,5e-04,-5e-02\n" + rows("{a},{b},{i}"),
        ["CH1", "CH2"],
    ),
    "settings before their labels": (
        rows("{t:.4f},{a},{b},,{side}", ["200,Points", "0.5,Scale"]),
        ["1", "2"],
    ),
    "time last": ("x,y,elapsed_us\n" + rows("{a},{b},{us:.0f}"), ["x", "y"]),
    "unnamed time last": (rows("{a},{b},{t:.4f}"), ["1", "2"]),
    "aligned columns": (
        "% Time (ms)  In (V)  Out (V)\n" + rows("{ms:9.1f}{a:9}{b:9}"),
        ["In (V)", "Out (V)"],
    ),
    "unit in the preamble": ("X Units: ms\nX,u,v\n" + rows("{ms:.1f},{a},{b}"), ["u", "v"]),
    "unit implied by the rate": ("Sample rate: 2 kHz\ntime,u,v\n" + rows("{us:.0f},{a},{b}"), ["u", "v"]),
    "units in the cells": ("Time (ms),u,v\n" + rows("{ms:.1f} ms,{a}V,{b} V"), ["u", "v"]),
    "text column and footer": (
        "t,u,v,state\n" + rows("{t:.4f},{a},{b},ok") + "\nMean,0.1,2.0\nEnd\n",
        ["u", "v"],
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_gives_the_same_waveforms(load, layout):
    content, names = LAYOUTS[layout]
    file = load(content)
    assert file.names == names
    for channel, samples in zip(file.channels, (A, B), strict=True):
        assert_array_equal(channel.values, samples)
        assert channel.rate_hz == RATE
        assert channel.start_s == pytest.approx(START, abs=1e-12)


@pytest.mark.parametrize(
    "setting",
    [
        "Sample rate: 48 kHz",
        "# Sample rate: 48,000 Hz",
        "# recorded at a sampling frequency = 48 000 Hz",
        '"Sampling Frequency (kHz)=",48,',
        "SampleRate,0.048MSa/s",
        "sample_rate_hz=48000",
        "fs 48000",
        "Abtastrate;48,0 kHz",
        "Time interval :,20.8333333333uS",
        "Sample Interval,20.8333333333,us",
        "Baud rate: 9600\nResolution: 12\ndt = 2.08333333333e-5",
    ],
)
def test_rate_is_taken_from_a_setting(load, setting):
    (channel,) = load(f"{setting}\nvolts\n" + rows("{a}")).channels
    assert channel.rate_hz == pytest.approx(48000, rel=1e-10)
    assert channel.name == "volts"
    assert_array_equal(channel.values, A)


def test_setting_right_above_the_data_is_neither_name_nor_sample(load):
    file = load("Sample rate,2000\n" + rows("{a},{b}"))
    assert file.names == ["1", "2"]
    assert file.channels[1].rate_hz == 2000
    assert_array_equal(file.channels[1].values, B)


@pytest.mark.parametrize("preamble", ["", "Baud rate: 9600\n", "Sample rate: 1 kHz\nSample interval: 5 ms\n"])
def test_absent_or_contradictory_rate_is_asked_for(load, refusal, preamble):
    assert "--rate" in refusal(preamble + rows("{a},{b}"))
    assert_array_equal(load(rate_hz=7).channels[0].values, A)


def test_row_index_is_no_signal_and_no_time(load, refusal):
    assert "--rate" in refusal(rows("{i},{a}"))
    (channel,) = load(rate_hz=50).channels
    assert (channel.rate_hz, channel.start_s) == (50, 0)
    assert_array_equal(channel.values, A)


def test_spectrum_is_not_taken_for_a_waveform(refusal):
    assert "no time axis" in refusal("Frequency (Hz),Level\n" + rows("{ms:.1f},{a}"))


def test_sawtooth_in_the_first_column_stays_a_signal(load):
    file = load("".join(f"{i % 50 / 10},{a}\n" for i, a in enumerate(A)), rate_hz=10)
    assert_array_equal(file.channels[0].values, INDEX % 50 / 10)


def test_times_without_a_signal_are_named_as_the_cause(refusal):
    assert "no signal" in refusal("Time (s),CH1\n" + rows("{t:.4f},"))


def test_channel_that_starts_late_keeps_its_place(load):
    late, early = load(
        "t (s),a,b\n" + "".join(f"{i},{i if i > 2400 else ''},7\n" for i in range(2500))
    ).channels
    assert np.isnan(late.values[:2401]).all()
    assert (late.values[-1], early.values[0]) == (2499, 7)


def test_fewer_rows_than_stated_are_noted(load):
    assert "200 of the 1000 rows" in load("Record Length,1000\nTIME,a,b\n" + PLAIN).notes


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Time,CH1\n", "no table of numbers"),
        ("Time,CH1\n0,1\n", "too short"),
        (" \n\n", "no table of numbers"),
        ("Dear Ann,\nthe 2 runs of 3 May are in box 14.\n", "no table of numbers"),
        ("remark\n" * 2100 + PLAIN, "limit of 2000 header lines"),
        (",".join(["0.25"] * 20_000), "limit of 65536 characters"),
        ((",".join(["0.25"] * 300) + "\n") * 5, "limit of 256"),
        (",".join(["0.25"] * 3000), "limit of 256"),
    ],
    ids=["header only", "one sample", "blank", "prose", "long preamble", "long line", "wide", "one row"],
)
def test_file_without_a_usable_table_is_refused(refusal, content, cause):
    assert cause in refusal(content, rate_hz=1)


@pytest.mark.usefixtures("_either_parser")
@pytest.mark.parametrize("mark", ["?", "-", "\N{EM DASH}", "*", ".", "nil", "wait"])
@pytest.mark.parametrize("lags", [(1, 3), (2, 30), (7, 6)])
def test_placeholders_in_the_first_rows(load, mark, lags):
    rows = [
        [f"{i / 8}", f"{i % 7}.5", *(mark if i < lag else f"0.{i % 5}" for lag in lags)] for i in range(80)
    ]
    file = load("t (s),x,step,drift\n" + "".join(",".join(row) + "\n" for row in rows))
    assert file.names == ["x", "step", "drift"]
    assert [(each.length, np.isnan(each.values).sum()) for each in file.channels] == [
        (80, n) for n in (0, *lags)
    ]


@pytest.mark.parametrize("mark", ["?", "-"])
def test_a_placeholder_in_the_first_column_spoils_no_other(load, mark):
    file = load(
        "step,tick\n" + "".join(f"{i * i / 9 if i else mark},{i / 2 + 0.1}\n" for i in range(40)), edges=True
    )
    assert file.channels[file.names.index("tick")].length == 40


@pytest.mark.usefixtures("_either_parser")
@pytest.mark.parametrize(
    ("middle", "swing"), [(0x3C0, 25), (0x3E0, 9), (0xABC, 2), (0xCCCC, 900), (0x405, 6)]
)
@pytest.mark.parametrize("form", ["{0:04X}", "{0:x}", "{0:04X},{1:04X}", "{0:04x} {1:04x}"])
def test_bare_hexadecimal(load, middle, swing, form):
    codes = np.rint(middle + swing * np.sin(1.05 * np.arange(300))).astype(int)
    quiet = np.where(np.arange(300) % 5 < 2, 0x209, 0x210)
    file = load("".join(form.format(*row) + "\n" for row in zip(codes, quiet, strict=True)), rate_hz=1e4)
    assert [each.values.tolist() for each in file.channels] == [codes.tolist(), quiet.tolist()][
        : form.count("{")
    ]
