"""Files that are edge lists by nature: TICC, Saleae, sigrok and VCD."""

import io
import zipfile
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from oszfm.readers import limits

SAMPLES = np.arange(6000)
LEVELS = np.array([(SAMPLES / 12.37 % 1 < 0.5), (SAMPLES / 101.3 % 1 > 0.3)]).T.astype(int)
RISES = [np.flatnonzero(np.diff(level) > 0) + 1 for level in LEVELS.T]
CHANGES = [0, *(np.flatnonzero(np.diff(LEVELS, axis=0).any(axis=1)) + 1)]
RATE = 24 * 10**6


def assert_rises(channels):
    for channel, rises in zip(channels, RISES, strict=True):
        assert channel.unit_s == Fraction(1, RATE)
        assert channel.times == [Fraction(int(sample), RATE) for sample in rises]


def stamp(picoseconds):
    return f"{picoseconds // 10**12}.{picoseconds % 10**12:012}"


PULSES = [(9_000_000 + i) * 10**12 + 17_700_023_026 + i * i % 97 for i in range(30)]


@pytest.mark.parametrize("fields", ["", "000848 001271 001000 001839 036830 73240178 0.000099976974 "])
def test_ticc_keeps_all_digits_of_both_channels(load, fields):
    lines = "".join(f"{fields}{stamp(p + 5)} chB\r\n{fields}{stamp(p)} chA\r\n" for p in PULSES)
    file = load(
        "# TICC\r\n# timestamp (seconds with 12 decimal places)\r\n0023026 chA\r\n" + lines + "9000030.01"
    )
    assert (file.format, file.names) == ("TICC log", ["chA", "chB"])
    assert file.channels[0].times == [Fraction(p, 10**12) for p in PULSES]
    assert file.channels[1].times == [Fraction(p + 5, 10**12) for p in PULSES]
    assert "2 line(s)" in file.notes


def test_ticc_wrap_is_undone_but_a_restart_is_refused(load, refusal):
    pulses = [(90 + i) * 10**12 + i for i in range(230)]
    (channel,) = load("".join(f"{stamp(p % 10**14)} chA\n" for p in pulses)).channels
    assert channel.times == [Fraction(p, 10**12) for p in pulses]
    assert "backwards in line 231" in refusal("".join(f"{stamp(p)} chA\n" for p in pulses * 2))


@pytest.mark.parametrize(
    "content", ["0.000000012345 TI(A->B)\n" * 9, "# period (seconds)\n" + "1.000000000012 chA\n" * 9]
)
def test_ticc_modes_without_time_stamps_are_refused(refusal, content):
    assert "timestamp mode" in refusal(content)


@pytest.mark.parametrize(
    ("header", "form", "options"),
    [
        ("Time [s],Channel 0,Channel 1", "{t:.9f},{a},{b}", {}),
        ("Time [s],Channel 0,Channel 1", "{t:.9f},{a},{b}", {"edges": True, "rate_hz": 5}),
        ("Time[s], Channel 0, Channel 1", "{t:.15f}, {a}, {b}", {}),
        ("Time [s],Channel 0,Channel 1", "2026-01-30T14:06:09.{ns:09.0f}+00:00,{a},{b}", {}),
        ("Sample, Channel 0, Channel 1", "{i}, {a}, {b}", {"rate_hz": RATE}),
    ],
)
def test_saleae_transitions(load, header, form, options):
    lines = [form.format(i=i, t=i / RATE, ns=i / RATE * 1e9, a=LEVELS[i, 0], b=LEVELS[i, 1]) for i in CHANGES]
    file = load("\n".join([header, *lines, ""]), **options)
    assert (file.format, file.names) == ("logic analyser CSV", ["Channel 0", "Channel 1"])
    assert_rises(file.channels)


def test_evenly_sampled_logic_levels_stay_a_waveform(load):
    (channel,) = load("Time [s],D0\n" + "".join(f"{i / 1000},{LEVELS[i, 0]}\n" for i in range(500))).channels
    assert channel.rate_hz == 1000
    assert_array_equal(channel.values, LEVELS[:500, 0])


def session(metadata, members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("metadata", f"[global]\nsigrok version=0.5.2\n\n[device 1]\n{metadata}")
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def test_sigrok_version_1(load):
    metadata = (
        "capturefile = logic-1\nunitsize = 1\nsamplerate = 24 MHz\nprobe1 = A\nprobe3 = 5%\nprobe9 = no\n"
    )
    file = load(session(metadata, {"logic-1": (LEVELS @ [1, 4]).astype("u1").tobytes()}))
    assert file.names == ["A", "5%"]
    assert_rises(file.channels)


def test_sigrok_version_2_joins_its_parts_in_numeric_order(load, refusal):
    metadata = "capturefile=logic-1\nunitsize=2\nsamplerate=24000 kHz\nprobe2=A\nprobe11=B\nanalog17=U\n"
    logic, analog = (LEVELS @ [2, 1024]).astype("<u2"), np.sin(SAMPLES / 9).astype("<f4")
    members = {f"logic-1-{n}": part.tobytes() for n, part in enumerate(np.split(logic, RISES[1][:11]), 1)}
    members |= {f"analog-1-17-{n}": part.tobytes() for n, part in enumerate(np.split(analog, 12), 1)}
    file = load(session(metadata, dict(sorted(members.items()))))
    assert file.names == ["A", "B", "U"]
    assert_rises(file.channels[:2])
    assert file.channels[2].rate_hz == RATE
    assert_array_equal(file.channels[2].values, analog)
    del members["logic-1-4"]
    assert "lacks its part logic-1-4" in refusal(session(metadata, members))


def test_sigrok_faults(refusal, monkeypatch):
    metadata, members = "unitsize=1\nprobe1=A\n", {"logic-1": bytes(5000)}
    assert "--rate" in refusal(session(metadata, members))
    assert "no channel" in refusal(session(metadata, {}))
    assert "truncated or damaged" in refusal(session(metadata, members)[:-30])
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 4000)
    assert "unpack to more than the limit" in refusal(session(metadata, members))


def test_vcd_of_a_logic_analyser_recovers_its_clock(load):
    header = "$timescale 100 ps $end\n$var wire 1 # A $end\n$var wire 1 $ B $end\n$enddefinitions $end\n"
    lines = [f"#{round(i * 1e10 / RATE)} {LEVELS[i, 0]}# {LEVELS[i, 1]}$\n" for i in CHANGES]
    assert_rises(load(header + "".join(lines) + "#25").channels)


SIMULATION = """$date today $end $timescale
 10us $end
$scope module top $end $var wire 1 ! clk $end $var wire 8 1! bus [7:0] $end $var real 1 r level $end
$scope module sub $end $var reg 1 % clk $end $var wire 1 ! same $end $upscope $end $upscope $end
$enddefinitions $end
#0 $dumpvars x! 0% b0 1! $end
#3 1!
#5 0! b1 %
$comment 1! #1 $end
#6 b00000001 1! r0.5 r
#5000000007 1! z%
#5000000009 1% 1!
"""


def test_vcd_of_a_simulation(load):
    file = load(SIMULATION)
    assert file.names == ["top.clk", "top.sub.clk", "same"]
    late, early = Fraction(5_000_000_007, 10**5), Fraction(5, 10**5)
    assert [channel.times for channel in file.channels] == [[late], [early], [late]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (SIMULATION[:120], "truncated"),
        (SIMULATION.replace("10us", ""), "$timescale"),
        (SIMULATION.replace("#6", "#2"), "backwards from #5 to #2"),
        (SIMULATION.replace("#6", "#6.5"), "not a whole number"),
        (SIMULATION.replace(" 1 ", " 2 "), "no one-bit signal"),
    ],
    ids=lambda value: value[-20:],
)
def test_vcd_faults(refusal, content, cause):
    assert cause in refusal(content)
