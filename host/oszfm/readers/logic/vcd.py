"""Value change dumps (IEEE 1364). Each one-bit signal is a channel."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import takewhile

import numpy as np

from oszfm.errors import OszfmError
from oszfm.readers.channels import EdgeList
from oszfm.readers.job import Contents, Job
from oszfm.readers.limits import VCD_SIGNALS, check_channels
from oszfm.readers.storage.disk import Spool
from oszfm.readers.text.text_file import Text
from oszfm.readers.timebase.decision import stated_unit
from oszfm.readers.timebase.edge_times import exact_edges

_KEYWORD = re.compile(r"\s*\$(?:date|version|comment|timescale|scope|var)\b")
_POWERS = {"s": 0, "ms": 3, "us": 6, "ns": 9, "ps": 12, "fs": 15}
_LEVELS = dict.fromkeys("0lL", "0") | dict.fromkeys("1hH", "1")
_VECTOR = "bBrRsS"
_PENDING = 1 << 18


def is_vcd(head: list[str]) -> bool:
    return any(map(_KEYWORD.match, head[:20])) and any("$end" in line for line in head)


def read_vcd(job: Job, text: Text) -> Contents:
    tokens = _tokens(job, text)
    unit_s, signals = _definitions(job, tokens)
    changes = _Changes({code: job.spool(np.int64) for _, code in signals})
    changes.collect(tokens)

    def channel(name: str, code: str) -> EdgeList:
        if count := changes.glitches[code]:
            job.note(f"channel {name} has {count} pulse(s) of no width, which are not counted as cycles")
        rising = exact_edges(name, changes.spools[code].column(), unit_s, Fraction(0))
        return replace(rising, falling=partial(falling, name, code))

    def falling(name: str, code: str) -> EdgeList:
        """Few ask for these, so they take a pass of their own."""
        again, falls = _tokens(job, text), _Changes({code: job.spool(np.int64)}, ("1", "0"))
        _definitions(job, again)
        falls.collect(again)
        return exact_edges(name, falls.spools[code].column(), unit_s, Fraction(0))

    uses = Counter(path[-1] for path, _ in signals)
    names = [(path[-1] if uses[path[-1]] == 1 else ".".join(path), code) for path, code in signals]
    return Contents("VCD", [(name, partial(channel, name, code)) for name, code in names])


def _tokens(job: Job, text: Text) -> Iterator[str]:
    for number, block, ended in text.blocks():
        tokens = block.decode().split()
        if not ended and tokens[-1][0] == "#":  # it may be cut, and no change follows it
            tokens.pop()
        elif not ended and len(tokens[-1]) == 1:
            job.note(f"the file is truncated in line {number}")
        yield from tokens


def _section(tokens: Iterator[str]) -> list[str]:
    """Read up to `$end`, and return the first few words."""
    return [token for index, token in enumerate(takewhile("$end".__ne__, tokens)) if index < 8]


def _definitions(job: Job, tokens: Iterator[str]) -> tuple[Fraction, list[tuple[list[str], str]]]:
    """Return the time unit, and each one-bit signal's path and identifier code."""
    unit_s = None
    scopes: list[str] = []
    signals, others, example = [], 0, ""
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
        elif keyword == "$var" and len(words) > 3:
            others, example = others + 1, example or words[3]
        elif keyword in ("$enddefinitions", "$dumpvars"):
            break
    else:
        raise OszfmError("the dump is truncated: it ends before $enddefinitions; copy or export it again")
    if not (unit_s := stated_unit(job, unit_s or None)):
        raise OszfmError("the dump has no valid $timescale; give --time-unit, such as ns")
    if not signals:
        raise OszfmError("the dump has no one-bit signal; export the clock as a wire of its own")
    if others:
        job.note(f"{others} bus(es) or real variable(s) were left out, first {example}")
    return unit_s, signals


class _Changes:
    """Spools the times at which signals make this `change` of level.

    Only the last value at each time counts, since a simulator lists every step on the way to it. An initial
    value, or one after x or z, is no edge.
    """

    def __init__(self, spools: dict[str, Spool], change: tuple[str, str] = ("0", "1")) -> None:
        self.spools, self._change = spools, change
        self.glitches = Counter[str]()
        self._levels = dict.fromkeys(spools, "x")
        self._before: dict[str, str] = {}  # the levels that the changes at this time began from
        self._pending: dict[str, list[int]] = {code: [] for code in spools}
        self._count = 0

    def collect(self, tokens: Iterator[str]) -> None:
        now, levels, before = 0, self._levels, self._before
        for token in tokens:
            level, code = token[0], token[1:]
            if level == "#":
                if (time := _time(token, now)) > now:
                    self._settle(now)
                now = time
            elif level == "$":
                if token == "$comment":
                    _section(tokens)
            else:
                if level in _VECTOR:
                    level, code = token[-1], next(tokens, "")
                if code in levels and (level := _LEVELS.get(level, "x")) != levels[code]:
                    if code in before and level == before[code] != "x":
                        self.glitches[code] += 1
                    before.setdefault(code, levels[code])
                    levels[code] = level
        self._settle(now)
        self._flush()

    def _settle(self, now: int) -> None:
        for code, level in self._before.items():
            if (level, self._levels[code]) == self._change:
                self._pending[code].append(now)
                self._count += 1
        self._before.clear()
        if self._count >= _PENDING:
            self._flush()

    def _flush(self) -> None:
        for code, times in self._pending.items():
            if times:
                self.spools[code].append(np.array(times, np.int64))
                times.clear()
        self._count = 0


def _time(token: str, before: int) -> int:
    digits = token[1:].removesuffix(".0")
    if not (digits.isdecimal() and len(digits) < 20 and (time := int(digits)) < 2**63):
        raise OszfmError(
            f"the time {token[:30]} is not a whole number below 2^63; export with another timescale"
        )
    if time < before:
        raise OszfmError(f"time goes backwards from #{before} to {token}; split the dump there")
    return time
