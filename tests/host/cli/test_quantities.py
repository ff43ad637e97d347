from argparse import ArgumentTypeError

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oszfm.cli import quantities as q


@pytest.mark.parametrize(
    ("kind", "value", "spellings"),
    [
        (
            q.length,
            632.8e-9,
            ["632.8nm", "632,8 nm", "632.8n", "0.6328um", "0.6328µm", "632.8e-9m", "632.8NM"],
        ),
        (q.length, 1.55, ["1.55m", "155cm", "1550mm"]),
        (q.frequency, 20e6, ["20MHz", "20M", "20 Mhz", "20MS/s", "20MSa/s", "20000KHZ", "20,000,000", "2e7"]),
        (q.frequency, 0.05, ["50mHz", ",05", "0,050"]),
        (q.duration, -5e-3, ["-5ms", "-5e-3", "-5000us", "-0,005s", "\N{MINUS SIGN}5 msec"]),
        (q.duration, 7200, ["2h", "120min"]),
        (q.mass, 1.93, ["1.93kg", "1,93", "1930g", "1.93 KG"]),
        (q.pressure, 101325, ["101.325kPa", "1013,25hPa", "1013.25 mbar", "1atm"]),
        (q.count, 20_000_000, ["20M", "2e7", "20_000_000"]),
    ],
)
def test_spellings_give_the_same_float(kind, value, spellings):
    assert [kind(text) for text in spellings] == [value] * len(spellings)


@pytest.mark.parametrize(
    ("kind", "text", "remedy"),
    [
        (q.frequency, "20mhz", "MHz or mHz"),
        (q.frequency, "48,000", "48.000 or 48000"),
        (q.duration, "5m", "ms or min"),
        (q.duration, "5Ms", "5ms"),
        (q.length, "5kg", "632.8nm"),
        (q.mass, "1.2.3", "1.93kg"),
        (q.count, "1.5", "whole"),
    ],
)
def test_what_is_unclear_is_refused(kind, text, remedy):
    with pytest.raises(ArgumentTypeError, match=remedy):
        kind(text)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.text("0123456789.,+-eE mMkHz", max_size=9))
def test_any_text_is_read_or_refused(text):
    try:
        value = q.frequency(text)
    except ArgumentTypeError:
        return
    assert (value < 0) <= text.strip().startswith("-")
