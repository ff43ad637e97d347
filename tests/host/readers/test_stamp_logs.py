"""Lists of stamps with tags, counters' logs of stamps, and their logs of results."""

from fractions import Fraction

import numpy as np
import pytest

from oszfm.errors import OszfmError
from oszfm.readers import from_times, open_file

RNG = np.random.default_rng(5)
PICOSECONDS = [[int(t) for t in np.cumsum(RNG.integers(p, p + 999, 120))] for p in (10**12, 7 * 10**11)]
EVENTS = sorted((t, channel) for channel, times in enumerate(PICOSECONDS) for t in times)
EXPECTED = [[Fraction(t, 10**12) for t in times] for times in PICOSECONDS]


def seconds(picoseconds):
    return f"{'-' * (picoseconds < 0)}{abs(picoseconds) // 10**12}.{abs(picoseconds) % 10**12:012}"


def log(form, tags):
    lines = (
        form.format(
            i=i, s=seconds(t), ps=t, tag=tags[c], clock=f"10:{i // 60:02}:{i % 60:02}.{i * 37 % 1000:03}"
        )
        for i, (t, c) in enumerate(EVENTS)
    )
    return "\n".join(lines) + "\n"


@pytest.mark.usefixtures("_either_parser")
@pytest.mark.parametrize("tags", [("1", "2"), ("0", "1"), ("-3", "17"), ("A", "B"), ("beat", "reference")])
@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("channel,time (s)\n", "{tag},{s}"),
        ("", "{s} {tag}"),
        ("", "{i};{tag};{s}"),
        ("event,input,time_ps\n", "{i},{tag},{ps}"),
        ("", "{clock},{s},{tag}"),
    ],
)
def test_each_tag_is_a_channel(load, header, form, tags):
    file = load(header + log(form, tags), edges=True)
    assert file.names == list(tags)
    assert [channel.times for channel in file.channels] == EXPECTED


def test_tag_that_first_appears_late(load):
    rows = [f"{k / 8},A\n" + f"{k / 8 + 0.0625},B\n" * (k >= 2500) for k in range(2600)]
    assert [channel.length for channel in load("".join(rows), edges=True).channels] == [2600, 100]


@pytest.mark.parametrize("values", [[200, 201, 202], ["ok", "ok", "weak"]])
def test_height_or_status_of_pulses_is_no_tag(path, values):
    picks = np.random.default_rng(1).choice(values, 120)
    path.write_text("".join(f"{seconds(t)},{pick}\n" for t, pick in zip(PICOSECONDS[0], picks, strict=True)))
    with open_file(path, edges=True) as source:
        assert source.channel().length == 120


def test_row_numbers_and_sample_times_are_no_edges(refusal):
    assert "whole numbers" in refusal("".join(f"{k}\n" for k in range(99)), edges=True)
    assert "leave out --edges" in refusal("".join(f"{k / 8},{np.sin(k)}\n" for k in range(99)), edges=True)


def test_tags_in_arrays(load, path):
    times, tags = np.array(EVENTS).T
    for save in (
        lambda file: np.savez(file, timestamps=times, channels=tags + 1),
        lambda file: np.save(file, np.column_stack([tags + 1, times])),
    ):
        with path.open("wb") as file:
            save(file)
        result = load(edges=True, time_unit="ps")
        assert result.names == ["1", "2"]
        assert [channel.times for channel in result.channels] == EXPECTED


@pytest.mark.parametrize("tags", [("1", "2"), ("ch1", "ch2")])
def test_samples_of_tagged_channels_are_not_merged(load, tags):
    rows = (
        f"{i / 100},{(i + 1) * sign / 8},{tag}\n"
        for i in range(90)
        for tag, sign in zip(tags, (1, -1), strict=True)
    )
    first, second = load("time (s),value,channel\n" + "".join(rows)).channels
    assert (first.name, first.rate_hz, first.values[-1], second.values[-1]) == (tags[0], 100, 11.25, -11.25)


@pytest.mark.parametrize(
    "before", ["", "[2024-01-02 {clock}] ", "[{clock}]", "{clock} -> ", "Jan 02 {clock}\t", "17000{i:05}.25 "]
)
@pytest.mark.parametrize("tags", [("chA", "chB"), ("ch1", "ch2"), ("cha", "chz")])
def test_ticc_through_a_terminal_and_with_any_names(load, before, tags):
    file = load(log(before + "{s} {tag}", tags))
    assert (file.format, file.names, file.notes) == ("TICC log", list(tags), "")
    assert [channel.times for channel in file.channels] == EXPECTED


@pytest.mark.parametrize(
    "tags",
    [
        (" chA", " chB", " chC (B-A)"),
        (" A", " B", "chC (B-A)"),
        (" chA", " chB", " chC (B - A)"),
        (" chA", " chB", " chC (int(B) + (B - A))"),
    ],
)
def test_timelab_mode_of_each_firmware(load, tags):
    stamps = [
        (k * 10**12 + 900 + k % 5, k * 10**12 + 2000 - k % 3, k * 10**12 + 1100 - k % 5 - k % 3)
        for k in range(1, 60)
    ]
    file = load(
        "".join(seconds(t) + tag + "\r\n" for row in stamps for t, tag in zip(row, tags, strict=True))
    )
    assert file.names == ["chA", "chB", "chC"]
    for channel, expected in zip(file.channels, zip(*stamps, strict=True), strict=True):
        assert channel.times == [Fraction(t, 10**12) for t in expected]


def test_timelab_mode_whose_third_channel_is_an_interval(path):
    rows = ((k * 10**12, k * 10**12 - 50 - k % 3, -50 - k % 3) for k in range(1, 60))
    path.write_text(
        "".join(f"{seconds(a)} chA\n{seconds(b)} chB\n{seconds(c)} chC (B-A)\n" for a, b, c in rows)
    )
    with open_file(path) as source:
        assert source.channel("chB").length == 59
        with pytest.raises(OszfmError, match="time errors"):
            source.channel("chC")


def test_stamps_before_zero_and_comments_between(load):
    times = [t - 5 * 10**12 for t in PICOSECONDS[0]]
    lines = [f"{seconds(t)} chD\n" for t in times]
    file = load("".join(["# stamps\n", *lines[:50], "# 3 stamps of chD lost\n", *lines[50:]]))
    assert (file.channels[0].times, file.notes) == ([Fraction(t, 10**12) for t in times], "")


def test_whole_numbers_before_a_tag_are_no_stamp(load):
    rows = "".join(f"{k},{500 + k % 9},ch1\n" for k in range(99))
    assert load("time_ms,value,channel\n" + rows).channels[0].rate_hz == 1000


def test_letter_after_a_sample_is_its_unit(load):
    assert load("".join(f"{np.sin(i):.9f} V\n" for i in range(99)), rate_hz=5).format == "delimited text"


PULSES = [1_700_000_000 * 10**9 + k * (10**9 - 2500) + k * k % 89 for k in range(50)]


def nano(count):
    return f"{count // 10**9}.{count % 10**9:09}"


@pytest.mark.parametrize(
    "line",
    [
        lambda k, t: f"source 0 - assert {nano(t)}, sequence: {k} - clear  0.000000000, sequence: 0",
        lambda k, t: f"{k} source 0 - assert 0.000000000, sequence: 0 - clear  {nano(t)}, sequence: {k}",
        lambda k, t: (
            f"timestamp: {round(t / 10**9)}, sequence: {k}, offset: {t - round(t / 10**9) * 10**9:6}"
        ),
        lambda k, t: f"{nano(t)}#{k}\n{nano(t)}#{k}",
    ],
    ids=["ppstest", "falling edge", "ppswatch", "sysfs"],
)
def test_pps_logs(load, line):
    banner = 'trying PPS source "/dev/pps0"\nok, found 1 source(s), now start fetching data...\n'
    file = load(banner + "".join(line(k, t) + "\n" for k, t in enumerate(PULSES)))
    assert [channel.times for channel in file.channels] == [[Fraction(t, 10**9) for t in PULSES]]
    assert not file.notes


def test_ppstest_with_both_edges_and_two_sources(load):
    lines = [
        f"source {source} - assert {nano(t + source)}, sequence: {k} - "
        f"clear  {nano(clear + 10**8)}, sequence: {k}\n"
        for k, t in enumerate(PULSES[1:])
        for clear in (PULSES[k], t)
        for source in (0, 1)
    ]
    file = load("".join(lines) + "time_pps_fetch() error -1 (Connection timed out)\n")
    assert file.names == ["source 0 assert", "source 0 clear", "source 1 assert", "source 1 clear"]
    assert file.channels[2].times == [Fraction(t + 1, 10**9) for t in PULSES[1:]]
    assert "1 line(s)" in file.notes


@pytest.mark.parametrize("at", [0, 1, 2, 150, 297, 298, 299])
@pytest.mark.parametrize("periods", [-400, -1.84, -1.1, 1.1, 1.84, 400])
def test_lone_stamp_out_of_order_is_left_out(at, periods):
    times = 500.0 + np.arange(300)
    times[at] += periods
    edges = from_times(times)
    kept = [float(edges.start_s + int(count) * edges.unit_s) for count in edges.read(0, 300)]
    if np.all(np.diff(times) > 0):  # an early first or a late last stamp is only a pause
        assert (kept, edges.remarks) == (pytest.approx(times), ())
    else:
        assert kept == np.delete(times, at).tolist()
        assert f"edge {at + 1}" in edges.remarks[0]


def test_stray_stamp_in_a_log_is_noted_by_its_line(load):
    times = [*PICOSECONDS[0][:70], 5, *PICOSECONDS[0][71:]]
    file = load("# TICC\n" + "".join(f"{seconds(t)} chA\n" for t in times))
    assert file.channels[0].times == EXPECTED[0][:70] + EXPECTED[0][71:]
    assert "in line 72" in file.notes


NOISE = RNG.normal(size=400)
LOGS = {
    "counter": ("", 10e6 + 0.125 + 1e-3 * NOISE, "frequency readings"),
    "counter in whole hertz": ("", np.rint(10e6 + NOISE), "frequency readings"),
    "mains": ("", 50 + 0.02 * NOISE, "frequency readings"),
    "named": ("freq\n", 1000 + 90 * NOISE, "frequency readings"),
    "unit": ("f (MHz)\n", 1.5 + 0.1 * NOISE, "frequency readings"),
    "remark": ("# frequency of the VCO\n# gate: 1 s\nvalue\n", 1234 + 0.1 * NOISE, "frequency readings"),
    "periods": ("", 1 + 1e-10 * NOISE, "periods"),
    "named periods": ("Period (us)\n", 810 + 30 * NOISE, "periods"),
    "time errors": ("", 1e-9 * NOISE, "time errors"),
    "named time errors": ("TIE (ns)\n", 30 * NOISE, "time errors"),
    "rising time errors": ("# phase\n", 1e-8 * np.arange(400) + 1e-11 * NOISE, "time errors"),
}


@pytest.mark.parametrize("name", LOGS)
@pytest.mark.parametrize("options", [{}, {"rate_hz": 1}, {"edges": True}])
def test_log_of_results_is_refused_by_name(refusal, name, options):
    header, values, kind = LOGS[name]
    message = refusal(header + "".join(f"{value:.15g}\n" for value in values), **options)
    assert kind in message
    assert "AllanTools" in message


@pytest.mark.parametrize("options", [{}, {"edges": True}])
def test_log_of_results_with_its_times(refusal, options):
    rows = "".join(f"{i},{50 + x / 7:.4f}\n" for i, x in enumerate(NOISE))
    assert "frequency readings" in refusal("time_s,frequency_hz\n" + rows, **options)
    dated = "".join(f"{60000 + i / 86400:.8f} {x * 1e-9:.6e}\n" for i, x in enumerate(NOISE))
    assert "time errors" in refusal(dated, **options)


@pytest.mark.parametrize(
    ("header", "offset", "amplitude", "rate_hz"),
    [
        ("", 2048, 500, 1),
        ("", 1e7, 1, 48e3),
        ("Pressure (Pa)\n", 101325, 0.01, 10),
        ("I (A)\n", 0, 1e-9, 1),
        ("Phase\n", 0, 325, 500),
        ("s\n", 0, 1, 500),
        ("min\n", 2, 1, 500),
        ("tone_50_Hz\n", 2, 1, 500),
        ("# audio frequency test\n", 2048, 99, 500),
        ("Frequency output (V)\n", 2.5, 2, 500),
        ("# sampling frequency\n# signal frequency: 5 Hz\nU\n", 2.5, 0.001, 100),
    ],
)
def test_waveform_is_not_taken_for_a_log(load, header, offset, amplitude, rate_hz):
    values = offset + amplitude * np.sin(np.arange(300) / 3)
    (channel,) = load(header + "".join(f"{value}\n" for value in values), rate_hz=rate_hz).channels
    assert channel.values.tolist() == values.tolist()


def test_steady_column_without_a_label_is_measured_with_a_warning(load):
    assert (
        "if these are frequency readings"
        in load("".join(f"{1234 + x / 9}\n" for x in NOISE), rate_hz=1).notes
    )
