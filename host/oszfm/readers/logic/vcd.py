"""Value change dumps (IEEE 1364). Each one-bit signal is a channel."""

import re
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from itertools import takewhile

import numpy as np

from oszfm.errors import OszfmError
from oszfm.readers.channels import EdgeList
from oszfm.readers.job import Contents, Job
from oszfm.readers.limits import VCD_SIGNALS, check_channels
from oszfm.readers.storage.disk import Spool
from oszfm.readers.text.lines import Text
from oszfm.readers.timebase.edge_times import exact_edges

_KEYWORD = re.compile(r"\s*\$(?:date|version|comment|timescale|scope|var)\b")
_POWERS = {"s": 0, "ms": 3, "us": 6, "ns": 9, "ps": 12, "fs": 15}
_LOW, _HIGH, _VECTOR = "0lL", "1hH", "bBrRsS"
_PENDING = 1 << 18


def is_vcd(head: list[str]) -> bool:
    return any(map(_KEYWORD.match, head[:20])) and any("$end" in line for line in head)


def read_vcd(job: Job, text: Text) -> Contents:
    tokens = _tokens(job, text)
    unit_s, signals = _definitions(tokens)
    spools = {code: job.spool(np.int64) for _, code in signals}
    _collect_edges(tokens, spools)

    def channel(name: str, code: str) -> EdgeList:
        times = spools[code].column()
        first = int(times.at(0)) if times.length else 0
        return exact_edges(name, times.map(lambda t: t - first), unit_s, first * unit_s)

    uses = Counter(path[-1] for path, _ in signals)
    names = [(path[-1] if uses[path[-1]] == 1 else ".".join(path), code) for path, code in signals]
    return Contents("VCD", [(name, partial(channel, name, code)) for name, code in names])


def _tokens(job: Job, text: Text) -> Iterator[str]:
    for number, lines, ended in text.batches():
        tokens = " ".join(lines).split()
        if not ended and tokens[-1][0] == "#":  # it may be cut, and no change follows it
            tokens.pop()
        elif not ended and len(tokens[-1]) == 1:
            job.note(f"the file is truncated in line {number}")
        yield from tokens


def _section(tokens: Iterator[str]) -> list[str]:
    """Read up to `$end`, and return the first few words."""
    return [token for index, token in enumerate(takewhile("$end".__ne__, tokens)) if index < 8]


def _definitions(tokens: Iterator[str]) -> tuple[Fraction, list[tuple[list[str], str]]]:
    """Return the time unit, and each one-bit signal's path and identifier code."""
    unit_s = None
    scopes: list[str] = []
    signals = []
    for keyword in (token for token in tokens if token.startswith("$") and token != "$end"):
        words = _section(tokens)
        if keyword == "$timescale":
            if scale := re.fullmatch(r"(\d{1,9}(?:\.\d{1,9})?)([munpf]?s)", "".join(words).lower()):
                unit_s = Fraction(scale[1]) / 10 ** _POWERS[scale[2]]
        elif keyword == "$scope":
            scopes.append("".join(words[1:]))
        elif keyword == "$upscope":
            del scopes[-1:]
        elif keyword == "$var" and len(words) > 3 and words[1] == "1" and words[0] not in ("real", "string"):
            signals.append(([*scopes, " ".join(words[3:]).replace(" [", "[")], words[2]))
            check_channels(len(signals), VCD_SIGNALS)
        elif keyword in ("$enddefinitions", "$dumpvars"):
            break
    else:
        raise OszfmError("the dump is truncated: it ends before $enddefinitions; copy or export it again")
    if not unit_s:
        raise OszfmError("the dump has no valid $timescale; add a line such as '$timescale 1 ns $end'")
    if not signals:
        raise OszfmError("the dump has no one-bit signal; export the clock as a wire of its own")
    return unit_s, signals


def _collect_edges(tokens: Iterator[str], spools: dict[str, Spool]) -> None:
    """Spool the times of changes from low to high. An initial value, or one after x or z, is no edge."""
    pending: dict[str, list[int]] = {code: [] for code in spools}
    low: set[str] = set()
    now = count = 0
    for token in tokens:
        level, code = token[0], token[1:]
        if level == "#":
            now = _time(token, now)
            continue
        if level == "$":
            if token == "$comment":
                _section(tokens)
            continue
        if level in _VECTOR:
            level, code = token[-1], next(tokens, "")
        if code not in pending:
            continue
        if level in _LOW:
            low.add(code)
        elif code in low:
            low.remove(code)
            if level in _HIGH:
                pending[code].append(now)
                if (count := count + 1) % _PENDING == 0:
                    _flush(pending, spools)
    _flush(pending, spools)


def _time(token: str, before: int) -> int:
    digits = token[1:].removesuffix(".0")
    if not (digits.isdecimal() and len(digits) < 20 and (time := int(digits)) < 2**63):
        raise OszfmError(
            f"the time {token[:30]} is not a whole number below 2^63; export with another timescale"
        )
    if time < before:
        raise OszfmError(f"time goes backwards from #{before} to {token}; split the dump there")
    return time


def _flush(pending: dict[str, list[int]], spools: dict[str, Spool]) -> None:
    for code, times in pending.items():
        spools[code].append(np.array(times, np.int64))
        times.clear()
