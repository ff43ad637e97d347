"""Parts of a file that are easily lost or misread: each is read, or named in a note."""

import io
import struct

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

from oszfm.readers import open_file

SAMPLES = np.rint(9000 * np.sin(np.outer(np.arange(5000), [0.3, 0.11]))).astype(np.int16)


def sound(samples, container="WAV", subtype="PCM_16", endian="FILE"):
    content = io.BytesIO()
    soundfile.write(content, samples, 8000, subtype, endian, container)
    return content.getvalue()


@pytest.mark.parametrize("counted", [0, 1000])
@pytest.mark.parametrize(
    "form",
    [
        ("WAV", "PCM_16"),
        ("WAV", "PCM_U8"),
        ("WAV", "PCM_16", "BIG"),
        ("WAVEX", "PCM_24"),
        ("WAV", "FLOAT"),
        ("RF64", "PCM_16"),
        ("W64", "PCM_16"),
        ("AIFF", "PCM_16"),
    ],
    ids="-".join,
)
def test_sound_longer_than_its_header_says(load, form, counted):
    whole, stale = sound(SAMPLES, *form), sound(SAMPLES[:counted], *form)
    expected = load(whole)
    file = load(stale + whole[len(stale) :])
    assert_array_equal(file.channels[1].values, expected.channels[1].values)
    assert not expected.notes
    if counted and form[0] != "W64":  # otherwise libsndfile may find the end itself
        assert "5000 follow" in file.notes


@pytest.mark.parametrize(
    "after", [b"LIST\x0c\0\0\0INFOISFT\0\0\0\0", b"ID3\3" + bytes(99), b"abcd\x08\0\0\0" + bytes(8), b"\0\0"]
)
def test_chunk_after_the_samples_is_not_read_as_samples(load, after):
    file = load(sound(SAMPLES) + after)
    assert (file.channels[0].length, file.notes) == (5000, "")


def test_wav_past_four_gibibytes(path):
    header = sound(SAMPLES[:100])
    with path.open("wb") as file:
        file.write(header)
        file.seek(2**32 + 44)  # a hole, which takes no room
        file.write(SAMPLES[-100:].tobytes() + b"LIST" + struct.pack("<I", 4) + b"INFO")
    with open_file(path) as source:
        channel = source.channel(2)
        assert channel.length == 2**30 + 100
        assert_array_equal(channel.read(2**30, 2**31), SAMPLES[-100:, 1])


def test_flac_of_unknown_length(load):
    content = bytearray(sound(SAMPLES, "FLAC"))
    struct.pack_into(">I", content, 22, 0)
    assert_array_equal(load(bytes(content)).channels[1].values, SAMPLES[:, 1])


@pytest.mark.usefixtures("_either_parser")
@pytest.mark.parametrize("unknown", [range(3), range(1000), range(2600), range(900, 1001), range(3000)])
def test_unknown_logic_levels_cost_no_other_channel_a_row(load, unknown):
    rows = (f"{k / 1000:.3f},{k % 2},{'X' if k in unknown else k // 2 % 2}\n" for k in range(3000))
    file = load("Time [s],Channel 0,Channel 1\n" + "".join(rows))
    assert file.names == ["Channel 0", "Channel 1"]
    assert [round(t * 1000) for t in file.channels[0].times] == list(range(1, 3000, 2))
    known = [k for k in range(2, 3000, 4) if k not in unknown and k - 1 not in unknown]
    assert [round(t * 1000) for t in file.channels[1].times] == known
    assert f"unknown in {len(unknown)} row(s)" in file.notes


def test_text_in_many_first_rows_costs_no_other_channel_a_row(load):
    rows = (f"{k / 1000:.3f},{k % 7},{'OVER' if k < 300 else k % 5}\n" for k in range(1000))
    file = load("Time (s),a,b\n" + "".join(rows))
    assert (file.names, file.channels[0].length, file.channels[0].start_s) == (["a", "b"], 1000, 0)
    assert "300 line(s) have text" in file.notes


def test_last_column_that_starts_late_is_seen(load):
    rows = (f"{k},{k % 7},{k % 5 if k > 2900 else ''},\n" for k in range(3000))
    file = load("t (s),a,b,Comment\n" + "".join(rows))
    assert (file.names, file.channels[1].values[-1]) == (["a", "b"], 4)


@pytest.mark.usefixtures("_either_parser")
@pytest.mark.parametrize(
    ("base", "form"), [("Hex", "{:X}"), ("Hex", "0x{:04X}"), ("Bin", "{:b}"), ("Dec", "{}")]
)
@pytest.mark.parametrize("bits", [2, 9])
def test_logic_words_are_split_into_bits(load, base, form, bits):
    flipped = np.random.default_rng(bits).integers(0, bits, 600)
    words = np.bitwise_xor.accumulate(np.append(0, 1 << flipped))
    file = load(
        f"Time[s], Data[{base}]\n" + "".join(f"{k / 8}, {form.format(w)}\n" for k, w in enumerate(words))
    )
    assert file.names == [f"bit {bit}" for bit in range(bits)]
    for bit, channel in enumerate(file.channels):
        assert [t * 8 for t in channel.times] == list(np.flatnonzero(np.diff(words >> bit & 1) > 0) + 1)


@pytest.mark.parametrize("form", ["{:04X}", "{:x}", "0x{:x}"])
def test_hexadecimal_samples(load, form):
    words = SAMPLES[:500, 0] + 20000
    (channel,) = load("".join(form.format(word) + "\n" for word in words), rate_hz=1).channels
    assert_array_equal(channel.values, words)


def test_hexadecimal_words_under_any_name(load):
    rows = (f"{k / 8},0x{k % 2 + k // 40 % 2 * 2:02X}\n" for k in range(400))
    assert [channel.length for channel in load("Time [s],Bus\n" + "".join(rows)).channels] == [200, 5]


@pytest.mark.parametrize(
    ("low", "high"), [("0! 1! 0!", "1!"), ("0!", "1! 0! 1!"), ("0! #{t} 1! #{t} 0!", "x! 1!")]
)
def test_vcd_pulses_of_no_width_are_no_cycles(load, low, high):
    header = "$timescale 1 s $end $var wire 1 ! clk $end $var wire 8 b bus $end $enddefinitions $end\n"
    file = load(header + "".join(f"#{t} {(high if t % 2 else low).format(t=t)}\n" for t in range(20)))
    assert file.channels[0].times == list(range(1, 20, 2))
    assert "of no width" in file.notes
    assert "left out, first bus" in file.notes


def test_time_since_each_trigger_is_no_channel(load):
    rows = (f"{k / 100},{start + k / 100},{k % 9}\n" for start in (3, 5) for k in range(100))
    file = load("Trigger [s],Time [s],Ch0\n" + "".join(rows))
    assert (file.names, file.channels[0].start_s, file.channels[0].length) == (["Ch0"], 3, 300)


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("cp1251", "Время (мс),Канал 1"),
        ("cp866", "Время (мс),Канал 1"),
        ("koi8-r", "Время (мс),Канал 1"),
        ("cp1251", "t (ms),Напряжение"),
        ("cp1250", "Čas (ms),Napětí"),
        ("gbk", "时间\uff08毫秒\uff09,通道1"),
        ("big5", "時間(ms),電壓"),
        ("cp932", "時間[ミリ秒],電圧"),
        ("cp949", "시간(ms),전압"),
        ("cp1252", "Zeit (ms),Größe"),
    ],
)
def test_header_in_a_code_page(load, encoding, header):
    file = load((header + "\n" + "".join(f"{k / 4},{k % 7}\n" for k in range(99))).encode(encoding))
    assert (file.names, file.channels[0].rate_hz) == ([header.split(",")[1]], 4000)


def test_time_columns_do_not_count_as_channels(load, refusal):
    def table(channels):
        return (
            "Time (s)"
            + ",U" * channels
            + "\n"
            + "".join(f"{k}" + f",{k % 3}" * channels + "\n" for k in range(9))
        )

    assert len(load(table(256)).names) == 256
    assert "257 channels" in refusal(table(257))
