"""Encodings, separators, decimal marks and spoilt cells."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from oszfm.readers.text import cells, text_file

pytestmark = pytest.mark.usefixtures("_either_parser")

WAVE = np.round(1.5 * np.sin(0.37 * np.arange(300)), 3)
LINES = ["Time (ms),U"] + [f"{i / 2:.1f},{x:.3f}" for i, x in enumerate(WAVE)]


def text(lines):
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("seed", range(30))
def test_any_spelling_reads_back_exactly(load, monkeypatch, seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    monkeypatch.setattr(text_file, "_BATCH_BYTES", pick(257, 4096, 1 << 19))
    separator, mark = pick(",.", ";,", ";.", "\t.", "\t,", " .", " ,", "|.")
    form, quote = pick("{:.3f}", "{:.6e}", "{:+.7E}", "{:.10g}"), pick("", "", '"')
    samples = np.round(
        pick(1, 30, 2000) * np.sin(np.outer(np.arange(150), rng.uniform(0.2, 1, pick(1, 3)))), 3
    )
    names = [f"Kanal_ä{number}" for number in range(samples.shape[1])]
    table = [["t/µs", *names]]
    table += [
        [form.format(x).replace(".", mark) for x in (2.5 * i - 20, *row)] for i, row in enumerate(samples)
    ]
    tail = pick("", separator)
    lines = [separator.join(quote + cell + quote for cell in row) + tail for row in table]
    lines.insert(rng.integers(1, 150), pick("", "  ", "# pause"))
    lines[:0] = pick([], ["Run 12 of 3.4.2025", ""], [f"Gain{separator}10"])
    content = "".join(line + pick("\n", "\r\n", "\r") for line in lines)
    file = load(
        content.encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"))
    )

    assert file.names == names
    for channel, expected in zip(file.channels, samples.T, strict=True):
        assert_array_equal(channel.values, expected)
        assert (channel.rate_hz, channel.start_s) == (400e3, pytest.approx(-20e-6))


@pytest.mark.parametrize("header", ["", "U in V\n"])
@pytest.mark.parametrize("form", ["{:.3f}", "{:g}", "{:.3e}"])
def test_lone_column_with_decimal_commas(load, header, form):
    (channel,) = load(header + text(form.format(x).replace(".", ",") for x in WAVE), rate_hz=1).channels
    assert_array_equal(channel.values, WAVE)


@pytest.mark.parametrize(("header", "offset"), [("", 0), ("", 512), ("left,right\n", 512)])
def test_two_columns_of_whole_numbers(load, header, offset):
    left, right = (np.rint(300 * wave).astype(int) + offset for wave in (WAVE, WAVE[::-1]))
    file = load(header + text(f"{a},{b}" for a, b in zip(left, right, strict=True)), rate_hz=1)
    assert_array_equal([channel.values for channel in file.channels], [left, right])


def test_comma_that_could_be_either_is_asked_about(load, refusal):
    assert "--decimal" in refusal("3,30\n3,30\n1,10\n1,10\n" * 20, rate_hz=1)
    assert [c.values[2] for c in load(rate_hz=1, decimal=",").channels] == [1.1]
    assert [c.values[2] for c in load(rate_hz=1, decimal=".").channels] == [1, 10]
    assert "no decimal mark" in refusal(decimal=";")


def test_comma_as_both_separator_and_mark_needs_quotes(load, refusal):
    assert "both separator and decimal mark" in refusal(text(LINES).replace(".", ","), rate_hz=1)
    quoted = text('"' + line.replace(",", '","').replace(".", ",") + '"' for line in LINES)
    assert_array_equal(load(quoted).channels[0].values, WAVE)


@pytest.mark.parametrize(("group", "mark"), [",.", ".,", " ,", "'."])
@pytest.mark.parametrize("decimals", [0, 2])
def test_thousands_separators(load, group, mark, decimals):
    respell = str.maketrans(",.", group + mark)
    cells = [f"{1000 * x:,.{decimals}f}".translate(respell) for x in WAVE]
    (channel,) = load(text(["t (s);n"] + [f"{i};{cell}" for i, cell in enumerate(cells)])).channels
    assert_array_equal(channel.values, np.rint(1000 * WAVE))


def test_decimal_commas_that_first_appear_late(load):
    lines = [f"{i};0" for i in range(3000)] + ["3000;0,25", "3001;-1,5"]
    assert list(load(text(["Time (ms);U", *lines])).channels[0].values[-2:]) == [0.25, -1.5]


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "#DIV/0!", "-∞", "Infinity", "9.9E+37", "OVER", "0.1.2"])
@pytest.mark.parametrize("row", [0, 2, 150])
def test_spoilt_sample_is_a_gap(load, cell, row):
    lines, expected = LINES.copy(), WAVE.copy()
    lines[row + 1], expected[row] = f"{row / 2},{cell}", np.nan
    (channel,) = load(text(lines)).channels
    assert (channel.name, channel.rate_hz) == ("U", 2000)
    skipped = round(channel.start_s * 2000)  # a gap at the very start may be left out
    assert skipped <= (row == 0)
    assert_array_equal(channel.values, expected[skipped:])


@pytest.mark.parametrize("empty", [",", ",   ", "", ", N/A"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_empty_last_cells_need_no_slow_reading(load, monkeypatch, empty, ending):
    lines = [f"{i / 2},{x}" + (f",{x}" if x > -1 else empty) for i, x in enumerate(WAVE)]
    content = ending.join(["t (ms),a,b", *lines[:99], "", *lines[99:], ""])
    if not cells._SMALL_FILE_BYTES:
        monkeypatch.delattr(cells.RowParser, "_row")
    full, holed = load(content).channels
    assert_array_equal(full.values, WAVE)
    assert_array_equal(holed.values, np.where(WAVE > -1, WAVE, np.nan))


def test_text_among_samples_without_time_is_a_gap_and_noted(load):
    file = load(text([*map(str, WAVE[:100]), "ERR", "", *map(str, WAVE[101:]), "end"]), rate_hz=1)
    assert_array_equal(file.channels[0].values, np.where(np.arange(300) == 100, np.nan, WAVE))
    assert "first line 101" in file.notes
    assert "1 empty line" in file.notes


def test_numbers_in_a_foreign_form_are_refused_rather_than_dropped(refusal):
    lines = [line if i < 100 else line.replace("-", "") + "-" for i, line in enumerate(LINES)]
    assert "line 101" in refusal(text(lines))


def test_stray_quote_costs_one_sample(load):
    lines = [f"{x},{x},ok" for x in WAVE]
    lines[50] = lines[50].replace("ok", '"ok')
    assert_array_equal(load(text(lines), rate_hz=1).channels[1].values, WAVE)


@pytest.mark.parametrize("cut", [2, 5, 7])
def test_cut_last_line_is_left_out(load, cut):
    file = load(text(LINES)[: -1 - cut])
    assert_array_equal(file.channels[0].values, WAVE[:-1])
    assert "truncated" in file.notes


@pytest.mark.parametrize("ending", ["", "\n\x1a", "\n" + "\0" * 500])
def test_complete_last_line_is_kept(load, ending):
    file = load("\n".join(LINES) + ending)
    assert_array_equal(file.channels[0].values, WAVE)
    assert not file.notes
