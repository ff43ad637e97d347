"""The console's language: a line of text in, a command and its checked argument out."""

from oszfm_board.edition import FULL, left_out

if FULL:
    from oszfm_board.link import units

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

HELP = """\
start               measure
stop                stop measuring
source timer|adc    logic edges, or a sine wave
channels NUMBER     how many timer inputs
n NUMBER|auto       periods in a window
m NUMBER|auto       periods from one window to the next
band LOW HIGH|auto  the range to expect, in hertz
holdoff S|auto      ignore edges for this long after each one
ppm NUMBER          how fast this board's crystal runs
calibrate HZ        find that from a known frequency on channel 1
status              show the settings and what is in use
save                keep the settings, and start with them at power-up
exit                go to the MicroPython prompt (so does Ctrl-C)
help                this list"""
if FULL:
    _GATE_HELP = """\
gate S|off          one reading for each S seconds, back to back
timebase HZ|off     channel 2 is a standard of this frequency
talk [off]          print each gate's frequency as a bare number
"""
    HELP = HELP.replace("status ", _GATE_HELP + "status ")

_USAGES = {entry.split()[0]: entry[:20].strip() for entry in HELP.split("\n")}
# Decimal arguments become whole numbers of this many places.
_PLACES = {"ppm": 3, "calibrate": 9, "band": 3, "holdoff": 9}
if FULL:
    _PLACES.update(gate=3, timebase=9)


def parse(line: str) -> "tuple[str, Any]":
    """The command and its argument ("" if it takes none). A ValueError holds the reply to a bad line."""
    words = line.lower().replace("=", " ").split() or ["help"]
    name = "help" if words[0] == "?" else words[0]
    if FULL:
        if name == "talk" and words[1:] in ([], ["on"], ["off"]):
            return name, words[-1] != "off"
        if name in ("gate", "timebase") and words[1:] == ["off"]:
            return name, None
    elif name in ("gate", "timebase", "talk"):
        raise left_out(name)
    if name not in _USAGES:
        distance, nearest = min(
            (0 if known.startswith(name) else _distance(name, known), known) for known in _USAGES
        )
        close = distance <= min(2, len(nearest) // 2)
        hint = f"did you mean '{_USAGES[nearest]}'?" if close else "type 'help' for the list"
        raise ValueError(f"there is no command '{name}'; {hint}")
    usage = _USAGES[name].split()
    if len(words) == len(usage) == 1:
        return name, ""
    if words[1:] == ["auto"] and usage[-1].endswith("auto"):
        return name, 0 if name in ("n", "m") else None
    if name == "source" and len(words) == 2:
        return name, words[1]
    places = _PLACES.get(name, 0)
    if FULL:
        values = [
            _number(*quantity) for quantity in units.scaled(name, line.replace("=", " ").split()[1:], places)
        ]
    else:
        values = [_number(word, places) for word in words[1:]]
        if places and line[-1].isalpha():
            raise left_out("a unit")
    if len(values) == len(usage) - 1 and not (FULL and name == "talk"):
        least = 0 if name == "holdoff" else 1
        if all(value is not None and (value >= least or name == "ppm") for value in values):
            return name, values if name == "band" else values[0]
    raise ValueError(f"write it as '{_USAGES[name]}'")


def _number(text: str, places: int, factor: int = 1) -> "int | None":
    """`text` times `factor` times 10**places, or None if that is no whole number. No float is involved."""
    sign = -1 if text[0] == "-" else 1
    mantissa, _, exponent = (text[1:] if text[0] in "+-" else text).partition("e")
    whole, _, fraction = mantissa.partition(".")
    if not (whole + fraction).isdigit() or (
        exponent and not (exponent[-1].isdigit() and exponent[:-1] in ("", "+", "-"))
    ):
        return None
    power = places + int(exponent or "0") - len(fraction)
    value, remainder = divmod(factor * int(whole + fraction) * 10 ** max(power, 0), 10 ** max(-power, 0))
    return None if remainder and not places else sign * value


def _distance(left: str, right: str) -> int:
    """Letters to insert, delete or change."""
    row = list(range(len(right) + 1))
    for letter in left[:12]:
        diagonal, row[0] = row[0], row[0] + 1
        for column, other in enumerate(right, 1):
            best = min(row[column] + 1, row[column - 1] + 1, diagonal + (letter != other))
            diagonal, row[column] = row[column], best
    return row[-1]
