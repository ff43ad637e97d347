"""Columns that have many logic channels in one number."""

import re
from functools import partial

import numpy as np
from numpy.typing import NDArray

from oszfm.errors import OszfmError
from oszfm.readers.job import Job
from oszfm.readers.timebase.evidence import Trace
from oszfm.readers.timebase.roles import first_values

_NAME = re.compile(r"data ?\[(?P<base>hex|bin|dec)\]|D\d+-D(?P<low>\d+)", re.I)
"""How Saleae's Logic 1 and Rigol head such a column."""
_WIDEST = 48
_ONE_BIT_CHANGES = 0.7
"""The share of rows in which one bit changes. A slow count or waveform reaches a half."""


def bits_of(job: Job, trace: Trace, is_hexadecimal: bool) -> list[Trace]:
    """Return a column of logic words as its bits, up to the highest that is set, and any other as it is."""
    named = _NAME.fullmatch(trace.name)
    if not named and not (is_hexadecimal and _changes_bit_by_bit(trace)):
        if is_hexadecimal:
            job.note("hexadecimal numbers were read as unsigned values; head logic words 'Data[Hex]'")
        return [trace]
    base = 10 if named and (named["base"] or "").lower() == "bin" else 2  # its digits were read as decimal
    largest = max((np.fmax.reduce(chunk, initial=1) for _, chunk in trace.values.chunks()), default=1)
    if largest >= 2**_WIDEST:
        raise OszfmError(f"the words of {trace.name} are too long; export a column for each channel")
    job.note(f"each bit of {trace.name or 'the words'} is taken as a channel")
    prefix, low = ("D", int(named["low"])) if named and named["low"] else ("bit ", 0)
    bits = (bit for bit in range(_WIDEST) if base**bit <= largest)
    return [Trace(f"{prefix}{low + bit}", trace.values.map(partial(_digit, base**bit, base))) for bit in bits]


def _changes_bit_by_bit(trace: Trace) -> bool:
    words = first_values(trace.values).clip(0, 2**_WIDEST).astype(np.int64)
    return int(np.sum(np.bitwise_count(words[1:] ^ words[:-1]) == 1)) > _ONE_BIT_CHANGES * len(words)


def _digit(weight: int, base: int, words: NDArray[np.float64]) -> NDArray[np.float64]:
    return words // weight % base
