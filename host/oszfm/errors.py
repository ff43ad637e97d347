"""The one exception that oszfm raises on purpose."""

import re
from collections.abc import Mapping

# The Python argument behind each option whose name differs by more than its dashes.
ARGUMENTS = {
    "-N": "n",
    "-M": "m",
    "-o": "the path",
    "--adaptive": "adaptive=True",
    "--air": "air_index",
    "--angle": "angle_spacing_m",
    "--band": "band_hz",
    "--cyclic": "cyclic=True",
    "--edges": "edges=True",
    "--from": "from_s",
    "--gate": "gate_s",
    "--hold-off": "hold_off_s",
    "--mass": "mass_kg",
    "--pitch": "pitch_m",
    "--pps": "pps=True",
    "--rate": "rate_hz",
    "--replace": "replace=True",
    "--rest-frequency": "rest_hz",
    "--reverse": "reverse=True",
    "--timebase": "timebase_hz",
    "--timestamps": "stamps=True",
    "--to": "to_s",
    "--verify": "verify=True",
    "--wavelength": "wavelength_m",
}
WORDS = r"auto|plain|tracking|timer|adc|sim|paper|[mun]s|(?:u?int|float|complex)\d+|[.,]"  # that follow one
EXPONENTS = {"n": "e-9", "u": "e-6", "m": "e-3", "k": "e3", "M": "e6", "G": "e9"}
NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?(?:[numkMG](?:m|s|Hz)?)?"
OPTION = re.compile(
    r"""(?<!\w)(?:'[^']*'|"[^"]*")"""  # the user's own text, or a whole command: these stay as they are
    rf"|(?<![^\s(])(?P<option>--[a-z]+(?:-[a-z]+)*|-[NMo])\b(?: (?:HZ|UNIT|TYPE|LOW HIGH|FILE|S)\b)?"
    rf"(?: (?P<word>{WORDS})(?!\w)|(?P<numbers>(?: {NUMBER}(?!\w))+))?"
)


class OszfmError(Exception):
    """Something the user can put right. The text is one line: the cause, then the remedy.

    `message` names the command's options, and `str(error)` the Python arguments. `arguments` gives those
    that are named unusually where the error is raised.
    """

    def __init__(self, message: str = "", arguments: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        self.message = message
        self._arguments = {**ARGUMENTS, **(arguments or {})}

    def __str__(self) -> str:
        return OPTION.sub(self._argument, self.message)

    def _argument(self, found: re.Match[str]) -> str:
        if not (option := found["option"]):
            return found[0]
        name = self._arguments.get(option, option[2:].replace("-", "_"))
        if "=" in name or not (found["word"] or found["numbers"]):
            return name + (f" {found['word']}" if found["word"] else found["numbers"] or "")
        if found["word"]:
            return f"{name}={found['word']!r}"
        values = [_without_prefix(number) for number in found["numbers"].split()]
        return f"{name}={values[0]}" if len(values) == 1 else f"{name}=({', '.join(values)})"


def _without_prefix(number: str) -> str:
    return re.sub(r"([numkMG])(m|s|Hz)?$", lambda unit: EXPONENTS[unit[1]], number)
