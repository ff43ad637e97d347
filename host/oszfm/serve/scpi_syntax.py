"""SCPI's grammar: headers in long and short form, parameters, numbers and errors."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Generic, TypeVar

Action = TypeVar("Action")

NOT_A_NUMBER = "9.91E+37"
MESSAGES = {
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -200: "Execution error",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -231: "Data questionable",
    -350: "Queue overflow",
}
NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)\s*([A-Z]*)")
SUFFIXES = {"": 1, "S": 1, "MS": 1e-3, "US": 1e-6, "HZ": 1, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9}


class ScpiError(Exception):
    """Its text is its entry in the error queue."""

    def __init__(self, code: int, detail: str = "") -> None:
        detail = re.sub(r'[^ -~]|"', "?", detail[:120])
        super().__init__(f'{code},"{MESSAGES[code]}{";" * bool(detail)}{detail}"')
        self.code = code


def pattern(header: str) -> re.Pattern[str]:
    """Of a header as manuals write it, as in `[SENSe:]FREQuency:GATE:TIME?`. It matches capitals only."""
    text = re.sub(r"[*?]", r"\\\g<0>", header).replace("[", "(?:").replace("]", ")?")
    return re.compile(re.sub("[a-z]+", lambda rest: f"(?:{rest[0].upper()})?", text))


class Commands(Generic[Action]):
    def __init__(self, actions: Mapping[str, Action]) -> None:
        self._actions = [(pattern(header), action) for header, action in actions.items()]

    def parse(self, line: str) -> Iterator[tuple[Action, list[str]]]:
        """Each command of the line with its parameters. A header may go on from the one before it."""
        path = ""
        for command in filter(None, map(str.strip, line.upper().split(";"))):
            header, *rest = command.split(maxsplit=1)
            whole = [header[1:]] if header.startswith(":") else [path + header, header]
            found = (
                (name, action) for name in whole for form, action in self._actions if form.fullmatch(name)
            )
            name, action = next(found, (header, None))
            if action is None:
                raise ScpiError(-113, header)
            path = path if name.startswith("*") else name[: name.rfind(":") + 1]
            yield action, [each.strip() for text in rest for each in text.split(",")]


def number(text: str, lowest: float, highest: float, default: float) -> float:
    for word, value in ("MINimum", lowest), ("MAXimum", highest), ("DEFault", default):
        if pattern(word).fullmatch(text):
            return value
    if not (typed := NUMBER.fullmatch(text)) or typed[2] not in SUFFIXES:
        raise ScpiError(-104, f"{text} is not a number")
    if not lowest <= (value := float(typed[1]) * SUFFIXES[typed[2]]) <= highest:
        raise ScpiError(-222, f"give {lowest:g} to {highest:g}")
    return value


def boolean(text: str) -> bool:
    return text == "ON" if text in ("ON", "OFF") else bool(round(number(text, 0, 1, 0)))


def formatted(value: float) -> str:
    """With every digit that a float has."""
    return f"{value:+.16E}" if math.isfinite(value) else NOT_A_NUMBER
