"""Types for argparse that read values as people type them: 632.8nm, 20M, 5 ms, 1,93kg.

Each gives a float in the unit that a bare number has. What could mean two things is refused.
"""

import re
from argparse import ArgumentTypeError
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal

POWERS = {"p": -12, "n": -9, "u": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9, "T": 12}
TYPED = re.compile(r"([+-]?[.,]?\d[\d.,]*)([eE][+-]?\d{1,3})?\s*(\D*)")
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")  # commas that may set off thousands
LOOKALIKES = str.maketrans("\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}\N{MINUS SIGN}", "uu-")


@dataclass(frozen=True, eq=False)
class Quantity:
    what: str
    examples: str
    units: Mapping[str, Decimal]  # each spelling's size
    ambiguous: Mapping[str, str] = field(default_factory=dict)  # spellings, and what to write instead

    def __call__(self, text: str) -> float:
        with suppress(ValueError):
            return float(text)
        if typed := TYPED.fullmatch(text.strip().translate(LOOKALIKES)):
            digits, exponent, unit = typed.groups("")
            if unit in self.ambiguous:
                raise ArgumentTypeError(f"{text!r} could mean two things; write {self.ambiguous[unit]}")
            with suppress(ArithmeticError, KeyError):
                return float(Decimal(_with_point(digits) + exponent) * self._size(unit))
        raise ArgumentTypeError(f"{text!r} is not {self.what}; write it as in {self.examples}")

    def _size(self, unit: str) -> Decimal:
        """Case is forgiven, except in the one letter that tells milli from mega."""
        if not unit:
            return Decimal(1)
        alike = {_folded(name): size for name, size in self.units.items()}
        return self.units.get(unit) or alike[_folded(unit)]


def _folded(unit: str) -> str:
    return unit[0] + unit[1:].lower() if unit.startswith(("m", "M")) else unit.lower()


def _with_point(digits: str) -> str:
    if not GROUPED.fullmatch(digits):
        return digits.replace(",", ".")
    if digits.count(",") == 1 and "." not in digits:
        readings = " or ".join(digits.replace(",", mark) for mark in (".", ""))
        raise ArgumentTypeError(f"the comma in {digits!r} could mean two things; write {readings}")
    return digits.replace(",", "")


def _prefixed(prefixes: str, *units: str) -> dict[str, Decimal]:
    return {prefix + unit: Decimal(10) ** POWERS[prefix] for prefix in ("", *prefixes) for unit in units}


def _sized(**sizes: str) -> dict[str, Decimal]:
    return {unit: Decimal(size) for unit, size in sizes.items()}


frequency = Quantity(
    "a frequency",
    "50, 20e6, 20M or 20MHz",
    _prefixed("kMGT", "", "Hz", "S/s", "Sa/s", "sps") | _sized(mHz="1e-3", uHz="1e-6"),
    dict.fromkeys(("m", "mhz"), "MHz or mHz") | dict.fromkeys(("msps", "ms/s"), "MS/s"),
)
duration = Quantity(
    "a time",
    "0.005, 5ms or 2min",
    _prefixed("pnum", "s", "sec") | _prefixed("pnuk", "") | _sized(min="60", h="3600", d="86400"),
    {"m": "ms or min"},
)
length = Quantity(
    "a length", "632.8e-9 or 632.8nm", _prefixed("pnum", "m") | _prefixed("nu", "") | _sized(cm="0.01")
)
mass = Quantity("a mass", "1.93, 1.93kg or 50g", _sized(kg="1", g="1e-3", mg="1e-6", ug="1e-9", t="1e3"))
pressure = Quantity(
    "a pressure",
    "101325, 101.325kPa or 1013.25hPa",
    _prefixed("k", "", "Pa") | _sized(hPa="100", mbar="100", bar="1e5", atm="101325", mmHg="133.322387"),
)
celsius = Quantity("a temperature", "20 or 20.5C", {"C": Decimal(1), "°C": Decimal(1)})
percent = Quantity("a percentage", "50 or 50%", {"%": Decimal(1)})
ppm = Quantity("an error in ppm", "17.3 or 17.3ppm", _sized(ppm="1", ppb="1e-3"))
decibels = Quantity("a ratio in dB", "20 or 20dB", _sized(dB="1"))
number = Quantity("a number", "1.5, 2e-3 or 20k", _prefixed("kMG", ""))


def count(text: str) -> int:
    """A whole number, as in 180, 1e6 or 20M."""
    with suppress(ValueError):
        return int(text)
    if not (value := number(text)).is_integer():
        raise ArgumentTypeError(f"{text!r} is not a whole number")
    return int(value)
